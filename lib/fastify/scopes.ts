import type { FastifyInstance } from 'fastify'

/** Whether `inner` is the scope `outer` or one of its child plugins. */
export function encloses (outer: FastifyInstance, inner: FastifyInstance): boolean {
  return outer === inner || Object.prototype.isPrototypeOf.call(outer, inner)
}

export function isRootScope (app: FastifyInstance): boolean {
  return !('register' in Object.getPrototypeOf(app))
}
