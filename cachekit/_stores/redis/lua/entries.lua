-- A shard's entries: opening and repairing it, and what the operations share.
--
-- A script that fails is not rolled back, and Redis may evict any one key. So `open` checks the
-- keys against each other, and empties a shard in which they disagree.

local NUMBERS = {
  'epoch', 'fence', 'size', 'window', 'chunks', 'sealed', 'since', 'used', 'claimed', 'entries',
  'timed', 'others', 'loads', 'evictions', 'micros', 'repairs', 'bytes', 'maxbytes', 'hand',
}
local HANDOVER = 300000 -- Milliseconds for which settings stand after their last user's last call.
local STEP = 64 -- The most entries that one script removes, so that none blocks the server.
local SWEEP = 500 -- The most that it passes over, in search of victims.
local NO_KEY = string.rep('\0', 8)

local meta, changed, policy = {}, {}, nil
local evicted, others, leases = 0, 0, 0
local may_evict, may_sweep = STEP, SWEEP

local function set(name, value)
  meta[name], changed[name] = value, true
end

local function add(name, amount)
  set(name, meta[name] + amount)
end

-- Logs an event that is not a hit. Readers count the hits by subtraction.
local function note(kind, key, size, time)
  others = others + 1
  return log(kind, key, time or now, size or 0)
end

-- The fence rises with each invalidation, and callers quote the highest that they have seen. A
-- server that shows a lower one has gone back in time, and may hold what was invalidated.
local function raise_fence()
  set('fence', math.max(meta.fence + 1, clock[1] * 1000000 + clock[2], tonumber(known_fence)))
end

local function empty()
  call('UNLINK', VALUES, ORDER, DEADLINES, LEASES, GHOSTS)
  leases = 0
  for _, name in ipairs({'entries', 'timed', 'bytes', 'hand'}) do set(name, 0) end
  raise_fence()
end

local function configure(settings)
  local size, name, maxbytes, window, chunks = string.match(settings, string.rep('(%S+) ?', 5))
  if name ~= meta.policy then
    call('UNLINK', GHOSTS)
    set('hand', 0)
  end
  set('policy', name)
  set('size', tonumber(size))
  set('window', tonumber(window))
  set('chunks', tonumber(chunks))
  set('maxbytes', tonumber(maxbytes))
  set('since', note('r', NO_KEY))
end

local function adopt()
  set('settings', wanted)
  configure(wanted)
  raise_fence()
end

local function create()
  call('UNLINK', META, LOG)
  call('SET', TAIL, HEADING)
  for _, name in ipairs(NUMBERS) do set(name, 0) end
  set('epoch', clock[1] * 1000000 + clock[2])
  sealed = 0
  empty()
  adopt()
end

local function read_meta()
  local found = try('HMGET', META, 'settings', 'policy', unpack(NUMBERS))
  meta.settings, meta.policy = found[1], found[2]
  for index, name in ipairs(NUMBERS) do
    meta[name] = tonumber(found[index + 2] or '')
    if not meta[name] then return false end
  end
  sealed = meta.sealed
  return meta.settings and meta.policy
end

local function is_intact()
  leases = try('HLEN', LEASES)
  return try('HLEN', VALUES) == meta.entries and try('ZCARD', ORDER) == meta.entries
    and try('ZCARD', DEADLINES) == meta.timed and type(leases) == 'number'
    and type(try('ZCARD', GHOSTS)) == 'number'
end

local function remove(key, kind)
  policy.remove(key)
  local length = call('HSTRLEN', VALUES, key)
  add('entries', -call('HDEL', VALUES, key))
  set('bytes', meta.entries > 0 and math.max(meta.bytes - length, 0) or 0)
  if meta.timed > 0 then add('timed', -call('ZREM', DEADLINES, key)) end
  note(kind, key)
end

-- Returns true if there may be more.
local function remove_expired()
  if meta.timed == 0 then return false end
  local keys = call('ZRANGEBYSCORE', DEADLINES, '0', now_text, 'LIMIT', '0', STEP)
  for _, key in ipairs(keys) do remove(key, 'x') end
  return #keys == STEP
end

local function may_go_on()
  may_sweep = may_sweep - 1
  return may_sweep >= 0
end

