import type { IncomingHttpHeaders, IncomingMessage } from 'node:http'
import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import type { Endpoint } from '../mapping/endpoint.js'
import { Mapper, type FindPlainRoute, type Routing } from '../mapping/mapper.js'
import type { Leniency } from '../paths/request-path.js'
import { takeParameters } from '../paths/secret-parameters.js'
import { naturalUrls, nodeOf, staticUrl } from './natural-url.js'

export const kRouting = Symbol('fastify-servlet.routing')
/** Set on a dispatch, whose routing is settled before `rewriteUrl` can see it. */
export const kPresetRouting = Symbol('fastify-servlet.presetRouting')
export const kEndpoint = Symbol('fastify-servlet.endpoint')

declare module 'http' {
  interface IncomingMessage {
    [kRouting]?: Routing
    [kPresetRouting]?: Routing
    originalUrl?: string
  }
}

declare module 'fastify' {
  interface FastifyContextConfig {
    /** 'internal' marks the routes that stand for no mapping. */
    [kEndpoint]?: Endpoint | 'internal'
  }
}

export const CONSTRAINT = 'servlet'
const ANCHOR_ID = 'anchor'
// The router holds 31 handlers on one node. The rest of the room is for plain routes and helpers.
const MAPPINGS_PER_NODE = 20

/** A value for our constraint that learns when the router has reached its route. */
class Claim {
  constructor (readonly routeId: string, readonly onReached: () => void) {}
}

const byServer = new WeakMap<object, ServerRoutes>()

/** Ties our choice of mapping to Fastify's router, through a constraint that names one route. */
export class ServerRoutes {
  readonly mapper: Mapper
  private readonly mappingsAtNode = new Map<string, number>()
  private readonly anchoredNodes = new Set<string>()
  private lastId = 0

  static of (app: FastifyInstance): ServerRoutes {
    const routes = byServer.get(app.server) ?? new ServerRoutes(app)
    byServer.set(app.server, routes)
    return routes
  }

  private constructor (private readonly app: FastifyInstance) {
    this.mapper = new Mapper(leniencyOf(app), (method, url, headers) => this.find(method, url, headers, undefined))
    app.addConstraintStrategy({ name: CONSTRAINT, storage: constraintStorage, deriveConstraint: (raw) => this.derive(raw) })
  }

  newRouteId (): string {
    return String(++this.lastId)
  }

  /** Runs before the router reads `raw.url`, so it can put the canonical path there. */
  private derive (raw: IncomingMessage): string | Claim | undefined {
    const { method = 'GET', url = '', headers } = raw
    const routing = raw[kPresetRouting] ?? this.mapper.route(method, url, headers)
    raw[kRouting] = routing
    if (routing.url !== url) {
      raw.url = routing.url
      raw.originalUrl ??= routing.sent
      if (routing.secrets !== undefined) raw.originalUrl = takeParameters(raw.originalUrl, [...routing.secrets.keys()]).url
    }

    const overflowUrl = this.overflowUrlFor(routing, method, headers)
    if (overflowUrl === undefined || routing.routeId === undefined) return routing.routeId
    raw.url = overflowUrl + routing.search
    return new Claim(routing.routeId, () => { raw.url = routing.url })
  }

  /** The anchor stands at the natural URL, so reaching it shows that no plain route comes first. */
  overflowUrlFor ({ match, url }: Routing, method: string, headers: IncomingHttpHeaders): string | undefined {
    if (match === undefined || match.kind === 'mismatch' || match.endpoint.overflowUrl === undefined) return undefined
    let reached = false
    this.find(method, url, headers, new Claim(ANCHOR_ID, () => { reached = true }))
    return reached ? match.endpoint.overflowUrl : undefined
  }

  find (method: string, url: string, headers: IncomingHttpHeaders, claim: string | Claim | undefined): ReturnType<FindPlainRoute> {
    const constraints = { ...builtInConstraints(headers), [CONSTRAINT]: claim }
    const found: { params: Record<string, string | undefined> } | null = this.app.findRoute({ method, url, constraints })
    return found?.params ?? null
  }

