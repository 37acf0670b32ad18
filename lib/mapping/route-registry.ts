import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import type { Endpoint, RouteAddress } from './endpoint.js'
import type { Mapper } from './mapper.js'

/** A mapping's handler, with the route options that it passes on to Fastify. */
export interface RouteBody extends Omit<RouteOptions, 'url' | 'method' | 'handler'> {
  /** A method, so that it takes a handler which counts on `request.mapping`. Our routes always have one. */
  handler (this: FastifyInstance, request: FastifyRequest, reply: FastifyReply): unknown
}

/** Makes mappings into routes of the server. `ServerRoutes` in lib/fastify does that for Fastify. */
export interface RouteRegistry {
  readonly mapper: Mapper
  /** Adds the route that answers under `base` where no handler does, and gives its id. */
  addFallback (scope: FastifyInstance, base: string): string
  /** Finds a place in the router for a pattern that has none yet. */
  reserve (scope: FastifyInstance, endpoint: Endpoint): RouteAddress
  addRoutes (scope: FastifyInstance, endpoint: Endpoint, body: RouteBody): void
}
