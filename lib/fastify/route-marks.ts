import type { Endpoint } from '../mapping/endpoint.js'
import type { Routing } from '../mapping/routing.js'

export const kRouting = Symbol('fastify-servlet.routing')
/** Set on a dispatch, whose routing is settled before `rewriteUrl` can see it. */
export const kPresetRouting = Symbol('fastify-servlet.presetRouting')
export const kEndpoint = Symbol('fastify-servlet.endpoint')
/** Marks the routes of authenticators, which must be reachable by those who are not signed in yet. */
export const kOpenRoute = Symbol('fastify-servlet.openRoute')
export const kTakesClientCredentials = Symbol('fastify-servlet.takesClientCredentials')
export const kTakesCrossSitePosts = Symbol('fastify-servlet.takesCrossSitePosts')

declare module 'http' {
  interface IncomingMessage {
    [kRouting]?: Routing
    [kPresetRouting]?: Routing
    originalUrl?: string
  }
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** 'internal' marks the routes of ours that stand for no mapping. A plain route has no mark. */
    [kEndpoint]?: Endpoint | 'internal'
    [kOpenRoute]?: true
    [kTakesClientCredentials]?: boolean
    [kTakesCrossSitePosts]?: boolean
  }
}
