import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import { CONSTRAINT } from './constraint.js'
import { kEndpoint } from './route-marks.js'

/** `url` is from the server's root. */
export function addRoute (scope: FastifyInstance, url: string, options: Omit<RouteOptions, 'url'>): void {
  // Under the prefix '/v1/' there is no way to write '/v1'.
  if (url.length < scope.prefix.length) return
  const config = asDictionary(options.config)
  scope.route({ ...options, config, url: url.slice(scope.prefix.length), prefixTrailingSlash: 'slash' })
}

/**
 * Fastify copies each config. From an ordinary object V8 gives each copy a shape of its own, which makes
 * `request.routeOptions` slow on a server with many routes. From one that began without a prototype it does not.
 */
function asDictionary (config: RouteOptions['config']): RouteOptions['config'] {
  return Object.setPrototypeOf(Object.assign(Object.create(null), config), Object.prototype)
}

/** A route of ours that stands for no mapping, and that only its id leads to. */
export function addInternalRoute (
  scope: FastifyInstance, url: string, routeId: string, options: Pick<RouteOptions, 'onRequest' | 'errorHandler'> = {}
): void {
  addRoute(scope, url, {
    ...options,
    schema: undocumented(undefined),
    method: [...scope.supportedMethods],
    config: { [kEndpoint]: 'internal' },
    constraints: { [CONSTRAINT]: routeId },
    handler: (_request, reply) => reply.callNotFound()
  })
}

/** Keeps a route out of `@fastify/swagger`. */
export function undocumented (schema: FastifySchema | undefined): FastifySchema & { hide: true } {
  return { ...schema, hide: true }
}
