import type { FastifyContextConfig, FastifyInstance } from 'fastify'
import { guardOf, type Guard } from '../../authorization/decide.js'
import type { UrlRule } from '../../authorization/rules.js'
import { hasMiddleware } from '../../fastify/middleware.js'
import { kEndpoint, kOpenRoute } from '../../fastify/route-marks.js'
import type { DispatchType } from '../../filters/dispatch-type.js'
import type { MappedFilter } from '../../filters/filters.js'
import type { Endpoint } from '../../mapping/endpoint.js'
import type { Routing } from '../../mapping/routing.js'
import type { Pattern } from '../../paths/pattern.js'
import { fold, isWithin, type RequestPath } from '../../paths/request-path.js'
import type { Chain } from '../../security/chain.js'
import type { Context } from '../context.js'
import { readingsOf, withMiddlewareReadings, withoutTrailingSlashes, type Readings } from './readings.js'

/** The route that Fastify chose. Without a `url` it is the not-found handler. */
export type RouteConfig = FastifyContextConfig & { url?: string }

/** What will happen to a request, as far as that can be told without knowing the caller. `explain` uses it too. */
export interface Plan {
  readings: Readings
  /** The mapping whose handler will run. */
  endpoint: Endpoint | undefined
  filters: readonly MappedFilter[]
  chain: Chain | undefined
  rules: readonly UrlRule[]
  guards: readonly Guard[]
  /** Under /WEB-INF or /META-INF. */
  hidden: boolean
  /** Whether `defaultAuth` applies where no rule does. */
  needsDefault: boolean
  /** Whether an authenticator serves it. */
  isOpenRoute: boolean
}

/** An answer that comes before any filter or authentication. */
export type EarlyAnswer =
  | { status: 400, problem: string }
  | { status: 404, problem: string }
  | { status: 302, location: string }

const NONE: readonly never[] = []
export const NO_CHAIN: Guard = guardOf('a path that no chain serves', { kind: 'denyAll' })
const HIDDEN = /^\/(web|meta)-inf(\/|$)/i

interface RouteFacts {
  marker: RouteConfig[typeof kEndpoint]
  url: string | undefined
  auth: RouteConfig['auth']
  open: boolean
  prefix: string
  behindMiddleware: boolean
}

/** Fastify gives each route's config a shape of its own, which makes reading it slow on a server with many routes. */
const routeFacts = new WeakMap<RouteConfig, RouteFacts>()

function readRouteFacts (config: RouteConfig, scope: FastifyInstance): RouteFacts {
  const facts = {
    marker: config[kEndpoint],
    url: config.url,
    auth: config.auth,
    open: config[kOpenRoute] === true,
    prefix: scope.prefix,
    behindMiddleware: hasMiddleware(scope)
  }
  routeFacts.set(config, facts)
  return facts
}

export function planRequest (context: Context, routing: Routing, config: RouteConfig, method: string, type: DispatchType, scope: FastifyInstance): Plan | EarlyAnswer {
  const { security, filters } = context
  if (routing.problem !== undefined) return { status: 400, problem: routing.problem }
  if (!context.allowEncodedSlash && routing.escaped && routing.path.hasEncodedSlash) return { status: 400, problem: 'holds an encoded slash' }

  const { marker, url, auth, open, prefix, behindMiddleware } = routeFacts.get(config) ?? readRouteFacts(config, scope)
  const endpoint = marker === 'internal' ? undefined : marker
  if (marker === 'internal' && routing.redirect !== undefined) return { status: 302, location: routing.redirect }
  // A mapping that turns the request down still lends it its filters and its `auth`, so a public one answers 405 and not 401.
  const nearest = marker === 'internal' ? routing.match?.endpoint : endpoint
  const plainUrl = marker === undefined ? url : undefined
  const routed = readingsOf(routing, nearest, plainUrl, prefix)
  const readings = behindMiddleware ? withMiddlewareReadings(routed) : routed
  const trimmed = behindMiddleware ? withoutTrailingSlashes(readings) : NONE
  const filtered = trimmed.length === 0 ? readings : [...readings, ...trimmed]
  const hidden = isHidden(context, readings, nearest)
  if (hidden && type === 'REQUEST') return { status: 404, problem: 'is under /WEB-INF or /META-INF, which only a dispatch can reach' }

  const chain = security.chainFor(readings[0])
  const access = nearest === undefined ? auth : nearest.auth
  const routeGuard = access === undefined ? undefined : security.routeGuards.of(access)
  const plan: Plan = {
    readings,
    endpoint,
    filters: filters.all.length === 0 ? NONE : filters.select(filtered, nearest?.name, type),
    chain,
    rules: NONE,
    guards: routeGuard === undefined ? NONE : [routeGuard],
    hidden,
    needsDefault: routeGuard === undefined && !hidden,
    isOpenRoute: open
  }
  if (security.enabled) addRules(context, plan, method)
  if (routing.directory !== undefined) addExactRule(plan, routing.directory, method)
  if (plainUrl === prefix && !routing.path.text.endsWith('/')) addExactRule(plan, routing.path.with(`${routing.path.text}/`), method)
  for (const path of trimmed) addRuleOfItsOwn(context, plan, path, method)
  if (open) plan.guards = NONE
  return plan
}

