-- An entry's score is the position in the log of its load.
return {
  insert = function(key, position) call('ZADD', ORDER, position, key) end,
  touch = function() end,
  remove = function(key) call('ZREM', ORDER, key) end,
  victim = function() return call('ZRANGE', ORDER, '0', '0')[1] end,
}
