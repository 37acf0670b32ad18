import type { FastifyContextConfig, FastifyInstance } from 'fastify'
import { hasMiddleware } from '../../fastify/middleware.js'
import { kEndpoint, kOpenRoute } from '../../fastify/route-marks.js'
import type { Endpoint } from '../../mapping/endpoint.js'

/** Without a `url` it is that of the not-found handler. */
export type RouteConfig = FastifyContextConfig & { url?: string }

/** What a plan needs to know of the route that Fastify chose. */
export interface ChosenRoute {
  /** The mapping that it stands for. */
  readonly endpoint: Endpoint | undefined
  /** A route of ours that stands for no mapping. */
  readonly isInternal: boolean
  /** Only a plain route has one. */
  readonly plainUrl: string | undefined
  readonly auth: RouteConfig['auth']
  /** Whether an authenticator serves it. */
  readonly isOpen: boolean
  readonly prefix: string
  readonly isBehindMiddleware: boolean
}

export function describeRoute (config: RouteConfig, scope: FastifyInstance): ChosenRoute {
  const mark = config[kEndpoint]
  return {
    endpoint: mark === 'internal' ? undefined : mark,
    isInternal: mark === 'internal',
    plainUrl: mark === undefined ? config.url : undefined,
    auth: config.auth,
    isOpen: config[kOpenRoute] === true,
    prefix: scope.prefix,
    isBehindMiddleware: hasMiddleware(scope)
  }
}