function addRules ({ security }: Context, plan: Plan, method: string): void {
  // Backwards, since each goes to the front: the rule for the request's own path is asked first, and the route's `auth` last.
  for (let position = plan.readings.length - 1; position >= 0; position--) {
    const path = plan.readings[position] ?? plan.readings[0]
    const chain = position === 0 ? plan.chain : security.chainFor(path)
    const rule = chain?.rules.find(path, method)
    plan.rules = prepend(rule, plan.rules)
    plan.guards = prepend(guardFor(plan, chain, rule), plan.guards)
  }
}

export function guardFor ({ hidden, needsDefault }: Plan, chain: Chain | undefined, rule: UrlRule | undefined): Guard | undefined {
  if (chain === undefined) return hidden ? undefined : NO_CHAIN
  return rule ?? (needsDefault ? chain.defaultGuard : undefined)
}

function prepend<Item> (item: Item | undefined, items: readonly Item[]): readonly Item[] {
  if (item === undefined) return items
  return items.length === 0 ? [item] : items.includes(item) ? items : [item, ...items]
}

/**
 * For a path that the request stands for only loosely, such as the directory of a welcome file. A wildcard there
 * would close what was opened on purpose, but a rule that names the path must not be left guarding nothing.
 */
function addExactRule (plan: Plan, path: RequestPath, method: string): void {
  const rule = plan.chain?.rules.find(path, method)
  if (rule !== undefined && namesExactly(rule, path)) appendRule(plan, rule)
}

/** Likewise for what middleware may serve, whose routes have variables too. */
function addRuleOfItsOwn ({ security }: Context, plan: Plan, path: RequestPath, method: string): void {
  const rule = security.chainFor(path)?.rules.find(path, method)
  const tellsThemApart = (pattern: Pattern): boolean => pattern.matches(path) && !pattern.matches(path.with(`${path.text}/`))
  if (rule?.included.some(tellsThemApart) === true) appendRule(plan, rule)
}

function appendRule (plan: Plan, rule: UrlRule): void {
  if (plan.rules.includes(rule)) return
  plan.rules = [...plan.rules, rule]
  plan.guards = [...plan.guards, rule]
}

export function namesExactly ({ included }: UrlRule, path: RequestPath): boolean {
  return included.some((pattern) => pattern.segments.every(({ kind }) => kind === 'literal') && pattern.matches(path))
}

export function isHidden ({ mounts }: Context, readings: readonly RequestPath[], endpoint: Endpoint | undefined): boolean {
  for (const { key } of readings) {
    if (!key.includes('-')) continue
    for (const base of [mounts.base, endpoint?.mount.baseInContext ?? mounts.base]) {
      const baseKey = fold(base, mounts.leniency)
      if (isWithin(key, baseKey) && HIDDEN.test(key.slice(baseKey.length))) return true
    }
  }
  return false
}

export function needsHttps ({ rules }: Plan): boolean {
  for (const { requireHttps } of rules) {
    if (requireHttps) return true
  }
  return false
}

/** Whether it is open to all, so that credentials which fail do not matter. */
export function isOpen ({ guards }: Plan): boolean {
  for (const { constant } of guards) {
    if (constant !== true) return false
  }
  return true
}
