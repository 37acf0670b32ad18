import type { Guard } from '../authorization/decide.js'
import { coversMethod, type UrlRule } from '../authorization/rules.js'
import { hasMiddleware } from '../fastify/middleware.js'
import type { CatalogRoute } from '../fastify/route-catalog.js'
import { kEndpoint, kOpenRoute } from '../fastify/route-marks.js'
import { encloses } from '../fastify/scopes.js'
import { formatConditions } from '../mapping/controllers/conditions.js'
import { USUAL_METHODS, withHead, type Endpoint } from '../mapping/endpoint.js'
import { describePatterns } from '../paths/path-selector.js'
import { PatternIndex } from '../paths/pattern-index.js'
import { PatternRelations } from '../paths/pattern-relations.js'
import { literalSegments, Pattern } from '../paths/pattern.js'
import { RequestPath } from '../paths/request-path.js'
import type { Context } from '../request/context.js'
import { NO_CHAIN } from '../request/plan/guards.js'
import { isHidden } from '../request/plan/hidden.js'
import type { Chain } from '../security/chain.js'
import { describeEndpoint } from './rivals.js'

/** A mapping's pattern, or a plain route. */
export interface Target {
  label: string
  /** From the server's root. */
  path: string
  /** As rules see it. */
  region: Pattern
  methods: readonly string[]
  conditions: string
  endpoint: Endpoint | undefined
  route: CatalogRoute | undefined
  guard: Guard | undefined
  /** An authenticator's route. */
  open: boolean
  hidden: boolean
}

/** The paths of a target that one rule, or none, applies to. */
export interface Part {
  /** Empty for all that is left. */
  where: string
  patterns: readonly Pattern[]
  chain: Chain | undefined
  rule: UrlRule | undefined
  guards: Guard[]
}

/** Lower comes first. Controllers are not ordered among themselves. */
function precedenceOf (endpoint: Endpoint): number {
  if (endpoint.kind === 'controller') return 3
  return { EXACT: 0, CONTEXT_ROOT: 0, PATH: 1 + 1 / (2 + endpoint.pattern.rest), EXTENSION: 2, DEFAULT: 4 }[endpoint.match]
}

/** All that a context serves, for reasoning about whole routes and not single requests. */
export class Survey {
  readonly relations: PatternRelations
  readonly targets: readonly Target[]
  readonly index = new PatternIndex<Target>()
  /** Middleware serves paths that no route shows. */
  readonly hasMiddleware: boolean

  constructor (readonly context: Context) {
    this.relations = new PatternRelations(context.mounts.leniency)
    const scopes = [context.app, ...context.catalog.routes.map(({ scope }) => scope)]
    this.hasMiddleware = scopes.some((scope) => encloses(context.app, scope) && hasMiddleware(scope))
    const plain = context.catalog.routes.filter(({ scope, options }) =>
      encloses(context.app, scope) && options.config?.[kEndpoint] === undefined && !('isGeneratedHeadRoute' in options && options.isGeneratedHeadRoute === true))
    this.targets = [...context.mappings.endpoints.map((endpoint) => this.ofEndpoint(endpoint)), ...plain.flatMap((route) => this.ofRoute(route))]
    const twins = plain.filter(({ isPrefixRoot }) => isPrefixRoot).flatMap((route) => this.ofRoute({ ...route, url: `${route.url}/` }).map((twin) => ({ ...twin, route })))
    for (const target of [...this.targets, ...twins]) this.index.add(target.region, target)
  }

  private ofEndpoint (endpoint: Endpoint): Target {
    const { mount, pattern, methods, auth } = endpoint
    const { leniency } = this.context.mounts
    const path = mount.base + (pattern.source[0] === '/' ? '' : '/') + (endpoint.kind === 'servlet' && endpoint.match === 'DEFAULT' ? '/ (default)' : pattern.source)
    return {
      label: describeEndpoint(endpoint),
      path,
      region: new Pattern(pattern.source, [...literalSegments(mount.baseInContext, leniency), ...pattern.segments.slice(mount.depth)], { base: '', leniency }),
      methods: methods.length > 0 ? withHead(methods) : USUAL_METHODS.filter((method) => method !== 'OPTIONS'),
      conditions: [endpoint.kind === 'controller' ? formatConditions(endpoint.conditions) : '', endpoint.constraints].filter((part) => part !== '').join('; '),
      endpoint,
      route: undefined,
      guard: auth === undefined ? undefined : this.context.security.routeGuards.of(auth),
      open: false,
      hidden: isHidden(this.context, [new RequestPath(mount.baseInContext + pattern.source, leniency)], endpoint)
    }
  }

