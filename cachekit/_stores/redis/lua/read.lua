-- Returns a shard's time, live entries and fields, and up to `most` chunks of its log, each after
-- its number. They start at `first` if the epoch is the caller's. It writes nothing.
local META, VALUES, DEADLINES, TAIL, LOG = KEYS[1], KEYS[2], KEYS[4], KEYS[6], KEYS[7]
local epoch, first, most = ARGV[1], ARGV[2], tonumber(ARGV[3])
local try = redis.pcall

local clock = redis.call('TIME')
local now = string.format('%.0f', clock[1] * 1000 + math.floor(clock[2] / 1000))
local meta = try('HMGET', META, 'epoch', 'sealed')
if not (tonumber(meta[1] or '') and tonumber(meta[2] or '')) then return {} end

local function number(reply) return type(reply) == 'number' and reply or 0 end
local entries = number(try('HLEN', VALUES)) - number(try('ZCOUNT', DEADLINES, 0, now))
local chunks = {}
if most > 0 then
  local start = meta[1] .. '-' .. (meta[1] == epoch and first or 0)
  for _, entry in ipairs(try('XRANGE', LOG, start, meta[1], 'COUNT', most)) do
    chunks[#chunks + 1] = string.match(entry[1], '%d+$')
    chunks[#chunks + 1] = entry[2][2]
  end
  local tail = #chunks < 2 * most and try('GETRANGE', TAIL, 16, -1)
  if type(tail) == 'string' then
    chunks[#chunks + 1] = string.format('%.0f', meta[2] + 1)
    chunks[#chunks + 1] = tail
  end
end
return {now, entries, number(try('STRLEN', TAIL)), redis.call('HGETALL', META), chunks}
