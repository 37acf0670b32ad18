import { guardOf, type Guard } from '../../authorization/decide.js'
import type { UrlRule } from '../../authorization/rules.js'
import type { Pattern } from '../../paths/pattern.js'
import type { RequestPath } from '../../paths/request-path.js'
import type { Chain } from '../../security/chain.js'
import type { Plan } from './plan.js'

type Exemptions = Pick<Plan, 'hidden' | 'needsDefault'>

export const NO_CHAIN: Guard = guardOf('a path that no chain serves', { kind: 'denyAll' })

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

  constructor (private readonly method: string, private readonly exemptions: Exemptions) {}

  add (guard: Guard | undefined): void {
    if (guard !== undefined && !this.guards.includes(guard)) this.guards.push(guard)
  }

  addForReading (chain: Chain | undefined, path: RequestPath): void {
    const rule = chain?.rules.find(path, this.method)
    if (rule !== undefined) this.addRule(rule)
    else this.add(guardFor(this.exemptions, chain, undefined))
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
