import type { Guard } from '../authorization/decide.js'
import { coversMethod, type UrlRule } from '../authorization/rules.js'
import { describePatterns } from '../paths/path-selector.js'
import type { Pattern } from '../paths/pattern.js'
import { NO_CHAIN } from '../request/plan/guards.js'
import type { Chain } from '../security/chain.js'
import type { Survey } from './survey.js'
import type { Target } from './targets.js'

/** The paths of a target that one rule, or none, applies to. */
export interface Part {
  /** Empty for all that is left. */
  where: string
  patterns: readonly Pattern[]
  chain: Chain | undefined
  rule: UrlRule | undefined
  guards: Guard[]
}

/** The paths of a target that one chain serves. */
interface Share {
  chain: Chain
  patterns: readonly Pattern[]
  isWhole: boolean
}

/** In the order of the rules. The last part is all that the others leave. */
export function partsOf (survey: Survey, target: Target, method: string): Part[] {
  const { security } = survey.context
  if (target.open) return [withoutChain([])]
  if (!security.enabled) return [withoutChain(ownGuardsOf(target))]
  return new Division(survey, target, method).among(security.chains)
}

function withoutChain (guards: Guard[]): Part {
  return { where: '', patterns: [], chain: undefined, rule: undefined, guards }
}

function ownGuardsOf ({ guard }: Target): Guard[] {
  return guard === undefined ? [] : [guard]
}

/** Hands out the paths of a target to the chains and their rules, of which the first that matches applies. */
class Division {
  private readonly parts: Part[] = []
  /** What an earlier chain or rule has, so that no later one sees it. */
  private readonly taken: Pattern[] = []

  constructor (private readonly survey: Survey, private readonly target: Target, private readonly method: string) {}

  among (chains: readonly Chain[]): Part[] {
    for (const chain of chains) {
      const share = this.shareOf(chain)
      if (share.patterns.length === 0) continue
      const lastRule = this.divideByRules(share)
      this.addRemainder(share, lastRule)
      if (share.isWhole) return this.parts
      this.taken.push(...share.patterns)
    }
    return [...this.parts, withoutChain([NO_CHAIN])]
  }

  private shareOf (chain: Chain): Share {
    const { region } = this.target
    const isWhole = chain.patterns.length === 0 || this.survey.anyCovers(chain.patterns, region)
    const patterns = isWhole ? [region] : chain.patterns.filter((pattern) => this.isRelevant(pattern))
    return { chain, patterns, isWhole }
  }

  /** Adds a part for each rule that takes some of the share. Gives the rule that takes all the rest, if one does. */
  private divideByRules (share: Share): UrlRule | undefined {
    const { chain } = share
    for (const rule of new Set(chain.rules.index.near(this.target.region))) {
      if (!coversMethod(rule, this.method) || this.coversShare(rule.excluded, share)) continue
      const hasGaps = rule.excluded.some((excluded) => this.isLeft(excluded))
      if (!hasGaps && this.coversShare(rule.included, share)) return rule

      const patterns = rule.included
        .filter((pattern) => this.isRelevant(pattern))
        .filter((pattern) => this.survey.anyMayOverlap(share.patterns, pattern))
      if (patterns.length === 0) continue
      const exceptions = hasGaps ? ` except ${describePatterns(rule.excluded)}` : ''
      const where = describePatterns(patterns) + exceptions
      this.parts.push({ where, patterns, chain, rule, guards: this.guardsUnder(chain, rule) })
      if (!hasGaps && share.isWhole) this.taken.push(...patterns)
    }
    return undefined
  }

  private addRemainder ({ chain, patterns, isWhole }: Share, rule: UrlRule | undefined): void {
    this.parts.push({
      where: isWhole ? '' : describePatterns(patterns),
      patterns: isWhole ? [] : patterns,
      chain,
      rule,
      guards: this.guardsUnder(chain, rule)
    })
  }

  private guardsUnder (chain: Chain, rule: UrlRule | undefined): Guard[] {
    const own = ownGuardsOf(this.target)
    if (rule !== undefined) return [rule, ...own]
    return own.length > 0 ? own : [chain.defaultGuard]
  }

  private coversShare (patterns: readonly Pattern[], share: Share): boolean {
    const isCovered = (inner: Pattern): boolean => this.survey.anyCovers(patterns, inner)
    return isCovered(this.target.region) || share.patterns.every(isCovered)
  }

  /** Whether it may hold paths of the target that are not taken yet. */
  private isLeft (pattern: Pattern): boolean {
    const { survey, target, taken } = this
    return survey.relations.mayOverlap(pattern, target.region) && !survey.anyCovers(taken, pattern)
  }

  /** Whether it is left, and its requests do not all go to another target. */
  private isRelevant (pattern: Pattern): boolean {
    const { survey, target, method } = this
    if (!this.isLeft(pattern)) return false
    return survey.relations.covers(pattern, target.region) || survey.strongerThan(target, pattern, method) === undefined
  }
}
