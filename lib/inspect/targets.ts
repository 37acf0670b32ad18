import type { Guard } from '../authorization/decide.js'
import type { CatalogRoute } from '../fastify/route-catalog.js'
import { kOpenRoute } from '../fastify/route-marks.js'
import { methodsOf, withHead, type Endpoint } from '../mapping/endpoint.js'
import { describeConstraints } from '../mapping/mappings.js'
import type { PatternRelations } from '../paths/pattern-relations.js'
import { literalSegments, Pattern } from '../paths/pattern.js'
import { RequestPath } from '../paths/request-path.js'
import type { Context } from '../request/context.js'
import { isHidden } from '../request/plan/hidden.js'
import { describeConditions, describeEndpoint } from './rivals.js'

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
  /** The route of `@fastify/cors`, whose hook answers before ours runs. */
  takesPreflights: boolean
}

export function targetOfEndpoint (context: Context, endpoint: Endpoint): Target {
  const { mount, pattern, auth, constraints } = endpoint
  const { leniency } = context.mounts
  const segments = [...literalSegments(mount.baseInContext, leniency), ...pattern.segments.slice(mount.depth)]
  const pathInContext = new RequestPath(mount.baseInContext + pattern.source, leniency)
  return {
    label: describeEndpoint(endpoint),
    path: pathOf(endpoint),
    region: new Pattern(pattern.source, segments, { base: '', leniency }),
    methods: withHead(methodsOf(endpoint)),
    conditions: [describeConditions(endpoint), constraints].filter((part) => part !== '').join('; '),
    endpoint,
    route: undefined,
    guard: auth === undefined ? undefined : context.security.routeGuards.of(auth),
    open: false,
    hidden: isHidden(context, [pathInContext], endpoint),
    takesPreflights: false
  }
}

function pathOf (endpoint: Endpoint): string {
  const { mount: { base }, pattern: { source } } = endpoint
  if (endpoint.kind === 'servlet' && endpoint.match === 'DEFAULT') return `${base}/ (default)`
  return source[0] === '/' ? base + source : `${base}/${source}`
}

/** A route whose last parameter is optional gives two. */
export function targetsOfRoute (context: Context, relations: PatternRelations, route: CatalogRoute): Target[] {
  const { url, methods, options: { config } } = route
  return relations.ofRoute(url).map((region) => ({
    label: `the route ${methods.join()} ${url}`,
    path: url,
    region,
    methods: withHead(methods),
    conditions: describeConstraints(route.options.constraints),
    endpoint: undefined,
    route,
    guard: config?.auth === undefined ? undefined : context.security.routeGuards.of(config.auth),
    open: config?.[kOpenRoute] === true,
    hidden: isHidden(context, [new RequestPath(url, context.mounts.leniency)], undefined),
    takesPreflights: context.followsCors && methods.join() === 'OPTIONS' && url === `${route.scope.prefix}*`
  }))
}
