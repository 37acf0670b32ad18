import type { FastifyRequest } from 'fastify'
import type { DispatchType } from '../../filters/dispatch-type.js'
import type { Endpoint } from '../../mapping/endpoint.js'
import { isOutsideContextPath } from '../../mapping/mounts.js'
import type { Routing } from '../../mapping/routing.js'
import { PatternRelations } from '../../paths/pattern-relations.js'
import type { Pattern } from '../../paths/pattern.js'
import { describeRoute, type ChosenRoute, type RouteConfig } from './chosen-route.js'
import { mayBeHidden } from './hidden.js'
import { planPath } from './plan-path.js'
import type { Declarations, EarlyAnswer, Plan } from './plan.js'
import { mayHaveRawReadings } from './raw-paths.js'
import { hasTrailingSlash } from './readings.js'
import { isUniform } from './uniformity.js'

/** 'varies' is for a route whose paths are not all treated alike. */
type Settled = Plan | 'varies'

/**
 * The plans of one route. Where all its paths are treated alike, the general way runs once for each method and
 * dispatch type, and that plan is settled: later requests get it as it is.
 */
class RoutePlans {
  private readonly endpoint: Endpoint | undefined
  /** The paths that a settled plan holds for. Undefined for a route that always takes the general way. */
  private readonly paths: Pattern | undefined
  private readonly hasOnePath: boolean
  /** A client's GET has a field of its own, which spares most requests a look-up. */
  private forGet: Settled | undefined = undefined
  private readonly forOthers = new Map<string, Settled>()

  constructor (private readonly declared: Declarations, private readonly route: ChosenRoute) {
    this.endpoint = route.endpoint
    this.paths = ordinaryPathsOf(declared, route)
    this.hasOnePath = this.paths?.isLiteral === true
  }

  planFor (routing: Routing, method: string, type: DispatchType): Plan | EarlyAnswer {
    const { declared, route, paths } = this
    // An overridden method can be any text of the client's, so nothing is kept under it.
    const maySettle = paths !== undefined && method === routing.method && this.isOrdinary(routing, paths)
    if (!maySettle) return planPath(declared, route, routing, method, type)

    const isGet = method === 'GET' && type === 'REQUEST'
    const known = isGet ? this.forGet : this.forOthers.get(`${type} ${method}`)
    if (typeof known === 'object') return known

    const plan = planPath(declared, route, routing, method, type)
    if (known === 'varies' || 'status' in plan) return plan
    const settled = isUniform(declared, paths, method) ? { ...plan, readings: undefined } : 'varies'
    if (isGet) this.forGet = settled
    else this.forOthers.set(`${type} ${method}`, settled)
    return plan
  }

  /** Whether the request has one reading, that lies within `paths`, and nothing else that the general way looks at. */
  private isOrdinary (routing: Routing, paths: Pattern): boolean {
    const { problem, escaped, directory, path, match } = routing
    if (problem !== undefined || escaped || directory !== undefined) return false
    if (!this.hasOnePath && mayBeHidden(path)) return false
    if (mayHaveRawReadings(this.declared, routing, this.route.isFixed)) return false
    if (this.endpoint !== undefined) return match?.endpoint === this.endpoint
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
    return plans.planFor(routing, request.method, type)
  }
}