  private ofRoute (route: CatalogRoute): Target[] {
    const { url, methods, options: { config, constraints } } = route
    return this.relations.ofRoute(url).map((region) => ({
      label: `the route ${methods.join()} ${url}`,
      path: url,
      region,
      methods: withHead(methods),
      conditions: Object.entries(constraints ?? {}).map(([name, value]) => `${name} ${String(value)}`).sort().join(', '),
      endpoint: undefined,
      route,
      guard: config?.auth === undefined ? undefined : this.context.security.routeGuards.of(config.auth),
      open: config?.[kOpenRoute] === true,
      hidden: isHidden(this.context, [new RequestPath(url, this.context.mounts.leniency)], undefined)
    }))
  }

  /** A target that takes every path of `pattern` before `target` can. */
  strongerThan (target: Target, pattern: Pattern, method: string | undefined): Target | undefined {
    const { endpoint } = target
    if (endpoint === undefined) return undefined
    return this.index.near(pattern).find((other) => {
      const rival = other.endpoint
      const comesFirst = rival === undefined
        ? method !== undefined && other.methods.includes(method) && other.conditions === '' && target.region.rest !== -1 && other.region.segments.every(({ kind }) => kind === 'literal')
        : precedenceOf(rival) < precedenceOf(endpoint) && (rival.kind === 'servlet' || rival.conditions.headers.length === 0)
      return comesFirst && this.relations.covers(other.region, pattern)
    })
  }

  /** In the order of the rules. The last part is all that the others leave. */
  partsOf (target: Target, method: string): Part[] {
    const { security } = this.context
    const own = target.guard === undefined ? [] : [target.guard]
    if (!security.enabled || target.open) return [{ where: '', patterns: [], chain: undefined, rule: undefined, guards: target.open ? [] : own }]

    const parts: Part[] = []
    const taken: Pattern[] = []
    const { region } = target
    const relevant = (patterns: readonly Pattern[]): Pattern[] => patterns.filter((pattern) => this.relations.mayOverlap(pattern, region) &&
      !taken.some((earlier) => this.relations.covers(earlier, pattern)) &&
      (this.relations.covers(pattern, region) || this.strongerThan(target, pattern, method) === undefined))
    const coverAll = (patterns: readonly Pattern[], inner: readonly Pattern[]): boolean => inner.every((one) => patterns.some((pattern) => this.relations.covers(pattern, one)))

    for (const chain of security.chains) {
      const isWhole = chain.patterns.length === 0 || coverAll(chain.patterns, [region])
      const share = isWhole ? [region] : relevant(chain.patterns)
      if (share.length === 0) continue
      let last: UrlRule | undefined
      for (const rule of new Set(chain.rules.index.near(region))) {
        if (!coversMethod(rule, method) || coverAll(rule.excluded, [region]) || coverAll(rule.excluded, share)) continue
        const hasGaps = rule.excluded.some((excluded) => this.relations.mayOverlap(excluded, region) && !coverAll(taken, [excluded]))
        if (!hasGaps && (coverAll(rule.included, [region]) || coverAll(rule.included, share))) {
          last = rule
          break
        }
        const patterns = relevant(rule.included).filter((pattern) => share.some((shared) => this.relations.mayOverlap(shared, pattern)))
        if (patterns.length > 0) parts.push({ where: describePatterns(patterns) + (hasGaps ? ` except ${describePatterns(rule.excluded)}` : ''), patterns, chain, rule, guards: [rule, ...own] })
        if (!hasGaps && isWhole) taken.push(...patterns)
      }
      parts.push({ where: isWhole ? '' : describePatterns(share), patterns: isWhole ? [] : share, chain, rule: last, guards: last !== undefined ? [last, ...own] : own.length > 0 ? own : [chain.defaultGuard] })
      if (isWhole) return parts
      taken.push(...share)
    }
    return [...parts, { where: '', patterns: [], chain: undefined, rule: undefined, guards: [NO_CHAIN] }]
  }
}
