// Redis checks for lack of memory only until a script's first write, so no script is cut short half done.
// Lua prints large numbers with an exponent, hence whole().

const PRELUDE = `
local function whole(n) return string.format('%.0f', n) end
local time = redis.call('TIME')
local micros = time[1] * 1000000 + time[2]
local now = math.floor(micros / 1000)
`;

// KEYS[1] is a hash of the log's bounds. KEYS[2] is a Redis stream of its chunks, each under the id
// "<end>-0" with the fields epoch, previous and text. It expires as a whole once nothing in it is young enough.
const LOG = `${PRELUDE}
local stored = redis.call('HMGET', KEYS[1], 'first', 'next', 'bytes', 'epoch', 'age')
local first, next, bytes = tonumber(stored[1]) or 0, tonumber(stored[2]) or 0, tonumber(stored[3]) or 0
local lastEpoch, maxAge = tonumber(stored[4]) or 0, tonumber(stored[5]) or -1
if redis.call('EXISTS', KEYS[2]) == 0 then first, bytes = next, 0 end

local function chunkAfter(offset)
  local row = redis.call('XRANGE', KEYS[2], whole(offset + 1), '+', 'COUNT', 1)[1]
  if not row then return nil end
  return { id = row[1], stop = tonumber(string.match(row[1], '%d+')), epoch = tonumber(row[2][2]),
    previous = row[2][4], text = row[2][6] }
end
local function isAged(chunk) return maxAge >= 0 and chunk.epoch / 1000 < now - maxAge end
local function dropWhile(isDue)
  local was = first
  local chunk = chunkAfter(first)
  while chunk and isDue(chunk) do
    first, bytes = chunk.stop, bytes - #chunk.text
    chunk = chunkAfter(first)
  end
  if first == was then return end
  redis.call('XTRIM', KEYS[2], 'MINID', whole(first + 1))
  redis.call('HSET', KEYS[1], 'first', whole(first), 'bytes', whole(bytes))
end
`;

// Further KEYS: the marks. ARGV: max age, max bytes, when full or "transient", epoch step; then for each
// mark its expected value ("" or "=" and the value), new value and lifetime; then for each chunk its count and text.
const append = `${LOG}
local marks, held, agreed = #KEYS - 2, {}, true
for i = 1, marks do
  held[i] = redis.call('GET', KEYS[i + 2]) or ''
  local value = held[i] == '' and '' or '=' .. string.sub(held[i], string.find(held[i], ':', 1, true) + 1)
  agreed = agreed and value == ARGV[i * 3 + 2]
end
if not agreed then return { 'refused', unpack(held) } end

maxAge = tonumber(ARGV[1])
local maxBytes, refuse, start = tonumber(ARGV[2]), ARGV[3] == 'refuse', marks * 3 + 5
local offset, previous, epoch = next, lastEpoch, lastEpoch
if start < #ARGV then
  epoch = math.max(lastEpoch, micros) + ARGV[4]
  if refuse and maxBytes >= 0 then
    dropWhile(isAged)
    local total = bytes
    for i = start, #ARGV, 2 do total = total + #ARGV[i + 1] end
    if total > maxBytes then return { 'full' } end
  end
  for i = start, #ARGV, 2 do
    next, bytes = next + ARGV[i], bytes + #ARGV[i + 1]
    redis.call('XADD', KEYS[2], whole(next) .. '-0', 'epoch', whole(epoch), 'previous', whole(lastEpoch),
      'text', ARGV[i + 1])
    lastEpoch = epoch
  end
  redis.call('HSET', KEYS[1], 'first', whole(first), 'next', whole(next), 'bytes', whole(bytes),
    'epoch', whole(epoch), 'age', ARGV[1])
  if maxAge >= 0 then redis.call('PEXPIRE', KEYS[2], ARGV[1]) else redis.call('PERSIST', KEYS[2]) end
  if maxAge >= 0 and ARGV[3] == 'transient' then redis.call('PEXPIRE', KEYS[1], ARGV[1]) end
  dropWhile(function(chunk)
    return chunk.epoch ~= epoch and (isAged(chunk) or (not refuse and maxBytes >= 0 and bytes > maxBytes))
  end)
end
for i = 1, marks do
  redis.call('SET', KEYS[i + 2], whole(offset) .. ':' .. ARGV[i * 3 + 3])
  if ARGV[i * 3 + 4] ~= '' then redis.call('PEXPIRE', KEYS[i + 2], ARGV[i * 3 + 4]) end
end
return { 'stored', whole(offset), whole(epoch), whole(previous) }
`;

