import { coversMethod } from '../../authorization/rules.js'
import type { Selection } from '../../paths/path-selector.js'
import { PatternRelations } from '../../paths/pattern-relations.js'
import type { Pattern } from '../../paths/pattern.js'
import type { Chain } from '../../security/chain.js'
import type { Declarations } from './plan.js'

/** How many of a route's paths something applies to. What cannot be proved is 'some'. */
type Share = 'all' | 'none' | 'some'

/** Whether every path of `paths` has the same filters, interceptors, chain and rule. It errs towards false. */
export function isUniform (declared: Declarations, paths: Pattern, method: string): boolean {
  const { filters, interceptors, security, mounts } = declared
  const relations = new PatternRelations(mounts.leniency)

  function shareOfAny (patterns: readonly Pattern[]): Share {
    if (patterns.some((pattern) => relations.covers(pattern, paths))) return 'all'
    return patterns.some((pattern) => relations.mayOverlap(pattern, paths)) ? 'some' : 'none'
  }

  function shareOfRule ({ included, excluded }: Selection): Share {
    const [taken, leftOut] = [shareOfAny(included), shareOfAny(excluded)]
    if (taken === 'none' || leftOut === 'all') return 'none'
    return leftOut === 'none' ? taken : 'some'
  }

  // A filter that is mapped by name has exclusions too, so each list must be uniform by itself.
  const splits = ({ included, excluded }: Selection): boolean => [included, excluded].map(shareOfAny).includes('some')
  if (filters.all.some(splits) || interceptors.all.some(splits)) return false

  const shareOfChain = ({ patterns }: Chain): Share => patterns.length === 0 ? 'all' : shareOfAny(patterns)
  const chain = security.chains.find((candidate) => shareOfChain(candidate) !== 'none')
  if (chain === undefined) return true
  if (shareOfChain(chain) === 'some') return false

  const rules = chain.rules.index.near(paths).filter((candidate) => coversMethod(candidate, method))
  const rule = rules.find((candidate) => shareOfRule(candidate) !== 'none')
  return rule === undefined || shareOfRule(rule) === 'all'
}
