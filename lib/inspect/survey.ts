import type { Guard } from '../authorization/decide.js'
import { hasMiddleware } from '../fastify/middleware.js'
import type { CatalogRoute } from '../fastify/route-catalog.js'
import { encloses } from '../fastify/scopes.js'
import type { Endpoint } from '../mapping/endpoint.js'
import { PatternIndex } from '../paths/pattern-index.js'
import { PatternRelations } from '../paths/pattern-relations.js'
import type { Pattern } from '../paths/pattern.js'
import type { Context } from '../request/context.js'
import { isPlainRoute } from './dry-run.js'
import { targetOfEndpoint, targetsOfRoute, type Target } from './targets.js'

/** All that a context serves, for reasoning about whole routes and not single requests. */
export class Survey {
  readonly relations: PatternRelations
  readonly targets: readonly Target[]
  readonly index = new PatternIndex<Target>()
  /** Middleware serves paths that no route shows. */
  readonly hasMiddleware: boolean

  constructor (readonly context: Context) {
    const { app, catalog, mappings, mounts } = context
    const routes = catalog.routes.filter(({ scope }) => encloses(app, scope))
    const plainRoutes = routes.filter(isDeclared)

    this.relations = new PatternRelations(mounts.leniency)
    this.hasMiddleware = hasMiddleware(app) || routes.some(({ scope }) => hasMiddleware(scope))
    this.targets = [
      ...mappings.endpoints.map((endpoint) => targetOfEndpoint(context, endpoint)),
      ...plainRoutes.flatMap((route) => targetsOfRoute(context, this.relations, route))
    ]
    const twins = plainRoutes.flatMap((route) => this.twinsOf(route))
    for (const target of [...this.targets, ...twins]) this.index.add(target.region, target)
  }

  /** Fastify serves the root of a prefix with a trailing slash, too. */
  private twinsOf (route: CatalogRoute): Target[] {
    if (!route.isPrefixRoot) return []
    const withSlash = { ...route, url: `${route.url}/` }
    return targetsOfRoute(this.context, this.relations, withSlash).map((twin) => ({ ...twin, route }))
  }

  /** What the chains and the routes ask of callers, each with the name of its declaration. */
  get demands (): Array<Pick<Guard, 'source' | 'requirement'>> {
    const ofChains = this.context.security.chains.flatMap(({ rules, defaultGuard }) => [...rules.all, defaultGuard])
    const ofRoutes = this.targets.flatMap(({ label, guard }) => guard === undefined ? [] : { ...guard, source: label })
    return [...ofChains, ...ofRoutes]
  }

  anyCovers (patterns: readonly Pattern[], inner: Pattern): boolean {
    return patterns.some((outer) => this.relations.covers(outer, inner))
  }

  anyMayOverlap (patterns: readonly Pattern[], other: Pattern): boolean {
    return patterns.some((pattern) => this.relations.mayOverlap(pattern, other))
  }

  /** False only if nothing that `fits` serves a path of `pattern`. */
  matchesRoute (pattern: Pattern, fits: (target: Target) => boolean = () => true): boolean {
    if (this.hasMiddleware) return true
    return this.index.near(pattern).some((target) => fits(target) && this.relations.mayOverlap(pattern, target.region))
  }

  /** False only if no request for a path of `pattern` goes to the target. */
  mayServe (target: Target, pattern: Pattern): boolean {
    if (!this.relations.mayOverlap(pattern, target.region)) return false
    return this.relations.covers(pattern, target.region) || this.strongerThan(target, pattern, undefined) === undefined
  }

  /** A target that takes every path of `pattern` before `target` can. */
  strongerThan (target: Target, pattern: Pattern, method: string | undefined): Target | undefined {
    const { endpoint } = target
    if (endpoint === undefined) return undefined
    return this.index.near(pattern).find((other) => {
      const comesFirst = other.endpoint === undefined
        ? routeComesFirst(other, target, method)
        : mappingComesFirst(other.endpoint, endpoint) || literalComesFirst(other, target, method)
      return comesFirst && this.relations.covers(other.region, pattern)
    })
  }
}

/** A plain route that the application declared, and not the HEAD route that Fastify adds for it. */
export function isDeclared (route: CatalogRoute): boolean {
  return isPlainRoute(route) && !isGeneratedHead(route)
}

function isGeneratedHead ({ options }: CatalogRoute): boolean {
  return 'isGeneratedHeadRoute' in options && options.isGeneratedHeadRoute === true
}

/** The router prefers a literal path to a catch-all. */
function routeComesFirst (plain: Target, mapping: Target, method: string | undefined): boolean {
  const takesRequest = method !== undefined && plain.methods.includes(method) && plain.conditions === ''
  const isCatchAll = mapping.region.rest !== -1
  return takesRequest && isCatchAll && plain.region.isLiteral
}

/** Of two controller mappings, one whose path is literal wins, unless a condition turns the request down. */
function literalComesFirst (rival: Target, mapping: Target, method: string | undefined): boolean {
  const areControllers = rival.endpoint?.kind === 'controller' && mapping.endpoint?.kind === 'controller'
  const takesRequest = method !== undefined && rival.methods.includes(method) && rival.conditions === ''
  return areControllers && takesRequest && rival.region.isLiteral && !mapping.region.isLiteral
}

function mappingComesFirst (rival: Endpoint, endpoint: Endpoint): boolean {
  const dependsOnHeaders = rival.kind === 'controller' && rival.conditions.headers.length > 0
  return !dependsOnHeaders && precedenceOf(rival) < precedenceOf(endpoint)
}

/** Lower comes first. Controllers are not ordered among themselves. */
function precedenceOf (endpoint: Endpoint): number {
  if (endpoint.kind === 'controller') return 3
  switch (endpoint.match) {
    case 'EXACT':
    case 'CONTEXT_ROOT': return 0
    // Between 1 and 2, and lower for a longer prefix.
    case 'PATH': return 1 + 1 / (2 + endpoint.pattern.rest)
    case 'EXTENSION': return 2
    case 'DEFAULT': return 4
  }
}
