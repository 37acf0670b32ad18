import { compileAccess, type Access } from '../authorization/access.js'
import { guardOf, type Guard } from '../authorization/decide.js'
import { refuseIfUserNeeded } from '../authorization/route-guards.js'
import { RuleSet, type Rule } from '../authorization/rules.js'
import {
  checkFunction, checkKeys, checkOptionalFunction, flag, refuse, strings, text, type OneOrMany
} from '../common/declaration.js'
import { matchesAny, type Pattern, type PatternBase } from '../paths/pattern.js'
import type { RequestPath } from '../paths/request-path.js'
import { springPattern } from '../paths/spring-pattern.js'
import { AUTHENTICATOR_METHODS, type Authenticator } from './authenticator.js'
import { CsrfCheck, type CsrfOptions, type OriginFacts } from './csrf.js'

/** How the requests under some paths are authenticated and authorized: Spring's `SecurityFilterChain`. */
export interface SecurityChain {
  /** Spring patterns. Default: every request in the plugin's scope. */
  path?: OneOrMany<string>
  /** Neither reads nor sets the session cookie. Default: false. */
  stateless?: boolean
  /** Tried in order. Default: `[bearer()]` when `jwt` is set. */
  authenticators?: readonly Authenticator[]
  /** The first that matches applies, together with the route's own `auth`. */
  rules?: readonly Rule[]
  /** Applies where there is no rule and no `auth`. Default: `'authenticated'`. */
  defaultAuth?: Access
  /** `false` turns the check off. */
  csrf?: CsrfOptions | boolean
  /**
   * Sends `Cache-Control: no-store` to a caller signed in by a cookie or Basic, unless the response has its own.
   * Default: true.
   */
  cacheControl?: boolean
}

export interface ChainSurroundings {
  where: PatternBase
  /** Its place among several chains. */
  number: number | undefined
  hasSessions: boolean
  defaultAuthenticators: readonly Authenticator[]
}

const KEYS = ['path', 'stateless', 'authenticators', 'rules', 'defaultAuth', 'csrf', 'cacheControl']

export class Chain {
  readonly label: string
  /** None stands for every path. */
  readonly patterns: readonly Pattern[]
  readonly usesSession: boolean
  readonly authenticators: readonly Authenticator[]
  /** In the order they are asked: credentials sent on purpose, the session, and what is merely remembered. */
  readonly sources: ReadonlyArray<Authenticator | 'session'>
  readonly rules: RuleSet
  readonly defaultGuard: Guard
  readonly csrf: CsrfCheck
  readonly cacheControl: boolean
  private readonly declaresDefault: boolean

  constructor (declared: SecurityChain, { where, number, hasSessions, defaultAuthenticators }: ChainSurroundings) {
    const subject = number === undefined ? 'the security chain' : `chain ${number}`
    const owner = number === undefined ? '' : ` of ${subject}`
    checkKeys(subject, declared, KEYS)
    this.patterns = strings(subject, 'path', declared.path).map((path) => springPattern(subject, path, where))
    const paths = this.patterns.map(({ source }) => source).join(', ')
    this.label = paths === '' ? subject : `${subject} (${paths})`
    this.usesSession = !flag(subject, 'stateless', declared.stateless) && hasSessions

    this.authenticators = declared.authenticators ?? defaultAuthenticators
    if (!Array.isArray(this.authenticators)) refuse(subject, "'authenticators' must be an array")
    for (const authenticator of this.authenticators) checkAuthenticator(subject, authenticator)
    this.sources = [
      ...this.authenticators.filter(({ fallback }) => fallback !== true),
      ...(this.usesSession ? ['session' as const] : []),
      ...this.authenticators.filter(({ fallback }) => fallback === true)
    ]

    const { defaultAuth = 'authenticated' } = declared
    this.rules = new RuleSet(owner, declared.rules, where)
    this.declaresDefault = declared.defaultAuth !== undefined
    this.defaultGuard = guardOf(`defaultAuth${owner}`, compileAccess(`defaultAuth${owner}`, defaultAuth))
    this.csrf = new CsrfCheck(subject, declared.csrf, where)
    this.cacheControl = flag(subject, 'cacheControl', declared.cacheControl, true)
  }

  get canAuthenticate (): boolean {
    return this.sources.length > 0
  }

  serves (path: RequestPath): boolean {
    return this.patterns.length === 0 || matchesAny(this.patterns, path)
  }

  refuseUnreachableRules (): void {
    if (this.canAuthenticate) return
    const declared = this.declaresDefault ? [...this.rules.all, this.defaultGuard] : this.rules.all
    for (const { source, requirement } of declared) refuseIfUserNeeded(source, requirement)
  }
}

/** The first objection of any of their CSRF checks. */
export function objectionOf (
  chains: readonly Chain[], request: OriginFacts, readings: readonly RequestPath[]
): string | undefined {
  for (const { csrf } of chains) {
    const objection = csrf.objection(request, readings)
    if (objection !== undefined) return objection
  }
  return undefined
}

function checkAuthenticator (chain: string, authenticator: Authenticator): void {
  if (typeof authenticator === 'function') refuse(chain, 'an authenticator is a function. Call it, as in bearer()')
  const subject = `authenticator '${text(`an authenticator of ${chain}`, 'name', authenticator?.name)}'`
  checkFunction(subject, 'authenticate', authenticator.authenticate)
  for (const method of AUTHENTICATOR_METHODS) checkOptionalFunction(subject, method, authenticator[method])
}
