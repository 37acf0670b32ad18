import { describeAccess } from '../../authorization/access.js'
import type { UrlRule } from '../../authorization/rules.js'
import type { Pattern } from '../../paths/pattern.js'
import type { Chain } from '../../security/chain.js'
import type { Survey } from '../survey.js'
import { movePattern } from './path-samples.js'
import { hasRegex, shapeOf } from './route-shape.js'
import type { Boundary } from './side.js'

/** From the server's root. */
export function boundariesOf (survey: Survey): Boundary[] {
  const { security, filters, rawPaths, mappings } = survey.context
  const ofFilters = filters.all
    .filter(({ decidesAccess }) => decidesAccess)
    .flatMap(({ included, excluded }) => [...meaning(included, 'a filter'), ...meaning(excluded, 'no filter')])
  const ofChains = security.chains.flatMap((chain) => ofChain(survey, chain))
  const own = [...ofChains, ...ofFilters, ...meaning(rawPaths, 'raw')]

  // Rules see the mappings of a child plugin under another path than clients do.
  const mounts = new Set(mappings.endpoints.map(({ mount }) => mount))
  const moved = [...mounts].filter(({ base, baseInContext }) => base !== baseInContext).flatMap((mount) => {
    return own.flatMap((one) => meaning(movePattern(one.pattern, mount.baseInContext, mount.base), one.meaning))
  })
  return [...own, ...moved]
}

function meaning (patterns: readonly Pattern[], text: string): Boundary[] {
  return patterns.map((pattern) => ({ pattern, meaning: text }))
}

function ofChain (survey: Survey, chain: Chain): Boundary[] {
  const ofRules = chain.rules.all.flatMap((rule, position) => {
    const text = [describeRule(rule), ...rivalsOf(survey, rule, chain.rules.all.slice(0, position))].join('\n')
    return [...meaning(rule.included, text), ...meaning(rule.excluded, `except from ${text}`)]
  })
  return [...meaning(chain.patterns, `a chain with ${describeAccess(chain.defaultGuard.requirement)}`), ...ofRules]
}

function describeRule ({ methods, omitMethods, requirement }: UrlRule): string {
  const reach = methods.length > 0 ? methods.filter((method) => method !== 'HEAD') : omitMethods.map((one) => `!${one}`)
  return `${reach.toSorted().join()} ${describeAccess(requirement)}`
}

/** No sample is sure to show what a regex shares with an earlier rule, so a change of their order must be noticed. */
function rivalsOf (survey: Survey, rule: UrlRule, earlier: readonly UrlRule[]): string[] {
  const regexes = rule.included.filter(({ segments }) => segments.some(hasRegex))
  if (regexes.length === 0) return []
  const needs = describeAccess(rule.requirement)
  const differing = earlier.filter(({ requirement }) => describeAccess(requirement) !== needs)
  return differing.flatMap(({ included }) => included)
    .filter((pattern) => !pattern.isLiteral && survey.anyMayOverlap(regexes, pattern))
    .map(shapeOf)
    .sort()
}
