import type { MappedFilter } from '../filters/filters.js'
import { describePatterns } from '../paths/path-selector.js'
import type { Pattern } from '../paths/pattern.js'
import type { Context } from '../request/context.js'
import type { Chain } from '../security/chain.js'
import { finding, type Finding } from './finding.js'
import type { Survey } from './survey.js'
import type { Target } from './targets.js'

/** A rule, chain, filter or interceptor. */
interface Declaration {
  label: string
  patterns: readonly Pattern[]
  /** The rules of its chain, or the chains. A filter or an interceptor stands alone. */
  peers: ReadonlyArray<{ included: readonly Pattern[] }>
}

const MOST_TARGETS_LISTED = 3

function restrictingRules ({ rules }: Chain): Declaration[] {
  // A rule that opens too little does no harm, and advice to widen it could.
  const restricting = rules.all.filter(({ constant }) => constant !== true)
  return restricting.map(({ source, included }) => ({ label: source, patterns: included, peers: rules.all }))
}

function chainDeclarations ({ security: { chains } }: Context): Declaration[] {
  const peers = chains.map(({ patterns }) => ({ included: patterns }))
  return chains.map(({ label, patterns }) => ({ label, patterns, peers }))
}

function filterDeclarations (filters: readonly MappedFilter[]): Declaration[] {
  return filters.map(({ config, included }) => standingAlone(`filter '${config.name}'`, included))
}

function interceptorDeclarations ({ interceptors }: Context): Declaration[] {
  return interceptors.all.map(({ declared, included }) => standingAlone(`interceptor '${declared.name}'`, included))
}

function standingAlone (label: string, included: readonly Pattern[]): Declaration {
  return { label, patterns: included, peers: [{ included }] }
}

export function * unusedFilters (survey: Survey): Generator<Finding> {
  const { context } = survey
  const mappedByPathOnly = context.filters.all.filter(({ servletNames }) => servletNames.length === 0)
  const declarations = [...filterDeclarations(mappedByPathOnly), ...interceptorDeclarations(context)]
  for (const { label, patterns } of declarations) {
    // One that takes every path of the server cannot be mistyped, and a filter runs on unknown paths too.
    if (patterns.some((pattern) => pattern.takesAll || survey.matchesRoute(pattern))) continue
    yield finding('UNUSED_FILTER', {
      declarations: [label],
      message: `${label} (${describePatterns(patterns)}) matches no route`,
      fix: 'Correct its pattern, or remove it'
    })
  }
}

export function * shallowWildcards (survey: Survey): Generator<Finding> {
  const { context } = survey
  const declarations = [
    ...context.security.chains.flatMap(restrictingRules),
    ...chainDeclarations(context),
    ...filterDeclarations(context.filters.all),
    ...interceptorDeclarations(context)
  ]
  for (const { label, patterns, peers } of declarations) {
    for (const pattern of patterns) {
      const leftOut = targetsLeftOut(survey, pattern, peers).map((target) => target.label)
      if (leftOut.length === 0) continue
      yield finding('SHALLOW_WILDCARD', {
        declarations: [label, ...leftOut],
        message: `in ${label}, '${pattern.source}' covers one segment and leaves out ${listSome(leftOut)}`,
        fix: `Write '${pattern.source}*' for everything below`
      })
    }
  }
}

/** What lies too deep for the final `*` of a pattern. */
function targetsLeftOut (survey: Survey, pattern: Pattern, peers: Declaration['peers']): Target[] {
  const { relations, index } = survey
  const below = relations.belowFinalStar(pattern)
  if (below === undefined) return []
  const { subtree, deeper } = below
  // Another pattern inside the same directory shows that the deeper routes were thought of.
  const deliberate = peers.flatMap(({ included }) => included).filter((other) => relations.covers(subtree, other))
  return index.near(subtree)
    .filter(({ open }) => !open)
    .filter(({ region }) => relations.covers(subtree, region) && relations.mayOverlap(deeper, region))
    .filter(({ region }) => !survey.anyCovers(deliberate, region))
}

function listSome (labels: string[]): string {
  const listed = labels.slice(0, MOST_TARGETS_LISTED).join(', ')
  return labels.length > MOST_TARGETS_LISTED ? `${listed} and more` : listed
}
