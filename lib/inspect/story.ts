import { describeAccess } from '../authorization/access.js'
import { listOf, type OneOrMany } from '../common/declaration.js'
import { printable } from '../common/printable.js'
import { describeMapping } from '../mapping/describe-mapping.js'
import type { Mapping } from '../mapping/endpoint.js'
import { encodePath } from '../paths/canonical-path.js'
import type { PathPlan } from '../request/plan/plan.js'
import { isPlainRoute, type DryRun, type Inquiry, type PlannedRun } from './dry-run.js'
import { describeEndpoint, findRivals, type Rival } from './rivals.js'
import type { Judgement } from './verdict.js'

/** What a request meets on its way. */
export interface Facts {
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
}

const STAGES = [' (before authentication)', ' (before authorization)', '']

export function gatherFacts (run: DryRun, inquiry: Inquiry): Facts {
  const { routing } = run
  const path = routing.problem === undefined ? encodePath(routing.path.text) : null
  if (run.kind === 'planned') return { path, ...factsOfPlan(run, inquiry) }

  const route = run.kind === 'outside-contexts' ? run.route : undefined
  return {
    path,
    mapping: null,
    route: route?.url ?? null,
    rivals: [],
    filters: [],
    interceptors: [],
    chain: null,
    rules: [],
    auth: null
  }
}

function factsOfPlan ({ context, routing, route, plan }: PlannedRun, inquiry: Inquiry): Omit<Facts, 'path'> {
  const { endpoint } = plan
  const plainRoute = route !== undefined && isPlainRoute(route) ? route : undefined
  const hasHandler = endpoint !== undefined || plainRoute !== undefined
  const access = hasHandler ? route?.options.config?.auth : routing.match?.endpoint.auth
  return {
    mapping: endpoint === undefined ? null : describeMapping(endpoint, routing.path),
    route: plainRoute?.url ?? null,
    rivals: findRivals(context, routing, endpoint, inquiry),
    filters: plan.filters.map(({ config }) => config.name),
    interceptors: hasHandler ? plan.interceptors.map(({ name }) => name) : [],
    chain: plan.chain?.label ?? null,
    rules: plan.rules.map(({ source }) => source),
    auth: access === undefined ? null : describeAccess(context.security.routeGuards.of(access).requirement)
  }
}

export function tellSteps (run: DryRun, facts: Facts, verdict: Judgement): string[] {
  return [...stepsOf(run, facts, verdict)].map((lines) => listOf(lines).map(printable).join('\n'))
}

function * stepsOf (run: DryRun, facts: Facts, verdict: Judgement): Generator<OneOrMany<string>> {
  if (facts.path !== null) {
    const note = run.routing.directory === undefined ? '' : ', the welcome file'
    yield `Path: ${facts.path}${note}`
  }
  if (run.kind === 'planned') yield * tellPlan(run, facts)
  yield `Verdict: ${describeOutcome(verdict)}, because ${verdict.reason}`
}

function * tellPlan ({ context, plan }: PlannedRun, facts: Facts): Generator<OneOrMany<string>> {
  const others = otherReadings(plan)
  if (others.length > 0) yield `Also guarded as: ${others.join(', ')}`
  if (context.followsMiddleware) yield 'Middleware: runs before the filters and rules, and may answer by itself'
  yield [`Mapping: ${describeWinner(plan, facts)}`, ...facts.rivals.map(describeRival)]
  yield `Filters: ${describeFilters(plan)}`
  if (facts.interceptors.length > 0) yield `Interceptors: ${facts.interceptors.join(', ')}`
  if (context.security.enabled) {
    yield `Chain: ${describeChain(plan)}`
    yield `Rule: ${describeRules(plan)}`
  }
  yield `Route's auth: ${facts.auth ?? 'none'}`
}

function otherReadings ({ readings: [own, ...others] }: PathPlan): string[] {
  const described = others.map(({ text }) => text === own.text ? 'any letter case' : encodePath(text))
  return [...new Set(described)]
}

function describeWinner ({ endpoint }: PathPlan, { route }: Facts): string {
  if (endpoint !== undefined) return describeEndpoint(endpoint)
  return route === null ? 'none' : `the plain route ${route}`
}

function describeRival ({ name, pattern, reason }: Rival): string {
  return `   not '${name}' (${pattern || "''"}): ${reason}`
}

function describeFilters ({ filters }: PathPlan): string {
  const described = filters.map(({ config, stage }) => `${config.name}${STAGES[stage]}`)
  return described.join(', ') || 'none'
}

function describeChain ({ chain }: PathPlan): string {
  if (chain === undefined) return 'none'
  const means = chain.sources.map((source) => source === 'session' ? source : source.name)
  return `${chain.label}, by ${means.join(', ') || 'nothing'}`
}

function describeRules ({ chain, rules, guards }: PathPlan): string {
  const applied = [...rules, ...guards.filter((guard) => guard === chain?.defaultGuard)]
  const described = applied.map(({ source, requirement }) => `${source}: ${describeAccess(requirement)}`)
  return described.join('; ') || 'none'
}

function describeOutcome ({ allowed, status, isUnknown }: Judgement): string {
  if (allowed === null) return isUnknown === true ? 'unknown' : 'decided at run time'
  if (allowed) return 'allowed'
  const isDenied = status === 401 || status === 403
  return isDenied ? `denied with ${status}` : `answered with ${status}`
}
