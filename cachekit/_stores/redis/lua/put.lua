-- A mapping's write. With `keep` it leaves a live value in place, and returns it.
local key, value, writer, keep = ARGV[6], ARGV[7], ARGV[8], ARGV[9] == '1'

open(true)
local record, size = find(key)
if record then policy.touch(key, note('u', key, keep and size or #value)) end
if record and keep then return close('kept', record) end
if not keep then raise_fence() end -- It supersedes any value that the key has had.
if record then
  write(key, value)
  return close('replaced')
end
load(key, value, writer, 0)
return close('loaded')
