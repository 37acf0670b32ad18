import type { FastifyBaseLogger } from 'fastify'
import { hasLogger } from '../../common/logging.js'

const code = 'FST_SERVLET_SHORT_LIFETIME'

/** JWT libraries and Spring count in seconds, so that is what a small number was meant in. Gives whether it warned. */
export function warnIfShort (name: string, lifetime: unknown, log: FastifyBaseLogger): boolean {
  if (typeof lifetime !== 'number' || lifetime >= 60_000) return false
  const message = `${name} is ${lifetime} milliseconds, which is under a minute. ` +
    `For seconds write '${lifetime}s', and to keep it as it is '${lifetime}ms'`
  if (hasLogger(log)) log.warn({ code }, message)
  else process.emitWarning(message, { code })
  return true
}
