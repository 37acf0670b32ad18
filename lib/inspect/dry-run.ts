import type { IncomingHttpHeaders } from 'node:http'
import type { FastifyContextConfig, FastifyInstance } from 'fastify'
import { decide, type Decision, type Guard } from '../authorization/decide.js'
import { InvalidArgument } from '../common/errors.js'
import { isPending } from '../common/eventually.js'
import type { CatalogRoute } from '../fastify/route-catalog.js'
import { findRoute, type FoundRoute } from '../fastify/route-finder.js'
import { kEndpoint } from '../fastify/route-marks.js'
import { encloses, isRootScope } from '../fastify/scopes.js'
import type { Authentication } from '../identity/authentication.js'
import type { User } from '../identity/users.js'
import type { Routing } from '../mapping/routing.js'
import { contextsOf, type Context } from '../request/context.js'
import { describeRoute } from '../request/plan/chosen-route.js'
import { planPath } from '../request/plan/plan-path.js'
import type { EarlyAnswer, PathPlan } from '../request/plan/plan.js'
import type { Chain } from '../security/chain.js'

/** A request that is only imagined. */
export interface Inquiry {
  method: string
  url: string
  headers: IncomingHttpHeaders
  user: User | null
}

/** What the mapper and the router make of a request. */
interface Destination {
  routing: Routing
  route: FoundRoute
}

/** A request that gets as far as the filters and rules of a context. */
export interface PlannedRun {
  kind: 'planned'
  routing: Routing
  context: Context
  route: CatalogRoute | undefined
  scope: FastifyInstance
  plan: PathPlan
}

/** How far a request gets, found without running anything of the application's. */
export type DryRun =
  | { kind: 'answered-early', routing: Routing, answer: EarlyAnswer }
  | { kind: 'unseen' | 'too-long', routing: Routing }
  | { kind: 'outside-contexts', routing: Routing, route: CatalogRoute | undefined }
  | PlannedRun

/** The mapping that a route serves, 'internal' for another route of ours, and undefined for a plain route. */
export function markerOf (route: CatalogRoute): FastifyContextConfig[typeof kEndpoint] {
  return route.options.config?.[kEndpoint]
}

export function isPlainRoute (route: CatalogRoute): boolean {
  return markerOf(route) === undefined
}

export function destinationOf (context: Context, { method, url, headers }: Omit<Inquiry, 'user'>): Destination {
  const routing = context.routes.mapper.route(method, url, { headers })
  return { routing, route: findRoute(context, routing) }
}

/** The request may belong to another context of the server than the one that is `asked`. */
export function dryRun (asked: Context, inquiry: Inquiry): DryRun {
  const { routing, route } = destinationOf(asked, inquiry)
  const isRouted = typeof route === 'object'
  const context = contextsOf(asked.app).find(({ app }) => isRouted ? encloses(app, route.scope) : isRootScope(app))

  const isForeignRoute = isRouted && context === undefined
  if (routing.problem !== undefined && !isForeignRoute) {
    return { kind: 'answered-early', routing, answer: { status: 400, problem: routing.problem } }
  }
  if (route === 'unseen' || route === 'too-long') return { kind: route, routing }
  if (context === undefined) return { kind: 'outside-contexts', routing, route }

  const config = route === undefined ? {} : { ...route.options.config, url: route.url }
  const scope = route?.scope ?? context.app
  const plan = planPath(context, describeRoute(config, scope), routing, routing.method, 'REQUEST')
  if ('status' in plan) return { kind: 'answered-early', routing, answer: plan }
  return { kind: 'planned', routing, context, route, scope, plan }
}

/** A chain with no session and no authenticator takes everyone for anonymous. */
export function isAnonymousUnder (chain: Chain | undefined): boolean {
  return chain?.canAuthenticate === false
}

/** No `check` is called, so there is never anything to wait for. */
export function dryDecision (
  { security }: Context,
  guards: readonly Guard[],
  authentication: Authentication | null
): Decision {
  const decision = decide(guards, { authentication, hierarchy: security.hierarchy, checkArguments: null })
  if (isPending(decision)) throw new InvalidArgument('A dry run cannot wait')
  return decision
}
