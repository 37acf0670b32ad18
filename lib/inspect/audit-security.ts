import { describeAccess } from '../authorization/access.js'
import { isMistaken } from '../authorization/route-guards.js'
import { coversMethod, type UrlRule } from '../authorization/rules.js'
import { USUAL_METHODS } from '../mapping/endpoint.js'
import type { Pattern } from '../paths/pattern.js'
import type { Chain } from '../security/chain.js'
import { explain } from './explain.js'
import { finding, type Finding } from './finding.js'
import type { Survey, Target } from './survey.js'

export function * shadowedChains ({ context: { security: { chains } }, relations }: Survey): Generator<Finding> {
  for (const [position, chain] of chains.entries()) {
    const earlier = chains.slice(0, position)
    const cover = (pattern: Pattern | undefined): Chain | undefined => earlier.find(({ patterns }) =>
      patterns.length === 0 || (pattern !== undefined && patterns.some((outer) => relations.covers(outer, pattern))) ||
      patterns.some(({ segments }) => segments.length === 1 && segments[0]?.kind === 'rest'))
    const covering = chain.patterns.length === 0 ? [cover(undefined)] : chain.patterns.map(cover)
    if (covering.includes(undefined)) continue
    const labels = [...new Set(covering.flatMap((other) => other?.label ?? []))]
    yield finding('SHADOWED_CHAIN', [chain.label, ...labels], `${chain.label} never serves a request, because ${labels.join(' and ')} comes first`, 'Put the narrower chain first')
  }
}

export function * ineffectiveRules (survey: Survey): Generator<Finding> {
  const { chains } = survey.context.security
  for (const [position, chain] of chains.entries()) {
    for (const rule of chain.rules.all) {
      const methods = (rule.methods.length > 0 ? rule.methods : USUAL_METHODS).filter((method) => coversMethod(rule, method))
      for (const pattern of rule.included) {
        const covering = methods.map((method) => shadowOf(survey, chains.slice(0, position), chain, rule, pattern, method))
        if (methods.length === 0 || covering.includes(undefined)) continue
        const labels = [...new Set(covering.flatMap((label) => label ?? []))]
        yield finding('SHADOWED_RULE', [rule.source, ...labels], `${rule.source} never applies to '${pattern.source}', because ${labels.join(' and ')} comes first`,
          'Put the narrower rule first, or remove it')
      }
      const serves = (pattern: Pattern): boolean => chain.patterns.length === 0 || chain.patterns.some((served) => survey.relations.mayOverlap(served, pattern))
      // A controller answers OPTIONS by itself.
      const takesMethod = ({ methods, endpoint }: Target): boolean => [...methods, ...(endpoint?.kind === 'controller' ? ['OPTIONS'] : [])].some((method) => coversMethod(rule, method))
      if (!rule.included.some((pattern) => serves(pattern) && matchesRoute(survey, pattern, takesMethod))) {
        yield finding('UNUSED_RULE', [rule.source], `${rule.source} matches no route that its chain serves`, 'Correct its pattern or method, or remove it')
      }
    }
  }
}

function shadowOf ({ relations }: Survey, earlierChains: readonly Chain[], chain: Chain, rule: UrlRule, pattern: Pattern, method: string): string | undefined {
  const byChain = earlierChains.find(({ patterns }) => patterns.some((outer) => relations.covers(outer, pattern)))
  if (byChain !== undefined) return byChain.label
  for (const earlier of chain.rules.index.near(pattern)) {
    if (earlier === rule) return undefined
    const takesAll = coversMethod(earlier, method) && earlier.included.some((outer) => relations.covers(outer, pattern))
    if (takesAll && !earlier.excluded.some((excluded) => relations.mayOverlap(excluded, pattern))) return earlier.source
  }
  return undefined
}

export function matchesRoute ({ index, relations, hasMiddleware }: Survey, pattern: Pattern, fits: (target: Target) => boolean): boolean {
  return hasMiddleware || index.near(pattern).some((target) => fits(target) && relations.mayOverlap(pattern, target.region))
}

