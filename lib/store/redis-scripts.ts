// Each script touches one key, so the keys may lie on any nodes of a cluster. Times come from Redis's own clock.
//
// Redis holds a script to `maxmemory` only at its first write, and lets commands that free memory pass. So a script
// that must respect the limit starts with a write that adds, and one that must work beyond it starts with PASS_LIMIT.

const NOW = "local clock = redis.call('TIME') local now = clock[1] * 1000 + math.floor(clock[2] / 1000)"

/** The hash field that holds a record's absolute end. */
export const DEADLINE_FIELD = '_deadline'

/** The hash field that holds a record's groups, as JSON. */
export const GROUPS_FIELD = '_groups'

const PASS_LIMIT = "redis.call('HDEL', KEYS[1], '_absent')"

/** The range of all scores after the first argument. */
const ABOVE_THE_SCORE = "'(' .. ARGV[1], '+inf'"

/** With four, about one member in four of a busy group is of a record that has ended. */
const MEMBERS_TO_CHECK = 4

export const SCRIPTS = {
  /** 'essential' or '', the lifetime, the first expiry, then fields and values. Gives the deadline. */
  create: `${NOW}
    local deadline = string.format('%.0f', now + ARGV[2])
    if ARGV[1] == '' then redis.call('HSET', KEYS[1], '${DEADLINE_FIELD}', deadline) end
    redis.call('DEL', KEYS[1])
    redis.call('HSET', KEYS[1], '${DEADLINE_FIELD}', deadline)
    for i = 4, #ARGV, 2 do redis.call('HSET', KEYS[1], ARGV[i], ARGV[i + 1]) end
    redis.call('PEXPIRE', KEYS[1], ARGV[3])
    return deadline`,

  /** The idle timeout, or nothing. */
  read: `local fields = redis.call('HGETALL', KEYS[1])
    if #fields > 0 and ARGV[1] then
      ${NOW}
      local deadline = tonumber(redis.call('HGET', KEYS[1], '${DEADLINE_FIELD}')) or now
      redis.call('PEXPIREAT', KEYS[1], string.format('%.0f', math.min(deadline, now + ARGV[1])))
    end
    return fields`,

  /**
   * 'essential' or '', the expected field or '', its value, then fields and values.
   * A value is '=' and its text, or '' for none. A change that makes the record no larger needs no room.
   */
  update: `if redis.call('EXISTS', KEYS[1]) == 0 then return 0 end
    if ARGV[2] ~= '' then
      local present = redis.call('HGET', KEYS[1], ARGV[2])
      if (present and '=' .. present or '') ~= ARGV[3] then return 0 end
    end
    local growth = 0
    for i = 4, #ARGV, 2 do
      local present = redis.call('HGET', KEYS[1], ARGV[i])
      if present then growth = growth - #ARGV[i] - #present end
      if ARGV[i + 1] ~= '' then growth = growth + #ARGV[i] + #ARGV[i + 1] - 1 end
    end
    if ARGV[1] ~= '' or growth <= 0 then ${PASS_LIMIT} end
    for i = 4, #ARGV, 2 do
      if ARGV[i + 1] ~= '' then redis.call('HSET', KEYS[1], ARGV[i], string.sub(ARGV[i + 1], 2)) end
    end
    for i = 4, #ARGV, 2 do
      if ARGV[i + 1] == '' then redis.call('HDEL', KEYS[1], ARGV[i]) end
    end
    return 1`,

  remove: `local fields = redis.call('HGETALL', KEYS[1])
    redis.call('DEL', KEYS[1])
    return fields`,

  /**
   * The member, its lifetime, a random fraction. Scores rise strictly. Gives a few of the other members, evenly
   * spread, for the caller to look up: Redis ends a record without telling its groups.
   */
  join: `${NOW}
    local others = redis.call('ZCARD', KEYS[1])
    local last = tonumber(redis.call('ZRANGE', KEYS[1], -1, -1, 'WITHSCORES')[2]) or 0
    local score = math.max(clock[1] * 1000000 + clock[2], last + 1)
    redis.call('ZADD', KEYS[1], 'NX', string.format('%.0f', score), ARGV[1])
    if redis.call('PTTL', KEYS[1]) < tonumber(ARGV[2]) then redis.call('PEXPIRE', KEYS[1], ARGV[2]) end
    local sample = {}
    local size = math.min(others, ${MEMBERS_TO_CHECK})
    for i = 1, size do
      local rank = math.floor((i - 1 + ARGV[3]) * others / size)
      sample[#sample + 1] = redis.call('ZRANGE', KEYS[1], rank, rank)[1]
    end
    return sample`,

  /** The score to start after, the most members. Gives members and scores. */
  members: `local found = redis.call('ZRANGEBYSCORE', KEYS[1], ${ABOVE_THE_SCORE}, 'WITHSCORES', 'LIMIT', 0, ARGV[2])
    for i = 2, #found, 2 do found[i] = string.format('%.0f', found[i]) end
    return found`,

  isMember: "return redis.call('ZSCORE', KEYS[1], ARGV[1]) and 1 or 0",

  leave: "return redis.call('ZREM', KEYS[1], unpack(ARGV))",

  exists: "return redis.call('EXISTS', KEYS[1])",

  /**
   * 'essential' or '', what to add, the lifetime. Gives the count and the time left.
   * Adding 0 is a write too, so that a counter which could not rise fails before anything depends on it.
   */
  count: `if ARGV[1] ~= '' then ${PASS_LIMIT} end
    if ARGV[2] == '0' and redis.call('EXISTS', KEYS[1]) == 0 then
      redis.call('SETRANGE', KEYS[1], 0, '')
      return { '0', ARGV[3] }
    end
    local count = redis.call('HINCRBY', KEYS[1], 'count', ARGV[2])
    if redis.call('PTTL', KEYS[1]) < 0 then redis.call('PEXPIRE', KEYS[1], ARGV[3]) end
    return { string.format('%.0f', count), string.format('%.0f', redis.call('PTTL', KEYS[1])) }`,

  /** Gives the `maxmemory-policy`, or nothing where INFO is not allowed. */
  policy: `local info = redis.pcall('INFO', 'memory')
    return type(info) == 'string' and string.match(info, 'maxmemory_policy:([%w-]+)') or ''`
} as const
