import type { Pattern } from '../../../paths/pattern.js'
import { unknown } from '../demands.js'
import { compile, RELATIONS, type Translator } from './ant-patterns.js'
import { emptyDraft, type DraftChain } from './draft.js'
import { EVERY_REQUEST } from './matchers.js'
import { selectionsOf } from './rules.js'

/** Puts chains in Spring's order. Where that is not known, the requests that two of them share are unknown. */
export function inOrder (drafts: readonly DraftChain[], translator: Translator): DraftChain[] {
  const patternsOf = ({ reaches = [EVERY_REQUEST] }: DraftChain): Pattern[] => {
    return selectionsOf(reaches, translator).flatMap(({ path }) => path).flatMap((path) => compile(path) ?? [])
  }
  const rank = ({ order }: DraftChain): number => order ?? Number.MIN_SAFE_INTEGER
  const sorted = drafts.toSorted((a, b) => rank(a) - rank(b))
  return sorted.flatMap((chain, position) => {
    const rivals = sorted.slice(position + 1).filter((later) => mayComeFirst(later, chain))
    const contested = rivals.flatMap((rival) => {
      const reaches = shared(patternsOf(chain), patternsOf(rival)).map((pattern) => ({ ...EVERY_REQUEST, pattern }))
      const doubt = unknown(`the order of the chains ${chain.name} and ${rival.name}`, chain)
      return reaches.length === 0 ? [] : [{ ...emptyDraft(`${chain.name} or ${rival.name}`, chain), reaches, doubt }]
    })
    return [...contested, chain]
  })
}

/** It does not matter where the earlier chain is unknown anyway. */
function mayComeFirst (later: DraftChain, { order, source, doubt }: DraftChain): boolean {
  return doubt === undefined && (order === undefined || (later.order === order && later.source !== source))
}

/** Patterns that take at least the paths that both lists do. */
function shared (some: Pattern[], others: Pattern[]): string[] {
  return some.flatMap((a) => {
    return others.filter((b) => RELATIONS.mayOverlap(a, b)).map((b) => RELATIONS.covers(a, b) ? b.source : a.source)
  })
}
