-- Removes and returns the policy's next victim. The record is empty if that had expired.
open(false)
remove_expired()
if meta.entries == 0 then return close('empty') end
local key = policy.victim()
return close('popped', key, invalidate(key) or '')
