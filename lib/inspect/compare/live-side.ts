import type { CatalogRoute } from '../../fastify/route-catalog.js'
import { encloses } from '../../fastify/scopes.js'
import { EVERY_METHOD, withHead, type Endpoint } from '../../mapping/endpoint.js'
import { describeConstraints } from '../../mapping/mappings.js'
import type { RequestPath } from '../../paths/request-path.js'
import type { Context } from '../../request/context.js'
import { columnsOf } from '../access-row.js'
import { dryRun, markerOf, type PlannedRun } from '../dry-run.js'
import { isDeclared, Survey } from '../survey.js'
import type { Target } from '../targets.js'
import { boundariesOf } from './boundaries.js'
import { extrasFor, NO_EXTRAS, readConstraints, readDemands } from './extras.js'
import { fixedGate, LiveGates } from './live-gate.js'
import { keyOfRoute, patternOfText, patternsOfPlainRoute } from './route-shape.js'
import type { Boundary, Gate, Reception, Route, SampleRequest, Side, UnknownRoute } from './side.js'

export const UNGUARDED = "nothing: the route is outside the plugin's scope"

const OUTSIDE = fixedGate('yes', UNGUARDED)
const PREFLIGHTS = fixedGate('yes', 'nothing: @fastify/cors answers preflights')
const UNSEEN = fixedGate('unknown', 'a route that was declared before fastify-servlet was imported')

/** An application whose requests can be dry-run. */
export class LiveSide implements Side {
  readonly routes: Route[]
  readonly boundaries: Boundary[]
  readonly roles: string[]
  readonly methodLists: Array<readonly string[]>
  readonly ignoresCase: boolean
  readonly overlooksSlash: boolean
  private readonly byEndpoint = new Map<Endpoint, Route>()
  /** By method, URL and constraints, which a route shares with the HEAD route that Fastify adds for it. */
  private readonly plain = new Map<string, Route[]>()
  private readonly gates: Map<Context, LiveGates>
  private readonly middleware = standIn('(middleware)', 'middleware may serve a path that has no route')
  private readonly unseen = standIn('(unseen)', 'a route cannot be inspected')
  private readonly withMiddleware: Context[]

  constructor (
    private readonly contexts: readonly [Context, ...Context[]], readonly unknownRoutes: readonly UnknownRoute[] = []
  ) {
    const [{ catalog, mounts: { leniency } }] = contexts
    const surveys = contexts.map((context) => new Survey(context))
    const targets = surveys.flatMap((survey) => survey.targets)
    const hidden = new Set(targets.filter((target) => target.hidden).map(({ route }) => route))
    for (const target of targets) this.addMapping(target)
    const ofCors = new Set(targets.filter((target) => target.takesPreflights).map(({ route }) => route))
    const declared = catalog.routes.filter((route) => isDeclared(route) && !hidden.has(route))
    for (const route of declared) this.addPlain(route, ofCors.has(route))

    this.withMiddleware = surveys.filter(({ hasMiddleware }) => hasMiddleware).map(({ context }) => context)
    const unrouted = this.withMiddleware.length > 0 ? [this.middleware] : []
    this.routes = [...new Set([...this.byEndpoint.values(), ...[...this.plain.values()].flat(), ...unrouted])]
    this.boundaries = surveys.flatMap(boundariesOf)
    this.roles = surveys.flatMap((survey) => columnsOf(survey, false).roles)
    const rules = contexts.flatMap(({ security }) => security.chains).flatMap((chain) => chain.rules.all)
    this.methodLists = rules.flatMap(({ methods, omitMethods }) => [methods, omitMethods])
    this.gates = new Map(contexts.map((context, number) => [context, new LiveGates(context, number)]))
    this.ignoresCase = leniency.ignoreCase
    this.overlooksSlash = leniency.ignoreTrailingSlash || catalog.routes.some(({ isPrefixRoot }) => isPrefixRoot)
  }

  private addMapping ({ endpoint, path, conditions, methods, hidden }: Target): void {
    if (endpoint === undefined || hidden) return
    const { pattern } = endpoint
    const extras = extrasFor({
      conditions: endpoint.kind === 'controller' ? endpoint.conditions : readDemands('').conditions,
      constraints: readConstraints(endpoint.constraints)
    })
    this.byEndpoint.set(endpoint, { key: keyOfRoute(pattern, conditions), path, conditions, methods, pattern, extras })
  }

  private addPlain (route: CatalogRoute, takesPreflights: boolean): void {
    const conditions = describeConstraints(route.options.constraints)
    const extras = extrasFor(readDemands(conditions))
    const routes = patternsOfPlainRoute(route.url).map((pattern): Route => {
      const key = keyOfRoute(pattern, conditions)
      return { key, path: route.url, conditions, methods: withHead(route.methods), pattern, extras, takesPreflights }
    })
    for (const method of route.methods) this.plain.set(addressOf(route, method, route.url), routes)
  }

  receive (request: SampleRequest): Reception[] {
    const headers = { host: 'localhost', ...request.headers }
    const run = dryRun(this.contexts[0], { ...request, headers, user: null })
    const as = (route: Route | undefined, gate: Gate | undefined): Reception[] => {
      if (route === undefined || gate === undefined) return []
      return [{ route, gate: route.takesPreflights === true ? PREFLIGHTS : gate, mayLose: false }]
    }
    switch (run.kind) {
      case 'unseen': return as(this.unseen, UNSEEN)
      case 'outside-contexts': return as(run.route && this.plainRoute(run.route, request, run.routing.path), OUTSIDE)
      case 'planned': return as(this.routeOf(run, request), this.gates.get(run.context)?.of(run.plan))
      default: return []
    }
  }

  private routeOf ({ route, routing, context, plan }: PlannedRun, request: SampleRequest): Route | undefined {
    if (route !== undefined && markerOf(route) !== 'internal') {
      if (plan.endpoint !== undefined) return this.byEndpoint.get(plan.endpoint)
      return this.plainRoute(route, request, routing.path)
    }
    const mayBeServed = routing.match === undefined && this.withMiddleware.includes(context)
    return mayBeServed ? this.middleware : undefined
  }

  private plainRoute (route: CatalogRoute, { method }: SampleRequest, path: RequestPath): Route | undefined {
    const at = (url: string): Route[] | undefined => {
      return this.plain.get(addressOf(route, isDeclared(route) ? method : 'GET', url))
    }
    const routes = at(route.url) ?? at(route.url.replace(/\/$/, '')) ?? []
    return routes.find(({ pattern }) => pattern.matches(path)) ?? routes[0]
  }
}

/** The plain routes that no context guards, and that no table shows. */
export function routesOutside (contexts: readonly [Context, ...Context[]]): CatalogRoute[] {
  const isOutside = ({ scope }: CatalogRoute): boolean => !contexts.some(({ app }) => encloses(app, scope))
  return contexts[0].catalog.routes.filter((route) => isDeclared(route) && isOutside(route))
}

function addressOf ({ options }: CatalogRoute, method: string, url: string): string {
  return `${method} ${url} ${describeConstraints(options.constraints)}`
}

function standIn (path: string, doubt: string): Route {
  const pattern = patternOfText('/**')
  return { key: path, path, conditions: '', methods: EVERY_METHOD, pattern, extras: [NO_EXTRAS], doubt }
}
