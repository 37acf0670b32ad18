import type { FastifyRequest } from 'fastify'
import type { DispatchType } from '../../filters/dispatch-type.js'
import { isOutsideContextPath } from '../../mapping/mounts.js'
import type { Routing } from '../../mapping/routing.js'
import { PatternRelations } from '../../paths/pattern-relations.js'
import type { Pattern } from '../../paths/pattern.js'
import { describeRoute, type ChosenRoute, type RouteConfig } from './chosen-route.js'
import { mayBeHidden } from './hidden.js'
import { planPath } from './plan-path.js'
import type { Declarations, EarlyAnswer, Plan } from './plan.js'
import { hasTrailingSlash } from './readings.js'
import { isUniform } from './uniformity.js'

/**
 * The plans of one route. Where all its paths are treated alike, the general way runs once for each method and
 * dispatch type, and that plan is settled: later requests get it as it is.
 */
class RoutePlans {
  /** The paths that a settled plan holds for. Undefined for a route that always takes the general way. */
  private readonly paths: Pattern | undefined
  private readonly settled = new Map<string, Plan | 'varies'>()

  constructor (private readonly declared: Declarations, private readonly route: ChosenRoute) {
    this.paths = ordinaryPathsOf(declared, route)
  }

  planFor (routing: Routing, type: DispatchType): Plan | EarlyAnswer {
    const { declared, route, paths } = this
    if (paths === undefined || !this.isOrdinary(routing, paths)) return planPath(declared, route, routing, type)

    const key = type === 'REQUEST' ? routing.method : `${type} ${routing.method}`
    const known = this.settled.get(key)
    if (known !== undefined && known !== 'varies') return known
    const plan = planPath(declared, route, routing, type)
    if (known === undefined && !('status' in plan)) {
      this.settled.set(key, isUniform(declared, paths, routing.method) ? { ...plan, readings: undefined } : 'varies')
    }
    return plan
  }

  /** Whether the request has one reading, that lies within `paths`, and nothing else that the general way looks at. */
  private isOrdinary ({ problem, escaped, directory, path, match }: Routing, paths: Pattern): boolean {
    if (problem !== undefined || escaped || directory !== undefined || mayBeHidden(path)) return false
    const { endpoint } = this.route
    if (endpoint !== undefined) return match?.endpoint === endpoint
    // Not taken on trust: an `onRoute` hook can give a route another URL than the one that it reports.
    return !hasTrailingSlash(path.text) && paths.matches(path)
  }
}

function ordinaryPathsOf ({ mounts }: Declarations, route: ChosenRoute): Pattern | undefined {
  const { endpoint, plainUrl } = route
  if (route.isBehindMiddleware) return undefined
  if (endpoint !== undefined) return isOutsideContextPath(endpoint.mount) ? undefined : endpoint.pattern
  if (plainUrl === undefined) return undefined
  const [paths] = new PatternRelations(mounts.leniency).ofRoute(plainUrl)
  // The root of a plugin is also under a rule that names its path with a slash, and may have many such paths.
  return plainUrl === route.prefix && paths?.isLiteral !== true ? undefined : paths
}

/** Gives each request of a context its plan. */
export class Planner {
  /** Fastify has one config object for each route, and it sees routes that no `onRoute` hook of ours does. */
  private readonly byRoute = new WeakMap<RouteConfig, RoutePlans>()

  constructor (private readonly declared: Declarations) {}

  planFor (request: FastifyRequest, routing: Routing, type: DispatchType): Plan | EarlyAnswer {
    const { config } = request.routeOptions
    let plans = this.byRoute.get(config)
    if (plans === undefined) {
      plans = new RoutePlans(this.declared, describeRoute(config, request.server))
      this.byRoute.set(config, plans)
    }
    return plans.planFor(routing, type)
  }
}