export function * shallowWildcards (survey: Survey): Generator<Finding> {
  const { context: { security: { chains }, filters, interceptors }, relations, index } = survey
  const declarations = [
    // A rule that opens too little does no harm, and advice to widen it could.
    ...chains.flatMap(({ rules: { all } }) => all.filter(({ constant }) => constant !== true).map((rule) => ({ label: rule.source, own: rule.included, peers: all }))),
    ...chains.map(({ label, patterns }) => ({ label, own: patterns, peers: chains.map(({ patterns: included }) => ({ included })) })),
    ...filters.all.map((filter) => ({ label: `filter '${filter.config.name}'`, own: filter.included, peers: [filter] })),
    ...interceptors.all.map((mapped) => ({ label: `interceptor '${mapped.declared.name}'`, own: mapped.included, peers: [mapped] }))
  ]
  for (const { label, own, peers } of declarations) {
    for (const pattern of own) {
      const below = relations.belowFinalStar(pattern)
      if (below === undefined) continue
      // Another pattern inside the same directory shows that the deeper routes were thought of.
      const deliberate = peers.flatMap(({ included }) => included).filter((other) => relations.covers(below.subtree, other))
      const outside = index.near(below.subtree).filter(({ region, open }) => !open && relations.covers(below.subtree, region) &&
        relations.mayOverlap(below.deeper, region) && !deliberate.some((other) => relations.covers(other, region))).map((target) => target.label)
      if (outside.length === 0) continue
      yield finding('SHALLOW_WILDCARD', [label, ...outside], `in ${label}, '${pattern.source}' covers one segment and leaves out ${outside.slice(0, 3).join(', ')}${outside.length > 3 ? ' and more' : ''}`,
        `Write '${pattern.source}*' for everything below`)
    }
  }
}

export function * closedRoutes (survey: Survey): Generator<Finding> {
  const { security } = survey.context
  for (const target of survey.targets) {
    const { label, guard, route } = target
    if (route !== undefined && ('auth' in route.options || (guard !== undefined && isMistaken(guard)))) {
      yield finding('MISTAKEN_AUTH', [label], `${label} has ${guard?.source ?? "'auth' outside 'config', where it does nothing"}`, 'Correct config: { auth }')
    }
    if (!security.enabled || target.open || target.hidden) continue
    if (!security.chains.some(({ patterns }) => patterns.length === 0 || patterns.some((pattern) => survey.relations.mayOverlap(pattern, target.region)))) {
      yield finding('NO_CHAIN', [label], `no chain serves ${label}, so it denies everyone`, "Add a last chain without a 'path'")
    } else if (guard?.constant === true) {
      const rules = target.methods.flatMap((method) => survey.partsOf(target, method)).map(({ rule }) => rule)
      const [rule] = rules
      if (rule === undefined || rules.some((other) => other === undefined || other.constant === true)) continue
      yield finding('CLOSED_PERMIT_ALL', [label, rule.source], `${label} says permitAll, but ${rule.source} demands ${describeAccess(rule.requirement)}, and both must allow`,
        "Put a permitAll rule for it ahead of that one, or drop the route's auth")
    }
  }
}

export function * guardedSignInPages ({ context }: Survey): Generator<Finding> {
  const { chains, encodedBase } = context.security
  for (const { name, signInPage } of new Set(chains.flatMap(({ authenticators }) => authenticators))) {
    if (typeof signInPage !== 'string') continue
    const { status, reason } = explain(context, { method: 'GET', url: `https://localhost${encodedBase}${signInPage}`, headers: { accept: 'text/html' }, user: null })
    if (status !== 401 && status !== 403) continue
    yield finding('GUARDED_SIGN_IN', [`authenticator '${name}'`], `nobody can sign in at ${signInPage}, because ${reason}`, "Serve the page with auth: 'permitAll', and put a permitAll rule for it ahead of any that covers it")
  }
}