-- Returns false if this script has done its share. The next one goes on from there.
local function evict()
  local key = may_evict > 0 and policy.victim(may_go_on)
  if not key then return false end
  remove(key, 'e')
  add('evictions', 1)
  evicted, may_evict = evicted + 1, may_evict - 1
  return true
end

local function is_overfull()
  return (meta.size > 0 and meta.entries > meta.size)
    or (meta.maxbytes > 0 and meta.bytes > meta.maxbytes and meta.entries > 0)
end

-- A shard whose size was cut shrinks a step at a time. Its window starts when it fits.
local function shrink()
  if not remove_expired() then
    while is_overfull() and evict() do end
  end
  may_evict, may_sweep = STEP, SWEEP -- For the caller's own work.
  set('since', note('r', NO_KEY))
end

-- A full Redis judges a script by its first write. One that `grows` is refused before it has
-- changed anything, and any other is let through.
local function open(grows)
  local found = read_meta()
  if not grows then
    try('HDEL', META, '')
  elseif found then
    call('HSET', META, 'used', now_text)
  else
    call('SET', META, '')
  end
  if not found then
    create()
  elseif meta.fence < tonumber(known_fence) or not is_intact() then
    empty()
    note('c', NO_KEY)
    add('repairs', 1)
  end
  if meta.settings ~= wanted and ARGV[5] == '1' and now - meta.claimed >= HANDOVER then adopt() end
  if not (found and grows) then set('used', now) end
  if meta.settings == wanted and now - meta.claimed > 1000 then set('claimed', now) end
  policy = load_policy(meta.policy, meta, set)
  if not policy then error('the policy in force needs a later release of cachekit') end
  if is_overfull() then shrink() end
end

-- Returns a key's record and its value's size, if it is live. If it has expired, it goes.
local function find(key)
  local record = call('HGET', VALUES, key)
  local size = record and live_size(record)
  if size then return record, size end
  if record then remove(key, 'x') end
end

local function weight(value)
  return #now_text + #ARGV[2] + 2 + #value
end

local function is_oversized(value)
  return meta.maxbytes > 0 and weight(value) > meta.maxbytes
end

local function write(key, value)
  call('HSET', VALUES, key, now_text .. ' ' .. ARGV[2] .. ':' .. value)
  add('bytes', weight(value))
  if ttl > 0 then
    add('timed', call('ZADD', DEADLINES, whole(now + ttl), key))
  elseif meta.timed > 0 then
    add('timed', -call('ZREM', DEADLINES, key))
  end
end

-- Returns false if the caller must try again. A shard that is overfull only has to get no fuller.
local function make_room(key, value)
  local more_expired = remove_expired()
  local entries = meta.entries - ((meta.size > 0 and meta.entries >= meta.size) and 1 or 0)
  local bytes = meta.maxbytes > 0 and math.max(meta.maxbytes, meta.bytes) - weight(value)
  if policy.expect then policy.expect(key) end
  while meta.entries > entries or (bytes and meta.bytes > bytes and meta.entries > 0) do
    if more_expired or not evict() then
      if policy.postpone then policy.postpone(key) end
      return false
    end
  end
  return true
end

local function load(key, value, writer, micros)
  note('w', writer, 0, math.min(micros, 4294967295))
  policy.insert(key, note('l', key, #value))
  write(key, value)
  add('entries', 1)
  add('loads', 1)
  add('micros', micros)
end

local function invalidate(key)
  local record = find(key)
  if record then remove(key, 'i') end
  call('HDEL', LEASES, key)
  raise_fence()
  return record
end

-- Saves what has changed, and makes the reply.
local function close(outcome, ...)
  local fields = {}
  for name in pairs(changed) do
    fields[#fields + 1] = name
    fields[#fields + 1] = type(meta[name]) == 'number' and whole(meta[name]) or meta[name]
  end
  if #fields > 0 then call('HSET', META, unpack(fields)) end
  if others > 0 then call('HINCRBY', META, 'others', others) end
  local in_force = whole(meta.size) .. ' ' .. meta.policy .. ' ' .. whole(meta.maxbytes)
  return {outcome .. '/' .. meta.settings .. '/' .. in_force, meta.fence, evicted, ...}
end
