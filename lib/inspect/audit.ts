import { naturalUrls, nodeOf } from '../fastify/natural-url.js'
import { findRoute } from '../fastify/route-finder.js'
import { comparePatterns } from '../mapping/controllers/pattern-rank.js'
import { encodePath } from '../paths/canonical-path.js'
import { describePatterns } from '../paths/path-selector.js'
import type { Context } from '../request/context.js'
import { closedRoutes, guardedSignInPages, ineffectiveRules, matchesRoute, shadowedChains, shallowWildcards } from './audit-security.js'
import { finding, type Finding } from './finding.js'
import { Survey, type Target } from './survey.js'

export function audit (context: Context): Finding[] {
  const survey = new Survey(context)
  const checks = [shadowedChains, ineffectiveRules, unusedFilters, shallowWildcards, unreachableMappings, tiedMappings, closedRoutes, guardedSignInPages]
  return [...new Map(checks.flatMap((check) => [...check(survey)]).map((found) => [found.message, found])).values()]
}

function * unusedFilters (survey: Survey): Generator<Finding> {
  const { filters, interceptors } = survey.context
  const declarations = [
    ...filters.all.filter(({ servletNames }) => servletNames.length === 0).map(({ config, included }) => ({ label: `filter '${config.name}'`, included })),
    ...interceptors.all.map(({ declared, included }) => ({ label: `interceptor '${declared.name}'`, included }))
  ]
  for (const { label, included } of declarations) {
    if (included.some((pattern) => matchesRoute(survey, pattern, () => true))) continue
    yield finding('UNUSED_FILTER', [label], `${label} (${describePatterns(included)}) matches no route`, 'Correct its pattern, or remove it')
  }
}

function * unreachableMappings (survey: Survey): Generator<Finding> {
  for (const target of survey.targets) {
    const winner = target.endpoint === undefined ? mappingInPlaceOf(survey, target) : survey.strongerThan(target, target.region, undefined)
    if (winner === undefined) continue
    yield finding('UNREACHABLE_MAPPING', [target.label, winner.label], `${target.label} can never win, because ${winner.label} takes all its paths first`,
      'Narrow the pattern that comes first, or remove the one that loses')
  }
}

/** At one node of the router a mapping comes before a plain route. */
function mappingInPlaceOf ({ index, relations, context }: Survey, plain: Target): Target | undefined {
  const isLiteral = plain.region.segments.every(({ kind }) => kind === 'literal')
  if (isLiteral && plain.methods.some((method) => findRoute(context, context.routes.mapper.route(method, encodePath(plain.path), { headers: {} })) === plain.route)) return undefined
  return index.near(plain.region).find(({ endpoint, conditions, methods, region }) =>
    endpoint !== undefined && conditions === '' && plain.conditions === '' && plain.methods.every((method) => methods.includes(method)) &&
    plain.route?.url !== '*' && naturalUrls(endpoint).map(nodeOf).includes(nodeOf(plain.path)) && relations.covers(region, plain.region))
}

function * tiedMappings ({ targets, index, relations }: Survey): Generator<Finding> {
  for (const second of targets) {
    const b = second.endpoint
    if (b?.kind !== 'controller') continue
    for (const first of index.near(second.region)) {
      const a = first.endpoint
      if (first === second) break
      if (a?.kind !== 'controller' || a.name === b.name || first.conditions !== second.conditions) continue
      const shareMethod = a.methods.length === 0 ? b.methods.length === 0 : a.methods.some((method) => b.methods.includes(method))
      // A regex beside a plain variable is a way to say which should win.
      if (!shareMethod || comparePatterns(a.rank, b.rank) !== 0 || a.rank.regexes !== b.rank.regexes || !relations.surelyOverlap(first.region, second.region)) continue
      yield finding('TIED_MAPPINGS', [second.label, first.label], `${second.label} and ${first.label} fit some requests equally well, where Spring would throw`,
        'Tell them apart by a literal, a regex or a condition')
    }
  }
}
