import { unknown, type Written } from '../demands.js'
import type { Sources } from '../reading.js'
import type { Site, Value } from '../source/values.js'
import type { DraftChain, Obstacle } from './draft.js'
import { kindOfValue, type FilterKind } from './filter-kinds.js'

export function addChainFilter (sources: Sources, chain: DraftChain, filter: Value, site: Site): void {
  addFilterOfKind(chain, kindOfValue(sources, filter, site), site)
}

export function addFilterOfKind (chain: DraftChain, kind: FilterKind, written: Written): void {
  if (kind.replacesRules) {
    chain.doubt ??= unknown(`rules that ${kind.name} loads at run time`, written)
  } else {
    chain.obstacles.push(...obstaclesOf(kind, written))
  }
  if (kind.signsIn) chain.signIns.push({ kind: 'other', name: kind.name })
}

export function obstaclesOf ({ name, stops }: FilterKind, written: Written): Obstacle[] {
  return stops === undefined ? [] : [{ stops, why: unknown(`the filter ${name} may refuse`, written) }]
}
