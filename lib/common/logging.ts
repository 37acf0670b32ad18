import type { FastifyBaseLogger } from 'fastify'

/** Without one, Fastify gives a log that drops everything. */
export function hasLogger (log: FastifyBaseLogger): boolean {
  return log.level !== undefined
}
