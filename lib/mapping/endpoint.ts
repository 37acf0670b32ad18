import { METHODS } from 'node:http'
import type { FastifyContextConfig } from 'fastify'
import { JSON_SUBTYPE } from '../common/media-type.js'
import type { Pattern } from '../paths/pattern.js'
import type { ServletMatch } from '../paths/servlet-pattern.js'
import { variablesOf, type SpringPattern } from '../paths/spring-pattern.js'
import type { Conditions } from './controllers/conditions.js'
import type { MediaExpressions } from './controllers/media-conditions.js'
import type { PatternRank } from './controllers/pattern-rank.js'
import type { RequestFacts } from './controllers/request-facts.js'
import type { ErrorStop } from './exception-handlers.js'

/** How a request was mapped, in the terms of `HttpServletMapping`. */
export interface Mapping {
  /** The name of the servlet or of the controller's mapping. */
  readonly name: string
  /** The pattern that matched. */
  readonly pattern: string
  /** The kind of servlet pattern, or `CONTROLLER`. */
  readonly match: ServletMatch | 'CONTROLLER'
  /** The part of the path that `*` or an exact pattern matched, without its leading slash. */
  readonly matchValue: string | null
  /** With `servletPath` and `pathInfo` it makes up the decoded path. It includes the Fastify prefix. */
  readonly contextPath: string
  readonly servletPath: string
  readonly pathInfo: string | null
  readonly initParams: Readonly<Record<string, string>>
}

/** Where the mappings of one Fastify scope start. */
export interface Mount {
  /** From the server's root. */
  base: string
  depth: number
  /**
   * What rules and filters take `base` for. The two differ under a child plugin whose prefix lies outside
   * the context path: Fastify puts that prefix first, and the mappings there still belong to the context.
   */
  baseInContext: string
  /** The route that answers when a mapping's path matches and the rest of the request does not. */
  fallbackRouteId: string
}

/** How Fastify's router is led to a route of ours. */
export interface RouteAddress {
  routeId: string
  /** Where the route stands when the router's node for its natural URL is full. */
  overflowUrl: string | undefined
}

/** One pattern of one servlet or controller mapping. */
interface EndpointBase extends RouteAddress {
  name: string
  /** For messages, such as "servlet 'reports'". */
  subject: string
  mount: Mount
  pattern: Pattern
  methods: readonly string[]
  auth: FastifyContextConfig['auth']
  /** The mapping's and its controller's, in the order they are asked. */
  errorStops: readonly ErrorStop[]
  /** Fastify's own constraints, as text. Endpoints that differ only in these share an address; the router chooses. */
  constraints: string
}

export interface ServletEndpoint extends EndpointBase {
  kind: 'servlet'
  match: ServletMatch
  /** The exact path, the prefix or the extension. */
  value: string
  initParams: Readonly<Record<string, string>>
  roleRefs: ReadonlyMap<string, string>
  acceptsAnyBody: boolean
}

export interface ControllerEndpoint extends EndpointBase {
  kind: 'controller'
  spring: SpringPattern
  rank: PatternRank
  conditions: Conditions
}

export type Endpoint = ServletEndpoint | ControllerEndpoint

export interface ServletMatched {
  kind: 'servlet'
  endpoint: ServletEndpoint
}

/** A class for the same reason as `Routing`, since `facts` leads to the whole request. */
export class ControllerMatched {
  readonly kind = 'controller'

  constructor (
    readonly endpoint: ControllerEndpoint,
    readonly produced: MediaExpressions,
    readonly facts: RequestFacts,
    readonly vary: readonly string[]
  ) {}
}

/** The path is mapped, but the request gets this status and no handler. 200 is the automatic answer to OPTIONS. */
export interface Mismatch {
  kind: 'mismatch'
  endpoint: Endpoint
  status: 200 | 400 | 405 | 406 | 415
  allow: readonly string[]
}

/** What the mappings make of a request. */
export type MappingMatch = ServletMatched | ControllerMatched | Mismatch

export const USUAL_METHODS: readonly string[] = ['GET', 'HEAD', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']

/** WebDAV's and the like. Tomcat refuses TRACE, and Node gives CONNECT to no route. */
export const RARE_METHODS: readonly string[] = METHODS.filter((method) => {
  return !USUAL_METHODS.includes(method) && method !== 'TRACE' && method !== 'CONNECT'
})

/** Those of a servlet with `method: '*'`. */
export const EVERY_METHOD: readonly string[] = [...USUAL_METHODS, ...RARE_METHODS]

export function takesEveryMethod ({ methods }: Endpoint): boolean {
  return methods === EVERY_METHOD
}

export function withHead (methods: readonly string[]): readonly string[] {
  if (methods.includes('HEAD')) return methods
  return methods.flatMap((method) => method === 'GET' ? [method, 'HEAD'] : method)
}

/** Those of a controller mapping that names none. Spring answers OPTIONS for it. */
export const IMPLIED_METHODS: readonly string[] = USUAL_METHODS.filter((method) => method !== 'OPTIONS')

export function methodsOf ({ methods }: Endpoint): readonly string[] {
  return methods.length > 0 ? methods : IMPLIED_METHODS
}

export function variablesIn (endpoint: Endpoint): string[] {
  return endpoint.kind === 'controller' ? variablesOf(endpoint.spring) : []
}

export function producesOnlyJson (endpoint: Endpoint | undefined): boolean {
  if (endpoint?.kind !== 'controller') return false
  const produced = endpoint.conditions.produces.filter(({ negated }) => !negated)
  return produced.length > 0 && produced.every(({ type }) => JSON_SUBTYPE.test(type.subtype))
}
