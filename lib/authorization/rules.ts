import { checkKeys, flag, listOf, methods, refuse, type OneOrMany } from '../common/declaration.js'
import { compileSelector, describePatterns, type PathSelector, type Selection } from '../paths/path-selector.js'
import { PatternIndex } from '../paths/pattern-index.js'
import { matchesAny, type PatternBase } from '../paths/pattern.js'
import type { RequestPath } from '../paths/request-path.js'
import { compileAccess, type Access } from './access.js'
import { guardOf, type Guard } from './decide.js'

/** Access by URL. The first rule that matches applies. */
export interface Rule extends PathSelector {
  /** Names it in explanations. Default: its number. */
  name?: string
  /** The methods it covers. GET covers HEAD. Default: all. */
  method?: OneOrMany<string>
  /** The methods it leaves out, in place of `method`. */
  omitMethods?: OneOrMany<string>
  /** Redirects plain HTTP to HTTPS, at `httpsPort`. Default: false. */
  requireHttps?: boolean
  auth: Access
}

export interface UrlRule extends Guard, Selection {
  methods: readonly string[]
  omitMethods: readonly string[]
  requireHttps: boolean
}

export function coversMethod ({ methods, omitMethods }: UrlRule, method: string): boolean {
  if (methods.length === 0) return !omitMethods.includes(method)
  return methods.includes(method) || (method === 'HEAD' && methods.includes('GET'))
}

export class RuleSet {
  readonly all: readonly UrlRule[]
  readonly index = new PatternIndex<UrlRule>()

  constructor (owner: string, rules: readonly Rule[] | undefined, where: PatternBase) {
    this.all = listOf(rules).map((rule, position) => compileRule(`rule ${position + 1}`, owner, rule, where))
    for (const rule of this.all) {
      for (const pattern of rule.included) this.index.add(pattern, rule)
    }
  }

  find (path: RequestPath, method: string): UrlRule | undefined {
    for (const rule of this.index.matching(path)) {
      if (coversMethod(rule, method) && !matchesAny(rule.excluded, path)) return rule
    }
    return undefined
  }
}

function compileRule (number: string, owner: string, rule: Rule, where: PatternBase): UrlRule {
  const subject = number + owner
  checkKeys(subject, rule, ['name', 'path', 'urlPatterns', 'exclude', 'method', 'omitMethods', 'requireHttps', 'auth'])
  if (rule.auth === undefined) refuse(subject, "has no 'auth'. Say who may pass")
  if (rule.method !== undefined && rule.omitMethods !== undefined) {
    refuse(subject, "has both 'method' and 'omitMethods'. Keep one")
  }
  const selection = compileSelector(subject, rule, where, 'everything')
  if (selection.included.length === 0) {
    refuse(subject, "has neither 'path' nor 'urlPatterns'. Write path: '/**' for every path")
  }

  const covered = methods(subject, 'method', rule.method)
  const patterns = describePatterns(selection.included)
  const reach = covered.length > 0 ? `${covered.join()} ${patterns}` : patterns
  const source = `${rule.name ?? number}${owner} (${reach})`
  const guard = guardOf(source, compileAccess(source, rule.auth))
  if (guard.constant === true && listOf(rule.urlPatterns).includes('/')) {
    refuse(source, "'/' is the default pattern, so this opens every path. " +
      "Write '' for the context root, or '/*' if you mean all")
  }
  // Written out, so that all rules have one shape for the code that reads them on each request.
  return {
    source,
    requirement: guard.requirement,
    constant: guard.constant,
    included: selection.included,
    excluded: selection.excluded,
    methods: covered,
    omitMethods: methods(subject, 'omitMethods', rule.omitMethods),
    requireHttps: flag(subject, 'requireHttps', rule.requireHttps)
  }
}
