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

/**
 * A client or cluster client of ioredis or node-redis. Connecting, closing and its 'error' events stay with the
 * application.
 */
export type RedisClient = Ioredis | NodeRedis

export type RunScript = (script: keyof typeof SCRIPTS, key: string, args: string[]) => Promise<unknown>

const SHAS = new Map(Object.values(SCRIPTS).map((source) => [source, hash('sha1', source)]))

/** What the two clients spell differently. */
interface Connection {
  isReady: () => boolean
  evalSha: (sha: string, key: string, args: string[]) => Promise<unknown>
  eval: (source: string, key: string, args: string[]) => Promise<unknown>
}

function connectionOf (client: RedisClient): Connection {
  if ('evalSha' in client) {
    return {
      isReady: () => client.isReady !== false,
      evalSha: (sha, key, args) => client.evalSha(sha, { keys: [key], arguments: args }),
      eval: (source, key, args) => client.eval(source, { keys: [key], arguments: args })
    }
  }
  return {
    isReady: () => client.status === 'ready',
    evalSha: (sha, key, args) => client.evalsha(sha, 1, key, ...args),
    eval: (source, key, args) => client.eval(source, 1, key, ...args)
  }
}

export function scriptRunner (client: RedisClient, prefix: string): RunScript {
  const isKnownClient = isRecord(client) && ('evalSha' in client || 'evalsha' in client)
  if (!isKnownClient) refuse('redisStore()', 'expected an ioredis or node-redis client as the first argument')
  const connection = connectionOf(client)

  let hasAnswered = false
  return async (name, key, args) => {
    // Both clients queue commands while they reconnect. A write that was answered with 503 should not happen later.
    if (hasAnswered && !connection.isReady()) throw new Error('Redis is not connected')
    const source = SCRIPTS[name]
    let result: unknown
    try {
      result = await connection.evalSha(SHAS.get(source) ?? '', prefix + key, args)
    } catch (error) {
      if (!messageOf(error).includes('NOSCRIPT')) throwOnlyMessage(error)
      result = await connection.eval(source, prefix + key, args).catch(throwOnlyMessage)
    }
    hasAnswered = true
    return result
  }
}

/** ioredis puts the command's arguments, which hold the session's content, on its errors. */
function throwOnlyMessage (error: unknown): never {
  throw new Error(messageOf(error))
}
