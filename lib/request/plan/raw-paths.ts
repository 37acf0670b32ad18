import type { Mount } from '../../mapping/endpoint.js'
import { pathInContext } from '../../mapping/mounts.js'
import type { Routing } from '../../mapping/routing.js'
import type { RefusedTarget } from '../../paths/canonical-path.js'
import { neighboursOf, readingsByOthers, withSessionId } from '../../paths/other-servers.js'
import { matchesAny, type Pattern } from '../../paths/pattern.js'
import type { RequestPath } from '../../paths/request-path.js'
import type { Declarations } from './plan.js'

/** How else a server behind us may read a request under `rawPaths`. */
export interface RawReadings {
  /** The request must pass the rules and the filters of each. */
  readings: RequestPath[]
  /** Only filters and interceptors ask for these. */
  forFilters: RequestPath[]
}

/** A path that a server may answer `asked` with. */
interface Neighbour {
  path: RequestPath
  asked: RequestPath
}

const FINAL_DOT = /\.(\/|$)/

/** False only where `readRaw` would find nothing that depends on the request. It is quick. */
export function mayHaveRawReadings ({ rawPaths }: Declarations, routing: Routing, isFixed: boolean): boolean {
  if (rawPaths.length === 0) return false
  const { sent, url, path, escaped } = routing
  if (sent !== url || escaped) return true
  return !isFixed && (FINAL_DOT.test(path.text) || matchesAny(rawPaths, path.inAnyCase()))
}

/** Undefined outside `rawPaths`. A route with one fixed path says itself which resource is meant. */
export function readRaw (
  declared: Declarations, routing: Routing, method: string, route: { mount: Mount | undefined, isFixed: boolean }
): RawReadings | RefusedTarget | undefined {
  if (declared.rawPaths.length === 0) return undefined
  const written = routing.sentPath
  const inContext = (text: string): RequestPath => pathInContext(routing.path.with(text), route.mount)
  const isUnder = (text: string): boolean => {
    return matchesAny(declared.rawPaths, route.isFixed ? inContext(text) : inContext(text).inAnyCase())
  }
  const canonical = (routing.directory ?? routing.path).text
  const { paths, problem } = readingsByOthers(written)
  // Any reading counts, or a proxy that takes more than `rawPaths` would hand '/%256fld/a' on unchecked.
  if (![canonical, ...paths].some(isUnder)) return undefined

  if (problem !== undefined) return { problem }
  // The route is that of our own welcome file.
  if (routing.directory !== undefined) return undefined
  const spelled = paths.map(inContext)
  if (route.isFixed) return { readings: spelled, forFilters: [] }

  const readings = [...spelled, ...spelled.map((path) => path.inAnyCase())]
  const neighbours = readings.flatMap((asked) => neighboursOf(asked.text).map((text) => {
    return { asked, path: asked.with(text) }
  }))
  const unstripped = withSessionId(written)
  if (unstripped !== undefined) neighbours.push({ asked: inContext(canonical), path: inContext(unstripped) })
  const pathsOf = (fits: (neighbour: Neighbour) => boolean): RequestPath[] => {
    return neighbours.filter(fits).map(({ path }) => path)
  }
  return {
    readings: [...readings, ...pathsOf((neighbour) => hasOwnRule(declared, neighbour, method))],
    forFilters: pathsOf((neighbour) => hasOwnFilter(declared, neighbour))
  }
}

/** What only sweeps a neighbour up does not count: it would close a style sheet for the sake of '/site'. */
function singlesOut (patterns: readonly Pattern[], { path, asked }: Neighbour): boolean {
  return patterns.some((pattern) => pattern.matches(path) && !pattern.matches(asked))
}

function hasOwnRule ({ security }: Declarations, neighbour: Neighbour, method: string): boolean {
  const chain = security.chainFor(neighbour.path)
  const rule = chain?.rules.find(neighbour.path, method)
  return singlesOut(chain?.patterns ?? [], neighbour) || singlesOut(rule?.included ?? [], neighbour)
}

function hasOwnFilter ({ filters, interceptors }: Declarations, neighbour: Neighbour): boolean {
  return [filters.all, interceptors.all].some((all) => all.some(({ included }) => singlesOut(included, neighbour)))
}
