import { DuplicateMapping } from '../../common/errors.js'
import { appendTo } from '../../common/values.js'
import { PatternIndex } from '../../paths/pattern-index.js'
import { comparisonKey, type Leniency, type RequestPath } from '../../paths/request-path.js'
import { ControllerMatched, USUAL_METHODS, withHead, type ControllerEndpoint, type MappingMatch } from '../endpoint.js'
import { formatConditions, headersHold, paramsHold } from './conditions.js'
import { matchConsumes, matchProduces } from './media-conditions.js'
import { outranks, type Candidate } from './ranking.js'
import type { RequestFacts } from './request-facts.js'

/** In the order they are tried. The mapping that gets furthest decides the status. */
const HURDLES = ['method', 'consumes', 'produces', 'params', 'headers'] as const
export type Hurdle = typeof HURDLES[number]

const STATUS_AT = { consumes: 415, produces: 406, params: 400 } as const

export class ControllerTable {
  readonly index = new PatternIndex<ControllerEndpoint>()
  private readonly bySignature = new Map<string, ControllerEndpoint[]>()

  /** Gives the endpoint that this one repeats under other constraints, if there is one. */
  add (endpoint: ControllerEndpoint, leniency: Leniency): ControllerEndpoint | undefined {
    const path = endpoint.mount.base + endpoint.spring.source
    const key = path.includes('{') ? path : comparisonKey(path, leniency)
    const signature = [key, endpoint.methods.toSorted().join(), formatConditions(endpoint.conditions)].join('\n')
    const siblings = this.bySignature.get(signature) ?? []
    const duplicate = siblings.find(({ constraints }) => constraints === endpoint.constraints)
    if (duplicate !== undefined) throw new DuplicateMapping(duplicate.subject, endpoint.subject, endpoint.spring.source)
    const [original] = siblings
    appendTo(this.bySignature, signature, endpoint)
    if (original === undefined) this.index.add(endpoint.pattern, endpoint)
    return original
  }

  resolve (path: RequestPath, escaped: boolean, facts: RequestFacts): MappingMatch | undefined {
    const endpoints = this.index.matching(path)
    let best: Candidate | undefined
    for (const endpoint of endpoints) {
      const candidate = tryEndpoint(endpoint, escaped, facts)
      if (typeof candidate === 'string') continue
      if (best === undefined || outranks(candidate, best, facts)) best = candidate
    }
    if (best === undefined) return mismatch(endpoints, facts)
    const vary = endpoints.length === 1 ? best.endpoint.conditions.vary : headersReadBy(endpoints)
    return new ControllerMatched(best.endpoint, best.produced, facts, vary)
  }
}

function headersReadBy (endpoints: readonly ControllerEndpoint[]): string[] {
  return [...new Set(endpoints.flatMap(({ conditions }) => conditions.vary))]
}

/** The candidate, or the first condition that the request fails. */
export function tryEndpoint (endpoint: ControllerEndpoint, escaped: boolean, facts: RequestFacts): Candidate | Hurdle {
  const { conditions } = endpoint
  const methodFit = fitMethod(endpoint.methods, facts.method)
  if (methodFit === undefined) return 'method'
  const consumed = matchConsumes(conditions.consumes, facts)
  if (consumed === null) return 'consumes'
  const produced = matchProduces(conditions.produces, facts)
  if (produced === null) return 'produces'
  if (!paramsHold(conditions.params, facts)) return 'params'
  if (!headersHold(conditions.headers, facts)) return 'headers'
  return { endpoint, methodFit, direct: endpoint.rank.literal && !escaped, consumed, produced }
}

function fitMethod (declared: readonly string[], method: string): number | undefined {
  if (declared.length === 0) return method !== 'OPTIONS' && USUAL_METHODS.includes(method) ? 2 : undefined
  if (declared.includes(method)) return 0
  return method === 'HEAD' && declared.includes('GET') ? 1 : undefined
}

function mismatch (endpoints: readonly ControllerEndpoint[], facts: RequestFacts): MappingMatch | undefined {
  if (endpoints.length === 0) return undefined
  const hurdles = endpoints.map((endpoint) => tryEndpoint(endpoint, false, facts))
  const furthest = HURDLES.findLast((hurdle) => hurdles.includes(hurdle)) ?? 'headers'
  const endpoint = endpoints[hurdles.indexOf(furthest)]
  // Spring treats unmet headers as no mapping at all, so the default servlet still gets its turn.
  if (furthest === 'headers' || endpoint === undefined) return undefined
  if (furthest !== 'method') return { kind: 'mismatch', endpoint, status: STATUS_AT[furthest], allow: [] }

  const declared = [...new Set(endpoints.flatMap(({ methods }) => methods))]
  const allow = declared.length > 0 ? declared : USUAL_METHODS
  return facts.method === 'OPTIONS'
    ? { kind: 'mismatch', endpoint, status: 200, allow: [...new Set([...withHead(allow), 'OPTIONS'])] }
    : { kind: 'mismatch', endpoint, status: 405, allow }
}
