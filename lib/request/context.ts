import type { FastifyInstance } from 'fastify'
import type { RouteCatalog } from '../fastify/route-catalog.js'
import type { ServerRoutes } from '../fastify/server-routes.js'
import type { Filters } from '../filters/filters.js'
import type { Interceptors } from '../filters/interceptors.js'
import type { Mappings } from '../mapping/mappings.js'
import type { Mounts } from '../mapping/mounts.js'
import type { Security } from '../security/security.js'
import type { ErrorPages } from './dispatch/error-pages.js'

/** One registration of the plugin: a servlet context. */
export interface Context {
  readonly app: FastifyInstance
  readonly routes: ServerRoutes
  readonly catalog: RouteCatalog
  readonly mounts: Mounts
  readonly mappings: Mappings
  readonly filters: Filters
  readonly interceptors: Interceptors
  readonly errorPages: ErrorPages
  readonly security: Security
  readonly allowEncodedSlash: boolean
  readonly ambient: boolean
  /** Whether middleware support was there first, so that its hook runs before ours. */
  readonly followsMiddleware: boolean
}

const byServer = new WeakMap<object, readonly Context[]>()

export function contextsOf ({ server }: FastifyInstance): readonly Context[] {
  return byServer.get(server) ?? []
}

export function enrol (context: Context): void {
  byServer.set(context.app.server, [...contextsOf(context.app), context])
}
