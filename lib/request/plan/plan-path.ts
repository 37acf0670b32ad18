import type { DispatchType } from '../../filters/dispatch-type.js'
import type { Routing } from '../../mapping/routing.js'
import { hasSlashInParameters } from '../../paths/canonical-path.js'
import type { ChosenRoute } from './chosen-route.js'
import { GuardList } from './guards.js'
import { isHidden } from './hidden.js'
import type { Declarations, EarlyAnswer, PathPlan } from './plan.js'
import { readRaw } from './raw-paths.js'
import { readingsOf, withoutTrailingSlashes } from './readings.js'

const ONLY_BY_DISPATCH = 'is under /WEB-INF or /META-INF, which only a dispatch can reach'

/**
 * The general way to a plan, which is right for any request. `explain` takes it too.
 * `method` is the one that the handler will see: a hook may have overridden the routing's.
 */
export function planPath (
  declared: Declarations, route: ChosenRoute, routing: Routing, method: string, type: DispatchType
): PathPlan | EarlyAnswer {
  const { security } = declared
  if (routing.problem !== undefined) return { status: 400, problem: routing.problem }
  // A mapping that turns the request down lends it its filters and `auth`, so a public one answers 405 and not 401.
  const nearest = route.isInternal ? routing.match?.endpoint : route.endpoint
  const raw = readRaw(declared, routing, method, { mount: nearest?.mount, isFixed: route.isFixed })
  if (raw !== undefined && 'problem' in raw) return { status: 400, problem: raw.problem }
  const early = findEarlyAnswer(declared, route, routing, raw !== undefined)
  if (early !== undefined) return early

  const readings = readingsOf(routing, nearest, route, raw?.readings)
  const trimmed = route.isBehindMiddleware ? withoutTrailingSlashes(readings) : []
  const hidden = isHidden(declared, readings, nearest)
  if (hidden && type === 'REQUEST') return { status: 404, problem: ONLY_BY_DISPATCH }

  const chain = security.chainFor(readings[0])
  const auth = nearest === undefined ? route.auth : nearest.auth
  const needsDefault = auth === undefined && !hidden
  const list = new GuardList(method, { hidden, needsDefault })
  if (security.enabled) {
    for (const path of readings) list.addForReading(security.chainFor(path), path)
  }
  const routeGuard = auth === undefined ? undefined : security.routeGuards.of(auth)
  list.add(routeGuard)
  if (chain !== undefined) list.addForOtherChains(chain, routeGuard)
  if (routing.directory !== undefined) list.addIfNamed(chain, routing.directory)
  if (isPluginRoot(route, routing)) list.addIfNamed(chain, routing.path.with(`${routing.path.text}/`))
  for (const path of trimmed) list.addIfOnlyWithoutSlash(security.chainFor(path), path)

  const filtered = raw === undefined ? readings : [...readings, ...raw.forFilters]
  const guards = route.isOpen ? [] : list.guards
  return {
    readings,
    endpoint: route.endpoint,
    filters: declared.filters.select(trimmed.length === 0 ? filtered : [...filtered, ...trimmed], nearest?.name, type),
    interceptors: declared.interceptors.select(filtered),
    chain,
    chains: list.chains,
    rules: list.rules,
    guards,
    hidden,
    needsDefault,
    needsHttps: list.rules.some(({ requireHttps }) => requireHttps),
    isOpenToAll: guards.every(({ constant }) => constant === true),
    isOpenRoute: route.isOpen,
    isRaw: raw !== undefined,
    touchesSession: route.touchesSession
  }
}

function findEarlyAnswer (
  declared: Declarations, route: ChosenRoute, routing: Routing, isRaw: boolean
): EarlyAnswer | undefined {
  if (!isRaw && hasRefusedSlash(declared, routing)) return { status: 400, problem: 'holds an encoded slash' }
  if (!route.isInternal || routing.redirect === undefined) return undefined
  return { status: 302, location: declared.mounts.publicPrefix + routing.redirect }
}

function hasRefusedSlash ({ allowEncodedSlash }: Declarations, { escaped, path, sent }: Routing): boolean {
  return escaped && ((path.hasEncodedSlash && !allowEncodedSlash) || hasSlashInParameters(sent))
}

/** Fastify gives the route '/' of a prefixed plugin its prefix too, without the slash. */
function isPluginRoot ({ plainUrl, prefix }: ChosenRoute, { path }: Routing): boolean {
  return plainUrl === prefix && !path.text.endsWith('/')
}
