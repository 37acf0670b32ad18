import { describeAccess } from '../authorization/access.js'
import { isMistaken } from '../authorization/route-guards.js'
import { coversMethod, type UrlRule } from '../authorization/rules.js'
import { USUAL_METHODS } from '../mapping/endpoint.js'
import { encodePath } from '../paths/canonical-path.js'
import type { Pattern } from '../paths/pattern.js'
import type { Chain } from '../security/chain.js'
import { explain } from './explain.js'
import { finding, type Finding } from './finding.js'
import { partsOf } from './parts.js'
import type { Survey } from './survey.js'
import type { Target } from './targets.js'

export function * shadowedChains (survey: Survey): Generator<Finding> {
  for (const chain of survey.context.security.chains) {
    const shadows = distinctIfComplete(shadowsOfChain(survey, chain).map((other) => other?.label))
    if (shadows.length === 0) continue
    yield finding('SHADOWED_CHAIN', {
      declarations: [chain.label, ...shadows],
      message: `${chain.label} never serves a request, because ${shadows.join(' and ')} comes first`,
      fix: 'Put the narrower chain first'
    })
  }
}

/** For each pattern of the chain, the earlier chain that takes all its paths. */
function shadowsOfChain (survey: Survey, chain: Chain): Array<Chain | undefined> {
  const earlier = chainsBefore(survey, chain)
  if (chain.patterns.length === 0) return [earlier.find(servesEverything)]
  return chain.patterns.map((pattern) =>
    earlier.find((other) => servesEverything(other) || survey.anyCovers(other.patterns, pattern)))
}

function chainsBefore ({ context }: Survey, chain: Chain): Chain[] {
  const { chains } = context.security
  return chains.slice(0, chains.indexOf(chain))
}

function servesEverything ({ patterns }: Chain): boolean {
  return patterns.length === 0 || patterns.some(({ segments }) => segments.length === 1 && segments[0]?.kind === 'rest')
}

function mayServe (survey: Survey, { patterns }: Chain, pattern: Pattern): boolean {
  return patterns.length === 0 || survey.anyMayOverlap(patterns, pattern)
}

/** Empty if a shadow is missing, since the declaration then still has some effect. */
function distinctIfComplete (shadows: Array<string | undefined>): string[] {
  const found = shadows.filter((shadow) => shadow !== undefined)
  return found.length < shadows.length ? [] : [...new Set(found)]
}

export function * ineffectiveRules (survey: Survey): Generator<Finding> {
  for (const chain of survey.context.security.chains) {
    for (const rule of chain.rules.all) {
      yield * shadowedPatterns(survey, chain, rule)
      if (isUsed(survey, chain, rule)) continue
      yield finding('UNUSED_RULE', {
        declarations: [rule.source],
        message: `${rule.source} matches no route that its chain serves`,
        fix: 'Correct its pattern or method, or remove it'
      })
    }
  }
}

function * shadowedPatterns (survey: Survey, chain: Chain, rule: UrlRule): Generator<Finding> {
  for (const pattern of rule.included) {
    const shadows = distinctIfComplete(shadowsOfRule(survey, chain, rule, pattern))
    if (shadows.length === 0) continue
    yield finding('SHADOWED_RULE', {
      declarations: [rule.source, ...shadows],
      message: `${rule.source} never applies to '${pattern.source}', because ${shadows.join(' and ')} comes first`,
      fix: 'Put the narrower rule first, or remove it'
    })
  }
}

/** For each method of the rule, the label of the earlier chain or rule that takes all paths of the pattern. */
function shadowsOfRule (survey: Survey, chain: Chain, rule: UrlRule, pattern: Pattern): Array<string | undefined> {
  const candidates = rule.methods.length > 0 ? rule.methods : USUAL_METHODS
  const methods = candidates.filter((method) => coversMethod(rule, method))
  const earlierChain = chainsBefore(survey, chain).find(({ patterns }) => survey.anyCovers(patterns, pattern))
  if (earlierChain !== undefined) return methods.map(() => earlierChain.label)

  const nearRules = chain.rules.index.near(pattern)
  return methods.map((method) => {
    const first = nearRules.find((other) => other === rule || takesAll(survey, other, pattern, method))
    return first === rule ? undefined : first?.source
  })
}

