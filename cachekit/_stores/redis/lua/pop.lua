-- Removes and returns the policy's next victim. The record is empty if the caller must try again.
open(false)
remove_expired()
if meta.entries == 0 then return close('empty') end
local key = policy.victim(may_go_on)
return close('popped', key or '', key and invalidate(key) or '')
