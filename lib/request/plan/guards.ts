import { guardOf, type Guard } from '../../authorization/decide.js'
import type { UrlRule } from '../../authorization/rules.js'
import type { Pattern } from '../../paths/pattern.js'
import type { RequestPath } from '../../paths/request-path.js'
import type { Chain } from '../../security/chain.js'
import type { Plan } from './plan.js'

type Exemptions = Pick<Plan, 'hidden' | 'needsDefault'>

export const NO_CHAIN: Guard = guardOf('a path that no chain serves', { kind: 'denyAll' })

/** Only the request's own chain has looked at the credentials, and the other may not take their kind. */
const OTHER_CHAIN: Guard = guardOf('a reading of the path in a chain with other authenticators', { kind: 'anonymous' })

/** What guards a path that has this chain and this rule, apart from the route's own `auth`. */
export function guardFor (plan: Exemptions, chain: Chain | undefined, rule: UrlRule | undefined): Guard | undefined {
  if (chain === undefined) return plan.hidden ? undefined : NO_CHAIN
  return rule ?? (plan.needsDefault ? chain.defaultGuard : undefined)
}

export function namesExactly ({ included }: UrlRule, path: RequestPath): boolean {
  return included.some((pattern) => pattern.isLiteral && pattern.matches(path))
}

/** Gathers the rules and guards of one request, each once, in the order they will be asked. */
export class GuardList {
  readonly rules: UrlRule[] = []
  readonly guards: Guard[] = []
  /** The chains of the readings, each with what guards one there. */
  private readonly visits: Array<{ chain: Chain, guard: Guard | undefined }> = []

  constructor (private readonly method: string, private readonly exemptions: Exemptions) {}

  add (guard: Guard | undefined): void {
    if (guard !== undefined && !this.guards.includes(guard)) this.guards.push(guard)
  }

  addForReading (chain: Chain | undefined, path: RequestPath): void {
    const rule = chain?.rules.find(path, this.method)
    if (rule !== undefined) this.addRule(rule)
    else this.add(guardFor(this.exemptions, chain, undefined))
    if (chain !== undefined) this.visits.push({ chain, guard: guardFor(this.exemptions, chain, rule) })
  }

  get chains (): Chain[] {
    return [...new Set(this.visits.map(({ chain }) => chain))]
  }

  /** Where another chain guards a reading, a caller counts only if that chain could have known them too. */
  addForOtherChains (own: Chain, routeGuard: Guard | undefined): void {
    const asksWhoItIs = (guard: Guard | undefined): boolean => guard !== undefined && guard.constant !== true
    const differs = ({ sources }: Chain): boolean => own.sources.some((source) => !sources.includes(source))
    const guarded = this.visits.filter(({ guard }) => asksWhoItIs(guard) || asksWhoItIs(routeGuard))
    if (guarded.some(({ chain }) => differs(chain))) this.add(OTHER_CHAIN)
  }

  /**
   * For a path that the request stands for only loosely, such as the directory of a welcome file. A wildcard there
   * would close what was opened on purpose, but a rule that names the path must not be left guarding nothing.
   */
  addIfNamed (chain: Chain | undefined, path: RequestPath): void {
    const rule = chain?.rules.find(path, this.method)
    if (rule !== undefined && namesExactly(rule, path)) this.addRule(rule)
  }

  /** Likewise for what middleware may serve without its trailing slash, where routes have variables too. */
  addIfOnlyWithoutSlash (chain: Chain | undefined, path: RequestPath): void {
    const rule = chain?.rules.find(path, this.method)
    const withSlash = path.with(`${path.text}/`)
    const tellsThemApart = (pattern: Pattern): boolean => pattern.matches(path) && !pattern.matches(withSlash)
    if (rule?.included.some(tellsThemApart) === true) this.addRule(rule)
  }

  private addRule (rule: UrlRule): void {
    if (!this.rules.includes(rule)) this.rules.push(rule)
    this.add(rule)
  }
}
