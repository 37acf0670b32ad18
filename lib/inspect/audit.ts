import { tiedMappings, unreachableMappings } from './audit-mapping.js'
import { shallowWildcards, unusedFilters } from './audit-patterns.js'
import { closedRoutes, guardedSignInPages, ineffectiveRules, shadowedChains } from './audit-security.js'
import type { Finding } from './finding.js'
import type { Survey } from './survey.js'

/** In the order that their findings are told. */
const CHECKS = [
  shadowedChains,
  ineffectiveRules,
  unusedFilters,
  shallowWildcards,
  unreachableMappings,
  tiedMappings,
  closedRoutes,
  guardedSignInPages
]

export function audit (survey: Survey): Finding[] {
  const findings = CHECKS.flatMap((check) => [...check(survey)])
  const byMessage = new Map(findings.map((found) => [found.message, found]))
  return [...byMessage.values()]
}
