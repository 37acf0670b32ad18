import type { IncomingMessage } from 'node:http'
import type { FastifyInstance } from 'fastify'
import type { Message } from '../mapping/controllers/request-facts.js'
import { RARE_METHODS, takesEveryMethod, type Endpoint, type RouteAddress } from '../mapping/endpoint.js'
import { Mapper, type RouteParams } from '../mapping/mapper.js'
import type { RouteBody, RouteRegistry } from '../mapping/route-registry.js'
import type { Routing } from '../mapping/routing.js'
import type { Leniency } from '../paths/request-path.js'
import { takeParameters } from '../paths/secret-parameters.js'
import { CONSTRAINT, constraintsOf, constraintStorage, WatchedId, type ConstraintValue } from './constraint.js'
import { addFallbackRoutes } from './fallback.js'
import { addMappingRoutes } from './mapping-routes.js'
import { naturalUrls } from './natural-url.js'
import { Overflow, PLACEHOLDER_ID } from './overflow.js'
import { kPresetRouting, kRouting } from './route-marks.js'

/** Few plain routes have it, so few stand in the way of a method that borrows it. */
const BORROWED_METHOD = 'OPTIONS'

const byServer = new WeakMap<object, ServerRoutes>()

/** Ties our choice of mapping to Fastify's router, through a constraint that names one route. */
export class ServerRoutes implements RouteRegistry {
  readonly mapper: Mapper
  private readonly overflow = new Overflow()
  private lastId = 0

  static of (app: FastifyInstance): ServerRoutes {
    const routes = byServer.get(app.server) ?? new ServerRoutes(app)
    byServer.set(app.server, routes)
    return routes
  }

  private constructor (private readonly app: FastifyInstance) {
    this.mapper = new Mapper(leniencyOf(app), (method, url, message) => this.find(method, url, message, undefined))
    app.addConstraintStrategy({
      name: CONSTRAINT,
      storage: constraintStorage,
      deriveConstraint: (raw) => this.derive(raw)
    })
  }

  newRouteId (): string {
    return String(++this.lastId)
  }

  addFallback (scope: FastifyInstance, base: string): string {
    const routeId = this.newRouteId()
    addFallbackRoutes(scope, base, routeId)
    return routeId
  }

  reserve (scope: FastifyInstance, endpoint: Endpoint): RouteAddress {
    const routeId = this.newRouteId()
    return { routeId, overflowUrl: this.overflow.urlFor(scope, routeId, naturalUrls(endpoint)) }
  }

  addRoutes (scope: FastifyInstance, endpoint: Endpoint, body: RouteBody): void {
    addMappingRoutes(scope, endpoint, body)
  }

  find (method: string, url: string, message: Message, ours: ConstraintValue): RouteParams | null {
    const constraints = constraintsOf(message.headers, ours)
    const found: { params: RouteParams } | null = this.app.findRoute({ method, url, constraints })
    return found?.params ?? null
  }

  /**
   * A method that Fastify does not know reaches a servlet with `method: '*'` by the route of another. `addHttpMethod`
   * would open every later `app.all()` to it, and take names such as `app.lock`.
   */
  methodForRouter (routing: Routing): string {
    const { match, method, url, message } = routing
    if (match?.kind !== 'servlet' || !takesEveryMethod(match.endpoint) || !RARE_METHODS.includes(method)) return method
    const { routeId, overflowUrl, constraints } = match.endpoint
    // Where its own constraints fail, the router would go on to a plain route of the borrowed method.
    if (constraints !== '' || this.find(method, url, message, undefined) !== null) return method
    const atNaturalUrl = overflowUrl === undefined ? routeId : PLACEHOLDER_ID
    return this.reaches(atNaturalUrl, BORROWED_METHOD, routing) ? BORROWED_METHOD : method
  }

  /** The placeholder stands at the natural URL, so reaching it shows that no plain route comes first. */
  overflowUrlFor (routing: Routing, method: string): string | undefined {
    const { match } = routing
    const overflowUrl = match?.kind === 'mismatch' ? undefined : match?.endpoint.overflowUrl
    return overflowUrl !== undefined && this.reaches(PLACEHOLDER_ID, method, routing) ? overflowUrl : undefined
  }

  private reaches (routeId: string, method: string, { url, message }: Routing): boolean {
    let reached = false
    this.find(method, url, message, new WatchedId(routeId, () => { reached = true }))
    return reached
  }

  /** Runs before the router reads `raw.url`, so it can put the canonical path there. */
  private derive (raw: IncomingMessage): ConstraintValue {
    const { method = 'GET', url = '' } = raw
    const routing = raw[kPresetRouting] ?? this.mapper.route(method, url, raw)
    raw[kRouting] = routing
    if (routing.url !== url) showCanonicalUrl(raw, routing)

    const routerMethod = this.methodForRouter(routing)
    const overflowUrl = this.overflowUrlFor(routing, routerMethod)
    const goesStraight = overflowUrl === undefined && routerMethod === routing.method
    if (goesStraight || routing.routeId === undefined) return routing.routeId

    // Only the router sees these: the request has its own back before anything else runs.
    raw.method = routerMethod
    if (overflowUrl !== undefined) raw.url = overflowUrl + routing.search
    return restoredWhenReached(routing.routeId, raw, routing)
  }
}

function showCanonicalUrl (raw: IncomingMessage, { url, sent, secrets }: Routing): void {
  raw.url = url
  raw.originalUrl ??= sent
  if (secrets !== undefined) raw.originalUrl = takeParameters(raw.originalUrl, [...secrets.keys()]).url
}

function restoredWhenReached (routeId: string, raw: IncomingMessage, { method, url }: Routing): WatchedId {
  return new WatchedId(routeId, () => {
    raw.method = method
    raw.url = url
  })
}

/** An option may stand at the top level or in `routerOptions`, and `initialConfig` gives the other its default. */
function leniencyOf ({ initialConfig }: FastifyInstance): Leniency {
  const places = [initialConfig, initialConfig.routerOptions]
  return {
    ignoreCase: places.some((options) => options?.caseSensitive === false),
    ignoreTrailingSlash: places.some((options) => options?.ignoreTrailingSlash === true)
  }
}
