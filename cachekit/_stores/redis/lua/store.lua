-- Stores a computed value, unless the key was invalidated meanwhile or another caller came first.
local key, generation, value, writer, micros = ARGV[6], ARGV[7], ARGV[8], ARGV[9], tonumber(ARGV[10])

open(true)
if lease_of(key) ~= generation then return close('discarded') end
call('HDEL', LEASES, key)
if find(key) then return close('discarded') end
load(key, value, writer, micros)
return close('loaded')
