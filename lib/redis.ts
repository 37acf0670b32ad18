import { checkKeys, text } from './common/declaration.js'
import { scriptRunner, type RedisClient } from './store/redis-client.js'
import { createRedisStore } from './store/redis-store.js'
import type { Store } from './store/store.js'

export type { RedisClient }

/** The options of `redisStore()`. */
export interface RedisStoreOptions {
  /** Starts every key. Give each application that shares a Redis its own. Default: `servlet:`. */
  prefix?: string
}

/** A store that processes share, for `session.store`. It needs Redis 5 or later. */
export function redisStore (client: RedisClient, options: RedisStoreOptions = {}): Store {
  checkKeys('redisStore()', options, ['prefix'])
  return createRedisStore(scriptRunner(client, text('redisStore()', 'prefix', options.prefix, 'servlet:')))
}
