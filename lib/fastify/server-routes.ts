import type { IncomingMessage } from 'node:http'
import type { FastifyInstance } from 'fastify'
import type { Message } from '../mapping/controllers/request-facts.js'
import type { Endpoint, RouteAddress } from '../mapping/endpoint.js'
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

  /** The placeholder stands at the natural URL, so reaching it shows that no plain route comes first. */
  overflowUrlFor ({ match, method, url, message }: Routing): string | undefined {
    const overflowUrl = match?.kind === 'mismatch' ? undefined : match?.endpoint.overflowUrl
    return overflowUrl !== undefined && this.reachesPlaceholder(method, url, message) ? overflowUrl : undefined
  }

  private reachesPlaceholder (method: string, url: string, message: Message): boolean {
    let reached = false
    this.find(method, url, message, new WatchedId(PLACEHOLDER_ID, () => { reached = true }))
    return reached
  }

  /** Runs before the router reads `raw.url`, so it can put the canonical path there. */
  private derive (raw: IncomingMessage): ConstraintValue {
    const { method = 'GET', url = '' } = raw
    const routing = raw[kPresetRouting] ?? this.mapper.route(method, url, raw)
    raw[kRouting] = routing
    if (routing.url !== url) showCanonicalUrl(raw, routing)

    const overflowUrl = this.overflowUrlFor(routing)
    if (overflowUrl === undefined || routing.routeId === undefined) return routing.routeId
    return steerTo(overflowUrl, raw, routing, routing.routeId)
  }
}

function showCanonicalUrl (raw: IncomingMessage, { url, sent, secrets }: Routing): void {
  raw.url = url
  raw.originalUrl ??= sent
  if (secrets !== undefined) raw.originalUrl = takeParameters(raw.originalUrl, [...secrets.keys()]).url
}

/** Only the router sees the overflow URL: the request has its own back before anything else runs. */
function steerTo (overflowUrl: string, raw: IncomingMessage, { url, search }: Routing, routeId: string): WatchedId {
  raw.url = overflowUrl + search
  return new WatchedId(routeId, () => { raw.url = url })
}

/** An option may stand at the top level or in `routerOptions`, and `initialConfig` gives the other its default. */
function leniencyOf ({ initialConfig }: FastifyInstance): Leniency {
  const places = [initialConfig, initialConfig.routerOptions]
  return {
    ignoreCase: places.some((options) => options?.caseSensitive === false),
    ignoreTrailingSlash: places.some((options) => options?.ignoreTrailingSlash === true)
  }
}
