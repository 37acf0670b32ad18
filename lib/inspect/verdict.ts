import type { Decision } from '../authorization/decide.js'
import { hasMiddleware } from '../fastify/middleware.js'
import type { CatalogRoute } from '../fastify/route-catalog.js'
import { kOpenRoute, kTakesCrossSitePosts } from '../fastify/route-marks.js'
import { authenticationOf } from '../identity/authentication.js'
import { isUsable, type User } from '../identity/users.js'
import { describeCrossOrigin } from '../request/denial.js'
import type { EarlyAnswer, PathPlan } from '../request/plan/plan.js'
import { objectionOf, type Chain } from '../security/chain.js'
import { dryDecision, isAnonymousUnder, markerOf, type DryRun, type Inquiry, type PlannedRun } from './dry-run.js'
import { decidingFilters, describeDeciders } from './filter-cover.js'

/** How a request ends. */
export interface Verdict {
  /** Whether the request reaches a handler, filters permitting. Null when inspection cannot tell. */
  allowed: boolean | null
  /** What is answered in place of the handler; null otherwise. A browser may get a login redirect for a 401. */
  status: number | null
  reason: string
}

export interface Judgement extends Verdict {
  /** For an `allowed` that is null because of something unseen, and not of a declared `check`. */
  isUnknown?: true
}

const NOTHING_MAPPED = 'nothing is mapped there'
const MISMATCHES = {
  200: 'OPTIONS is answered with Allow',
  400: "a 'params' condition is not met",
  405: 'the method is not allowed',
  406: "no 'produces' fits Accept",
  415: "no 'consumes' fits Content-Type"
}

function allowed (reason: string): Verdict {
  return { allowed: true, status: null, reason }
}

function refused (status: number, reason: string): Verdict {
  return { allowed: false, status, reason }
}

function undecided (reason: string): Verdict {
  return { allowed: null, status: null, reason }
}

export function leftUnknown (reason: string): Judgement {
  return { ...undecided(reason), isUnknown: true }
}

export function judge (run: DryRun, inquiry: Inquiry): Judgement {
  switch (run.kind) {
    case 'answered-early':
      return judgeEarlyAnswer(run.answer)
    case 'unseen':
      return undecided('its route was declared before fastify-servlet was imported, and cannot be inspected')
    case 'too-long':
      return refused(414, "a path parameter is longer than the router's maxParamLength")
    case 'outside-contexts':
      if (run.route === undefined) return refused(404, NOTHING_MAPPED)
      return allowed("the route is outside the plugin's scope, which neither filters nor guards it")
    case 'planned':
      return judgePlan(run, inquiry)
  }
}

function judgeEarlyAnswer (answer: EarlyAnswer): Verdict {
  if (answer.status === 302) return refused(302, `the context path redirects to ${answer.location}`)
  return refused(answer.status, `the path ${answer.problem}`)
}

function judgePlan (run: PlannedRun, inquiry: Inquiry): Judgement {
  const { context, route, scope, plan, routing: { match } } = run
  if (context.followsCors && context.security.enabled && isPreflight(inquiry)) {
    return undecided('@fastify/cors answers a preflight by its own options, before any rule asks for sign-in')
  }
  const decision = decideAccess(run, inquiry)
  const isInternal = route !== undefined && markerOf(route) === 'internal'
  const isUnmapped = route === undefined || (isInternal && match === undefined)

  if (isUnmapped && hasMiddleware(scope)) {
    const reason = 'no route is mapped there, and middleware may answer'
    if (context.followsMiddleware) return undecided(`${reason} before any rule applies`)
    const isStopped = decision === 'https' || decision.outcome === 'deny'
    if (!isStopped) return undecided(reason)
  }
  if (decision === 'https') return refused(302, 'the rule demands HTTPS')
  const deciders = decidingFilters(plan.filters, decision.outcome === 'deny').map(({ config }) => `'${config.name}'`)
  if (deciders.length > 0) return leftUnknown(`${describeDeciders(deciders)} who passes, in code that is not inspected`)
  if (decision.outcome === 'deny') return refused(decision.status, decision.reason)
  if (decision.outcome === 'unknown') return leftUnknown(decision.reason)
  if (isInternal && match?.kind === 'mismatch') return refused(match.status, MISMATCHES[match.status])
  if (isInternal || route === undefined) return refused(404, NOTHING_MAPPED)
  if (decision.outcome === 'check') return undecided(decision.reason)
  return allowed(whyAllowed(plan, route, inquiry.user))
}

function isPreflight ({ method, headers }: Inquiry): boolean {
  return method === 'OPTIONS' && headers.origin !== undefined && 'access-control-request-method' in headers
}

function whyAllowed ({ guards }: PathPlan, route: CatalogRoute, user: User | null): string {
  if (guards.length === 0) {
    const isOpenRoute = route.options.config?.[kOpenRoute] === true
    return isOpenRoute ? "an authenticator's route is open to everyone" : 'nothing guards it'
  }
  const caller = user?.name ?? 'anonymous callers'
  const passed = guards.map(({ source, constant }) => `${source} allows ${constant === true ? 'everyone' : caller}`)
  return passed.join(' and ')
}

function decideAccess ({ context, plan, route }: PlannedRun, inquiry: Inquiry): Decision | 'https' {
  const user = context.security.enabled && !isAnonymousUnder(plan.chain) ? inquiry.user : null
  const isChecked = user !== null && route?.options.config?.[kTakesCrossSitePosts] !== true
  const objection = isChecked ? crossOriginObjection(plan, inquiry) : undefined
  if (objection !== undefined) return { outcome: 'deny', status: 403, reason: describeCrossOrigin(objection) }
  if (plan.needsHttps && protocolOf(inquiry) !== 'https') return 'https'

  if (user === null) return dryDecision(context, plan.guards, null)
  if (isUsable(user)) return dryDecision(context, plan.guards, authenticationOf(user, 'session'))

  const asAnonymous = dryDecision(context, plan.guards, null)
  const isClosed = asAnonymous.outcome === 'deny' && asAnonymous.status === 403
  if (plan.isOpenToAll || isClosed) return asAnonymous
  return { outcome: 'deny', status: 401, reason: `${user.name} is disabled, locked or expired` }
}

/** A user who sends no header with credentials is taken to ride on a session. */
function crossOriginObjection ({ chain, chains, readings }: PathPlan, inquiry: Inquiry): string | undefined {
  const { method, headers } = inquiry
  if (chain?.usesSession !== true || credentialHeadersOf(chain).some((name) => name in headers)) return undefined
  const host = headers.host ?? 'localhost'
  return objectionOf(chains, { method, headers, protocol: protocolOf(inquiry), host }, readings)
}

function credentialHeadersOf ({ authenticators }: Chain): string[] {
  const ofTokens = authenticators
    .filter(({ name, securityScheme }) => name === 'bearer' && securityScheme?.in === 'header')
    .flatMap(({ securityScheme }) => securityScheme?.name?.toLowerCase() ?? [])
  return ['authorization', ...ofTokens]
}

function protocolOf ({ url }: Inquiry): 'http' | 'https' {
  return /^https:/i.test(url) ? 'https' : 'http'
}
