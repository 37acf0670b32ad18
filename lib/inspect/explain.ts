import type { IncomingHttpHeaders } from 'node:http'
import { describeAccess } from '../authorization/access.js'
import { decide, type Decision } from '../authorization/decide.js'
import { InvalidArgument } from '../common/errors.js'
import { isPending } from '../common/eventually.js'
import { hasMiddleware } from '../fastify/middleware.js'
import type { CatalogRoute } from '../fastify/route-catalog.js'
import { findRoute } from '../fastify/route-finder.js'
import { kEndpoint, kOpenRoute } from '../fastify/route-marks.js'
import { encloses, isRootScope } from '../fastify/scopes.js'
import { authenticationOf } from '../identity/authentication.js'
import { isUsable, type User } from '../identity/users.js'
import { describeMapping } from '../mapping/describe-mapping.js'
import type { Mapping } from '../mapping/endpoint.js'
import type { Routing } from '../mapping/routing.js'
import { encodePath } from '../paths/canonical-path.js'
import { contextsOf, type Context } from '../request/context.js'
import { describeCrossOrigin } from '../request/denial.js'
import { describeRoute } from '../request/plan/chosen-route.js'
import { planPath } from '../request/plan/plan-path.js'
import type { PathPlan } from '../request/plan/plan.js'
import { describeEndpoint, findRivals, type Rival } from './rivals.js'

/** The request to explain. */
export interface ExplainRequest {
  /** Default: GET. */
  method?: string
  /** From the server's root, with any query, as it is after `rewriteUrl`. Start it with `https://host` for a request over HTTPS. */
  url: string
  /** For conditions, constraints and the CSRF check. Credentials among them are not looked at. */
  headers?: Readonly<Record<string, string>>
  /** A user, or a name to look up in `users`. Default: anonymous. */
  as?: User | string | null
}

/** What `explain` gives. As a string, and in `console.log`, it is a numbered story. */
export interface Explanation {
  /** Whether the request reaches a handler, filters permitting. Null when only run time can tell. */
  allowed: boolean | null
  /** What is answered in place of the handler; null otherwise. A browser may get a login redirect for a 401. */
  status: number | null
  reason: string
  /** Canonical and percent-encoded; null when the path is refused. */
  path: string | null
  mapping: Mapping | null
  /** The URL of the plain route that takes the request. */
  route: string | null
  rivals: Rival[]
  /** In the order they run. */
  filters: string[]
  interceptors: string[]
  chain: string | null
  rules: string[]
  /** The route's own `auth`. */
  auth: string | null
  /** The story, a line a step. */
  steps: string[]
  toString (): string
}

type Verdict = Pick<Explanation, 'allowed' | 'status' | 'reason'>

interface Inquiry {
  method: string
  url: string
  headers: IncomingHttpHeaders
  user: User | null
}

const STAGES = [' (before authentication)', ' (before authorization)', '']
const MISMATCHES = { 200: 'OPTIONS is answered with Allow', 400: "a 'params' condition is not met", 405: 'the method is not allowed', 406: "no 'produces' fits Accept", 415: "no 'consumes' fits Content-Type" }

export function explain (asked: Context, inquiry: Inquiry): Explanation {
  const { method, url, headers, user } = inquiry
  const routing = asked.routes.mapper.route(method, url, { headers })
  const route = findRoute(asked, routing)
  const context = contextsOf(asked.app).find(({ app }) => typeof route === 'object' ? encloses(app, route.scope) : isRootScope(app))
  const path = routing.problem === undefined ? encodePath(routing.path.text) : null
  const story: Omit<Explanation, keyof Verdict> = {
    path, mapping: null, route: null, rivals: [], filters: [], interceptors: [], chain: null, rules: [], auth: null, steps: []
  }
  if (path !== null) story.steps.push(`Path: ${path}${routing.directory === undefined ? '' : ', the welcome file'}`)

  const verdict = judge(context, routing, route, inquiry, story)
  const word = verdict.allowed === null ? 'decided at run time' : verdict.allowed ? 'allowed' : `${verdict.status === 401 || verdict.status === 403 ? 'denied' : 'answered'} with ${verdict.status}`
  story.steps.push(`Verdict: ${word}, because ${verdict.reason}`)
  const text = [`${method} ${routing.sent} as ${user?.name ?? 'anonymous'}`, ...story.steps.map((step, position) => `${position + 1}. ${step}`)].join('\n')
  const printing = { value: () => text }
  return Object.defineProperties({ ...verdict, ...story }, { toString: printing, [Symbol.for('nodejs.util.inspect.custom')]: printing })
}