// ARGV: from, max entries, max bytes. Returns the bounds, then four fields for each chunk.
const read = `${LOG}
dropWhile(isAged)
local reply = { whole(first), whole(next), whole(lastEpoch) }
local start = math.max(tonumber(ARGV[1]), first)
local at, room = start, tonumber(ARGV[3])
while at < next do
  local chunk = chunkAfter(at)
  if not chunk then break end
  for _, field in ipairs({ whole(chunk.stop), whole(chunk.epoch), chunk.previous, chunk.text }) do
    reply[#reply + 1] = field
  end
  if at > start then room = room - #chunk.text + (chunk.stop - at) end
  at = chunk.stop
  if at - start >= tonumber(ARGV[2]) or room <= 0 then break end
end
return reply
`;

const trim = `${LOG}
dropWhile(function(chunk) return chunk.stop <= tonumber(ARGV[1]) end)
`;

// ARGV: the expected and the new value (each "" for none, or "=" and the value), and the lifetime.
const compareAndSet = `
local held = redis.call('GET', KEYS[1])
if (held and '=' .. held or '') ~= ARGV[1] then return 0 end
if ARGV[2] == '' then redis.call('DEL', KEYS[1]) else redis.call('SET', KEYS[1], string.sub(ARGV[2], 2)) end
if ARGV[3] ~= '' then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
return 1
`;

const increment = `
local isNew = redis.call('EXISTS', KEYS[1]) == 0
local sum = redis.call('INCRBY', KEYS[1], ARGV[1])
if isNew then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
return sum
`;

// KEYS[1] orders a set's members by expiry, and KEYS[2] holds their values.
const SET = `${PRELUDE}
for _, id in ipairs(redis.call('ZRANGEBYSCORE', KEYS[1], '-inf', whole(now))) do
  redis.call('ZREM', KEYS[1], id)
  redis.call('HDEL', KEYS[2], id)
end
`;

// ARGV: id, value, lifetime, max size.
const putMember = `${SET}
local size, isNew = redis.call('ZCARD', KEYS[1]), not redis.call('ZSCORE', KEYS[1], ARGV[1])
if isNew and ARGV[4] ~= '' and size >= tonumber(ARGV[4]) then return { 'full', size } end
redis.call('ZADD', KEYS[1], ARGV[3] == '' and '+inf' or whole(now + ARGV[3]), ARGV[1])
redis.call('HSET', KEYS[2], ARGV[1], ARGV[2])
local last = redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2]
for _, key in ipairs(KEYS) do
  if last == 'inf' then redis.call('PERSIST', key) else redis.call('PEXPIREAT', key, whole(tonumber(last))) end
end
if isNew then return { 'added', size + 1 } end
return { 'renewed', size }
`;

const members = `${SET}
return redis.call('HGETALL', KEYS[2])
`;

// ARGV[1] is the ids as JSON, since managed Redis bounds the number of arguments.
const removeMembers = `${SET}
local removed = 0
for _, id in ipairs(cjson.decode(ARGV[1])) do
  removed = removed + redis.call('ZREM', KEYS[1], id)
  redis.call('HDEL', KEYS[2], id)
end
return removed
`;

export const SCRIPTS = { append, read, trim, compareAndSet, increment, putMember, members, removeMembers };
