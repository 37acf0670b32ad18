import { hash } from 'node:crypto'
import { refuse } from '../common/declaration.js'
import { messageOf } from '../common/errors.js'
import { isRecord } from '../common/values.js'
import { SCRIPTS } from './redis-scripts.js'

interface Ioredis {
  status: string
  evalsha (sha: string, keyCount: number, ...args: string[]): Promise<unknown>
  eval (script: string, keyCount: number, ...args: string[]): Promise<unknown>
}

interface NodeRedis {
  isReady?: boolean
  evalSha (sha: string, options: { keys: string[], arguments: string[] }): Promise<unknown>
  eval (script: string, options: { keys: string[], arguments: string[] }): Promise<unknown>
}

/** A client or cluster client of ioredis or node-redis. Connecting, closing and its 'error' events stay with the application. */
export type RedisClient = Ioredis | NodeRedis

export type RunScript = (script: keyof typeof SCRIPTS, key: string, args: string[]) => Promise<unknown>

const SHAS = new Map(Object.values(SCRIPTS).map((source) => [source, hash('sha1', source)]))

export function scriptRunner (client: RedisClient, prefix: string): RunScript {
  if (!isRecord(client) || !('evalSha' in client || 'evalsha' in client)) refuse('redisStore()', 'expected an ioredis or node-redis client as the first argument')
  const given: RedisClient = client
  const isReady = (): boolean => 'evalSha' in given ? given.isReady !== false : given.status === 'ready'
  const send = (bySha: boolean, script: string, key: string, args: string[]): Promise<unknown> => 'evalSha' in given
    ? given[bySha ? 'evalSha' : 'eval'](script, { keys: [key], arguments: args })
    : given[bySha ? 'evalsha' : 'eval'](script, 1, key, ...args)

  let hasAnswered = false
  return async (name, key, args) => {
    // Both clients queue commands while they reconnect. A write that was answered with 503 should not happen later.
    if (hasAnswered && !isReady()) throw new Error('Redis is not connected')
    const source = SCRIPTS[name]
    let result: unknown
    try {
      result = await send(true, SHAS.get(source) ?? '', prefix + key, args)
    } catch (error) {
      // ioredis puts the command's arguments, which hold the session's content, on its errors.
      if (!messageOf(error).includes('NOSCRIPT')) throw new Error(messageOf(error))
      result = await send(false, source, prefix + key, args).catch((second) => { throw new Error(messageOf(second)) })
    }
    hasAnswered = true
    return result
  }
}
