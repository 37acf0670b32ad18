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
  /** It has one path, and so serves one resource. */
  readonly isFixed: boolean
  readonly auth: RouteConfig['auth']
  /** Whether an authenticator serves it. */
  readonly isOpen: boolean
  readonly touchesSession: boolean
  readonly prefix: string
  readonly isBehindMiddleware: boolean
}

/** A proxy takes the root of its prefix by a route of its own. */
function isFixedUrl (url: string | undefined, prefix: string): boolean {
  return url !== undefined && !/[:*]/.test(url) && url !== prefix && url !== `${prefix}/`
}

export function describeRoute (config: RouteConfig, scope: FastifyInstance): ChosenRoute {
  const mark = config[kEndpoint]
  return {
    endpoint: mark === 'internal' ? undefined : mark,
    isInternal: mark === 'internal',
    plainUrl: mark === undefined ? config.url : undefined,
    isFixed: typeof mark === 'object' ? mark.pattern.isLiteral : isFixedUrl(config.url, scope.prefix),
    auth: config.auth,
    isOpen: config[kOpenRoute] === true,
    touchesSession: config.touchSession !== false,
    prefix: scope.prefix,
    isBehindMiddleware: hasMiddleware(scope)
  }
}
