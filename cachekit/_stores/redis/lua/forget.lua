-- For each key and token: releases that token's lease or, with no token, invalidates the key.
-- Returns the last key's record, if it was live.
open(false)
local record
for index = 6, #ARGV, 2 do
  if ARGV[index + 1] == '' then
    record = invalidate(ARGV[index])
  else
    release(ARGV[index], ARGV[index + 1])
  end
end
return close('done', record or '')