function takesAll (survey: Survey, rule: UrlRule, pattern: Pattern, method: string): boolean {
  if (!coversMethod(rule, method)) return false
  return survey.anyCovers(rule.included, pattern) && !survey.anyMayOverlap(rule.excluded, pattern)
}

function isUsed (survey: Survey, chain: Chain, rule: UrlRule): boolean {
  const takesMethod = (target: Target): boolean => answeredMethods(target).some((method) => coversMethod(rule, method))
  return rule.included.some((pattern) => mayServe(survey, chain, pattern) && survey.matchesRoute(pattern, takesMethod))
}

/** A controller answers OPTIONS by itself. */
function answeredMethods ({ methods, endpoint }: Target): readonly string[] {
  return endpoint?.kind === 'controller' ? [...methods, 'OPTIONS'] : methods
}

export function * closedRoutes (survey: Survey): Generator<Finding> {
  const { security } = survey.context
  for (const target of survey.targets) {
    yield * mistakenAuth(target)
    if (!security.enabled || target.open || target.hidden) continue
    const isServed = security.chains.some((chain) => mayServe(survey, chain, target.region))
    if (isServed) {
      yield * closedPermitAll(survey, target)
    } else {
      yield finding('NO_CHAIN', {
        declarations: [target.label],
        message: `no chain serves ${target.label}, so it denies everyone`,
        fix: "Add a last chain without a 'path'"
      })
    }
  }
}

function * mistakenAuth ({ label, guard, route }: Target): Generator<Finding> {
  if (route === undefined) return
  const isMisplaced = 'auth' in route.options
  const isMiswritten = guard !== undefined && isMistaken(guard)
  if (!isMisplaced && !isMiswritten) return
  const mistake = guard?.source ?? "'auth' outside 'config', where it does nothing"
  yield finding('MISTAKEN_AUTH', {
    declarations: [label],
    message: `${label} has ${mistake}`,
    fix: 'Correct config: { auth }'
  })
}

function * closedPermitAll (survey: Survey, target: Target): Generator<Finding> {
  const { label, guard, methods } = target
  if (guard?.constant !== true) return
  const parts = methods.flatMap((method) => partsOf(survey, target, method))
  const isOpenSomewhere = parts.some(({ rule }) => rule === undefined || rule.constant === true)
  const rule = parts[0]?.rule
  if (isOpenSomewhere || rule === undefined) return
  const demand = describeAccess(rule.requirement)
  yield finding('CLOSED_PERMIT_ALL', {
    declarations: [label, rule.source],
    message: `${label} says permitAll, but ${rule.source} demands ${demand}, and both must allow`,
    fix: "Put a permitAll rule for it ahead of that one, or drop the route's auth"
  })
}

export function * guardedSignInPages ({ context }: Survey): Generator<Finding> {
  const { chains } = context.security
  const authenticators = new Set(chains.flatMap((chain) => chain.authenticators))
  for (const { name, signInPage } of authenticators) {
    if (typeof signInPage !== 'string') continue
    const url = `https://localhost${encodePath(context.mounts.base)}${signInPage}`
    const { status, reason } = explain(context, { method: 'GET', url, headers: { accept: 'text/html' }, user: null })
    if (status !== 401 && status !== 403) continue
    yield finding('GUARDED_SIGN_IN', {
      declarations: [`authenticator '${name}'`],
      message: `nobody can sign in at ${signInPage}, because ${reason}`,
      fix: "Serve the page with auth: 'permitAll', and put a permitAll rule for it ahead of any that covers it"
    })
  }
}
