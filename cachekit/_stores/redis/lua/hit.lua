-- A plain hit, answered before the rest of the script is set up. Its reply is the bare record.
-- Every 10 seconds it leaves a call to the long way, which notes the use and checks the keys.

if ARGV[8] == '' then
  local meta = try('HMGET', META, 'fence', 'sealed', 'policy', 'settings', 'claimed', 'used')
  local noted = tonumber(meta[4] == wanted and meta[5] or meta[6] or '')
  sealed = tonumber(meta[2] or '')
  if meta[1] == known_fence and sealed and noted and now - noted < 10000 then
    local record = try('HGET', VALUES, ARGV[6])
    local size = type(record) == 'string' and live_size(record)
    local policy = size and load_policy(meta[3])
    if policy then
      policy.touch(ARGV[6], log('h', ARGV[6], now, size))
      return record
    end
  end
end
