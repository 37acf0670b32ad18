import type { IncomingHttpHeaders } from 'node:http'
import { isDeepStrictEqual } from 'node:util'
import FindMyWay from 'find-my-way'
import type { Routing } from '../mapping/mapper.js'
import type { Context } from '../request/context.js'
import type { CatalogRoute } from './route-catalog.js'
import { builtInConstraints, CONSTRAINT, constraintStorage } from './server-routes.js'

type Router = FindMyWay.Instance<FindMyWay.HTTPVersion.V1>

const mirrors = new WeakMap<Context, { size: number, router: Router }>()

/**
 * Which route Fastify would choose. Its `findRoute` does not say, so a second router of the same make holds the same routes.
 * 'unseen' is a route that the real router has and the catalog lacks.
 */
export function findRoute (context: Context, routing: Routing, method: string, headers: IncomingHttpHeaders): CatalogRoute | 'unseen' | 'too-long' | undefined {
  const { routes, catalog } = context
  const url = routes.overflowUrlFor(routing, method, headers) ?? routing.url
  const mirror = mirrors.get(context)?.size === catalog.routes.length ? mirrors.get(context) : undefined
  const router = mirror?.router ?? buildMirror(context)
  mirrors.set(context, { size: catalog.routes.length, router })

  const found = isMethod(method) ? router.find(method, url, { ...builtInConstraints(headers), [CONSTRAINT]: routing.routeId }) : null
  const real = routes.find(method, url, headers, routing.routeId)
  if (!isDeepStrictEqual(real && { ...real }, found && { ...found.params })) return 'unseen'
  return found === null ? undefined : found.store ?? 'too-long'
}

function isMethod (method: string): method is FindMyWay.HTTPMethod {
  return /^[A-Z-]+$/.test(method)
}

function buildMirror ({ app, catalog, mounts: { leniency } }: Context): Router {
  const { routerOptions, maxParamLength } = app.initialConfig
  const router = FindMyWay({
    caseSensitive: !leniency.ignoreCase,
    ignoreTrailingSlash: leniency.ignoreTrailingSlash,
    ignoreDuplicateSlashes: routerOptions?.ignoreDuplicateSlashes,
    maxParamLength: routerOptions?.maxParamLength ?? maxParamLength,
    allowUnsafeRegex: true,
    onMaxParamLength: () => {}
  })
  const custom = catalog.routes.flatMap(({ options }) => Object.keys(options.constraints ?? {})).filter((name) => name !== 'host' && name !== 'version')
  for (const name of new Set([CONSTRAINT, ...custom])) router.addConstraintStrategy({ name, storage: constraintStorage, deriveConstraint: () => '' })

  const add = (route: CatalogRoute, url: string): void => {
    const { constraints = {} } = route.options
    for (const method of route.methods.filter(isMethod)) {
      // Fastify, too, drops an automatic HEAD route where the application has its own.
      if (!router.hasRoute(method, url, constraints) && (url === route.url || app.hasRoute({ method, url, constraints }))) router.on(method, url, { constraints }, () => {}, route)
    }
  }
  for (const route of catalog.routes) add(route, route.url)
  for (const route of catalog.routes.filter(({ isPrefixRoot }) => isPrefixRoot)) add(route, `${route.url}/`)
  return router
}