  /** Counts the endpoint at its natural URLs, or gives it a URL of its own when one of them has no room. */
  reserve (scope: FastifyInstance, endpoint: Endpoint): void {
    const urls = naturalUrls(endpoint)
    const nodes = urls.map(nodeOf)
    if (nodes.every((node) => (this.mappingsAtNode.get(node) ?? 0) < MAPPINGS_PER_NODE)) {
      for (const node of nodes) this.mappingsAtNode.set(node, (this.mappingsAtNode.get(node) ?? 0) + 1)
      return
    }
    endpoint.overflowUrl = `${scope.prefix.replace(/\/$/, '')}/.servlet/${endpoint.routeId}`
    for (const url of urls.filter((url) => !this.anchoredNodes.has(nodeOf(url)))) {
      this.anchoredNodes.add(nodeOf(url))
      addInternalRoute(scope, url, ANCHOR_ID, {})
    }
  }

  addMappingRoutes (scope: FastifyInstance, endpoint: Endpoint, methods: readonly string[], options: Omit<RouteOptions, 'url' | 'method'>): void {
    const urls = endpoint.overflowUrl === undefined ? naturalUrls(endpoint) : [staticUrl(endpoint.overflowUrl)]
    // Fastify refuses a body schema on a method that has no body, so those get a route without it.
    const bodyless = options.schema?.body === undefined ? [] : methods.filter((method) => ['GET', 'HEAD', 'TRACE'].includes(method))
    const others = methods.filter((method) => !bodyless.includes(method))
    for (const [position, url] of urls.entries()) {
      for (const group of [others, bodyless].filter(({ length }) => length > 0)) {
        const { body, ...withoutBody } = options.schema ?? {}
        const shown = group === bodyless && others.length > 0 ? withoutBody : options.schema
        const schema = position > 0 || endpoint.overflowUrl !== undefined ? undocumented(shown) : shown
        const declared = group.includes('GET') ? group.filter((method) => method !== 'HEAD') : group
        addRoute(scope, url, {
          ...options,
          schema,
          method: declared.length === 1 && declared[0] !== undefined ? declared[0] : declared,
          exposeHeadRoute: true,
          config: { ...options.config, [kEndpoint]: endpoint },
          constraints: { ...options.constraints, [CONSTRAINT]: endpoint.routeId }
        })
      }
    }
  }
}

export function addInternalRoute (scope: FastifyInstance, url: string, routeId: string, options: Pick<RouteOptions, 'onRequest' | 'errorHandler'>): void {
  addRoute(scope, url, {
    ...options,
    schema: undocumented(undefined),
    method: [...scope.supportedMethods],
    config: { [kEndpoint]: 'internal' },
    constraints: { [CONSTRAINT]: routeId },
    handler: (_request, reply) => reply.callNotFound()
  })
}

/** Keeps a route out of `@fastify/swagger`. */
export function undocumented (schema: FastifySchema | undefined): FastifySchema & { hide: true } {
  return { ...schema, hide: true }
}

function addRoute (scope: FastifyInstance, url: string, options: Omit<RouteOptions, 'url'>): void {
  // Under the prefix '/v1/' there is no way to write '/v1'.
  if (url.length >= scope.prefix.length) scope.route({ ...options, url: url.slice(scope.prefix.length), prefixTrailingSlash: 'slash' })
}

/** What the router keeps for our constraint at one node. Nearly always that is one route. */
class NodeStorage<Handlers> {
  private firstId: unknown = undefined
  private first: Handlers | null = null
  private others: Map<unknown, Handlers> | undefined = undefined

  set (routeId: unknown, handlers: Handlers): void {
    this.firstId ??= routeId
    if (routeId === this.firstId) this.first = handlers
    else (this.others ??= new Map()).set(routeId, handlers)
  }

  get (value: unknown): Handlers | null {
    if (value === this.firstId) return this.first
    if (!(value instanceof Claim)) return this.others?.get(value) ?? null
    const handlers = this.get(value.routeId)
    if (handlers !== null) value.onReached()
    return handlers
  }
}

export function constraintStorage<Handlers> (): NodeStorage<Handlers> {
  return new NodeStorage()
}

export function builtInConstraints (headers: IncomingHttpHeaders): Record<string, unknown> {
  return { host: headers.host ?? headers[':authority'], version: headers['accept-version'] }
}

/** An option may stand at the top level or in `routerOptions`, and `initialConfig` fills the other with its default. */
function leniencyOf ({ initialConfig }: FastifyInstance): Leniency {
  const places = [initialConfig, initialConfig.routerOptions]
  return {
    ignoreCase: places.some((options) => options?.caseSensitive === false),
    ignoreTrailingSlash: places.some((options) => options?.ignoreTrailingSlash === true)
  }
}
