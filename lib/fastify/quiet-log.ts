import type { FastifyInstance } from 'fastify'
import { kInMemory } from './in-memory-request.js'

/** Fastify would log each dispatch as an incoming request. The dispatch takes its client's logger a moment later. */
export function keepDispatchesOutOfLog (app: FastifyInstance): void {
  // Without a logger Fastify skips the factory altogether, but only while it is the default one.
  if (app.log.level === undefined) return
  const original = app.childLoggerFactory
  app.setChildLoggerFactory(function (logger, bindings, options, raw) {
    const isDispatch = raw?.[kInMemory] !== undefined
    return original.call(this, logger, bindings, isDispatch ? { ...options, level: 'silent' } : options, raw)
  })
}
