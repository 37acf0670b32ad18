import type { FastifyInstance } from 'fastify'
import type { RouteCatalog } from '../fastify/route-catalog.js'
import type { ServerRoutes } from '../fastify/server-routes.js'
import type { Mappings } from '../mapping/mappings.js'
import type { ErrorPages } from './dispatch/error-pages.js'
import type { Declarations } from './plan/plan.js'
import type { Planner } from './plan/route-plans.js'

/** One registration of the plugin: a servlet context. */
export interface Context extends Declarations {
  readonly app: FastifyInstance
  readonly routes: ServerRoutes
  readonly catalog: RouteCatalog
  readonly mappings: Mappings
  readonly errorPages: ErrorPages
  /** How the names of files end that no file server may send, in lower case. */
  readonly sourceSuffixes: readonly string[]
  readonly planner: Planner
  readonly ambient: boolean
  /** Whether middleware support was there first, so that its hook runs before ours. */
  readonly followsMiddleware: boolean
  /** Likewise for `@fastify/cors`. */
  readonly followsCors: boolean
}

const byServer = new WeakMap<object, readonly Context[]>()

export function contextsOf ({ server }: { server: object }): readonly Context[] {
  return byServer.get(server) ?? []
}

export function enrol (context: Context): void {
  byServer.set(context.app.server, [...contextsOf(context.app), context])
}
