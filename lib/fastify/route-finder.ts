import { isDeepStrictEqual } from 'node:util'
import type { FastifyInstance } from 'fastify'
import FindMyWay from 'find-my-way'
import type { Routing } from '../mapping/routing.js'
import { CONSTRAINT, constraintsOf, constraintStorage } from './constraint.js'
import type { CatalogRoute, RouteCatalog } from './route-catalog.js'
import type { ServerRoutes } from './server-routes.js'

type Router = FindMyWay.Instance<FindMyWay.HTTPVersion.V1>

interface Server {
  readonly app: FastifyInstance
  readonly routes: ServerRoutes
  readonly catalog: RouteCatalog
}

/** 'unseen' is a route that the real router has and the catalog lacks. 'too-long' is for a parameter over its limit. */
export type FoundRoute = CatalogRoute | 'unseen' | 'too-long' | undefined

const BUILT_IN_CONSTRAINTS = ['host', 'version']

const mirrors = new WeakMap<Server, { size: number, router: Router }>()

/** Which route Fastify would choose. Its `findRoute` does not say, so a second router holds the same routes. */
export function findRoute (server: Server, routing: Routing): FoundRoute {
  const { message, routeId } = routing
  const method = server.routes.methodForRouter(routing)
  const url = server.routes.overflowUrlFor(routing, method) ?? routing.url
  const constraints = constraintsOf(message.headers, routeId)
  const found = isMethod(method) ? mirrorOf(server).find(method, url, constraints) : null
  const real = server.routes.find(method, url, message, routeId)
  if (!isDeepStrictEqual(real && { ...real }, found && { ...found.params })) return 'unseen'
  return found === null ? undefined : found.store ?? 'too-long'
}

function isMethod (method: string): method is FindMyWay.HTTPMethod {
  return /^[A-Z-]+$/.test(method)
}

function mirrorOf (server: Server): Router {
  const size = server.catalog.routes.length
  const known = mirrors.get(server)
  if (known?.size === size) return known.router
  const router = emptyMirror(server)
  copyRoutes(server, router)
  mirrors.set(server, { size, router })
  return router
}

function emptyMirror ({ app, catalog, routes }: Server): Router {
  const { routerOptions, maxParamLength } = app.initialConfig
  const { leniency } = routes.mapper
  const router = FindMyWay({
    caseSensitive: !leniency.ignoreCase,
    ignoreTrailingSlash: leniency.ignoreTrailingSlash,
    ignoreDuplicateSlashes: routerOptions?.ignoreDuplicateSlashes,
    maxParamLength: routerOptions?.maxParamLength ?? maxParamLength,
    allowUnsafeRegex: true,
    onMaxParamLength: () => {}
  })

  const used = catalog.routes.flatMap(({ options }) => Object.keys(options.constraints ?? {}))
  const custom = used.filter((name) => !BUILT_IN_CONSTRAINTS.includes(name))
  for (const name of new Set([CONSTRAINT, ...custom])) {
    router.addConstraintStrategy({ name, storage: constraintStorage, deriveConstraint: () => '' })
  }
  return router
}

function copyRoutes ({ app, catalog }: Server, router: Router): void {
  const add = (route: CatalogRoute, url: string): void => {
    const { constraints = {} } = route.options
    for (const method of route.methods.filter(isMethod)) {
      // Fastify, too, drops an automatic HEAD route where the application has its own.
      if (router.hasRoute(method, url, constraints)) continue
      const isReal = url === route.url || app.hasRoute({ method, url, constraints })
      if (isReal) router.on(method, url, { constraints }, () => {}, route)
    }
  }
  for (const route of catalog.routes) add(route, route.url)
  for (const route of catalog.routes.filter(({ isPrefixRoot }) => isPrefixRoot)) add(route, `${route.url}/`)
}
