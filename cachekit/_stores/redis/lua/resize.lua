-- Puts other settings in force or, with none, takes a step of shrinking. What the deployment asked
-- for stays in `settings`, so that its processes neither warn nor take the change back.
if not read_meta() then return {} end
open(false)
if ARGV[6] ~= '' then configure(ARGV[6]) end
return close(is_overfull() and 'again' or 'done')
