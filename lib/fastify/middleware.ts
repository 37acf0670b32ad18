import type { FastifyInstance } from 'fastify'

/** Whether Express-style middleware can run here: `@fastify/middie`, `@fastify/express` and NestJS add `use`. */
export function hasMiddleware (scope: FastifyInstance): boolean {
  return 'use' in scope && typeof scope.use === 'function'
}