function judge (context: Context | undefined, routing: Routing, route: ReturnType<typeof findRoute>, inquiry: Inquiry, story: Omit<Explanation, keyof Verdict>): Verdict {
  if (routing.problem !== undefined && (context !== undefined || typeof route !== 'object')) return refusal(400, `the path ${routing.problem}`)
  if (route === 'unseen') return { allowed: null, status: null, reason: 'its route was declared before fastify-servlet was imported, and cannot be inspected' }
  if (route === 'too-long') return refusal(414, "a path parameter is longer than the router's maxParamLength")
  if (context === undefined) {
    story.route = route?.url ?? null
    return route === undefined ? refusal(404, 'nothing is mapped there') : { allowed: true, status: null, reason: "the route is outside the plugin's scope, which neither filters nor guards it" }
  }

  const config = route === undefined ? {} : { ...route.options.config, url: route.url }
  const scope = route?.scope ?? context.app
  const plan = planPath(context, describeRoute(config, scope), routing, 'REQUEST')
  if ('status' in plan) return refusal(plan.status, plan.status === 302 ? `the context path redirects to ${plan.location}` : `the path ${plan.problem}`)
  tell(context, routing, route, plan, inquiry, story)

  const decision = decideAccess(context, plan, inquiry)
  const isUnmapped = route === undefined || (route.options.config?.[kEndpoint] === 'internal' && routing.match === undefined)
  const isStopped = decision === 'https' || decision.outcome === 'deny'
  if (isUnmapped && hasMiddleware(scope) && (context.followsMiddleware || !isStopped)) {
    const when = context.followsMiddleware ? ' before any rule applies' : ''
    return { allowed: null, status: null, reason: `no route is mapped there, and middleware may answer${when}` }
  }
  if (decision === 'https') return refusal(302, 'the rule demands HTTPS')
  if (decision.outcome === 'deny') return refusal(decision.status, decision.reason)
  if (route === undefined || route.options.config?.[kEndpoint] === 'internal') {
    return route !== undefined && routing.match?.kind === 'mismatch' ? refusal(routing.match.status, MISMATCHES[routing.match.status]) : refusal(404, 'nothing is mapped there')
  }
  if (decision.outcome === 'check') return { allowed: null, status: null, reason: decision.reason }
  const passed = plan.guards.map(({ source, constant }) => `${source} allows ${constant === true ? 'everyone' : inquiry.user?.name ?? 'anonymous callers'}`)
  const unguarded = route.options.config?.[kOpenRoute] === true ? "an authenticator's route is open to everyone" : 'nothing guards it'
  return { allowed: true, status: null, reason: passed.join(' and ') || unguarded }
}

function refusal (status: number, reason: string): Verdict {
  return { allowed: false, status, reason }
}

function decideAccess ({ security }: Context, plan: PathPlan, { method, url, headers, user }: Inquiry): Decision | 'https' {
  const known = security.enabled ? user : null
  const protocol = /^https:/i.test(url) ? 'https' : 'http'
  const ridesOnSession = known !== null && plan.chain?.usesSession === true && headers.authorization === undefined
  const objection = ridesOnSession ? plan.chain?.csrf.objection({ method, headers, protocol, host: headers.host ?? 'localhost' }, plan.readings) : undefined
  if (objection !== undefined) return { outcome: 'deny', status: 403, reason: describeCrossOrigin(objection) }
  if (plan.needsHttps && protocol !== 'https') return 'https'

  const isRefused = known !== null && !isUsable(known)
  const authentication = known === null || isRefused ? null : authenticationOf(known, 'session')
  const decision = decide(plan.guards, { authentication, hierarchy: security.hierarchy, checkArguments: null })
  if (isPending(decision)) throw new InvalidArgument('A dry run cannot wait')
  const isClosed = decision.outcome === 'deny' && decision.status === 403
  return isRefused && !plan.isOpenToAll && !isClosed ? { outcome: 'deny', status: 401, reason: `${known.name} is disabled, locked or expired` } : decision
}

function tell (context: Context, routing: Routing, route: CatalogRoute | undefined, plan: PathPlan, { method, headers }: Inquiry, story: Omit<Explanation, keyof Verdict>): void {
  const { endpoint, chain, rules, guards, filters, readings } = plan
  const { steps } = story
  const isPlain = route !== undefined && route.options.config?.[kEndpoint] === undefined
  story.mapping = endpoint === undefined ? null : describeMapping(endpoint, routing.path)
  story.route = isPlain ? route.url : null
  story.rivals = findRivals(context, routing, endpoint, method, headers)
  story.filters = filters.map(({ config }) => config.name)
  story.interceptors = endpoint === undefined && !isPlain ? [] : context.interceptors.select(readings).map(({ name }) => name)
  story.chain = chain?.label ?? null
  story.rules = rules.map(({ source }) => source)
  const access = isPlain || endpoint !== undefined ? route?.options.config?.auth : routing.match?.endpoint.auth
  story.auth = access === undefined ? null : describeAccess(context.security.routeGuards.of(access).requirement)

  const others = new Set(readings.slice(1).map(({ text }) => text === readings[0].text ? 'any letter case' : encodePath(text)))
  if (others.size > 0) steps.push(`Also guarded as: ${[...others].join(', ')}`)
  if (context.followsMiddleware) steps.push('Middleware: runs before the filters and rules, and may answer by itself')
  const winner = endpoint !== undefined ? describeEndpoint(endpoint) : isPlain ? `the plain route ${route.url}` : 'none'
  steps.push([`Mapping: ${winner}`, ...story.rivals.map(({ name, pattern, reason }) => `   not '${name}' (${pattern || "''"}): ${reason}`)].join('\n'))
  steps.push(`Filters: ${filters.map(({ config, stage }) => `${config.name}${STAGES[stage]}`).join(', ') || 'none'}`)
  if (story.interceptors.length > 0) steps.push(`Interceptors: ${story.interceptors.join(', ')}`)
  if (context.security.enabled) {
    const means = chain?.sources.map((source) => source === 'session' ? source : source.name) ?? []
    steps.push(`Chain: ${chain === undefined ? 'none' : `${chain.label}, by ${means.join(', ') || 'nothing'}`}`)
    const applied = [...rules, ...guards.filter((guard) => guard === chain?.defaultGuard)]
    steps.push(`Rule: ${applied.map(({ source, requirement }) => `${source}: ${describeAccess(requirement)}`).join('; ') || 'none'}`)
  }
  steps.push(`Route's auth: ${story.auth ?? 'none'}`)
}
