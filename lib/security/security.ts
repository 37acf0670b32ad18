import type { FastifyBaseLogger } from 'fastify'
import { RoleHierarchy } from '../authorization/role-hierarchy.js'
import { RouteGuards } from '../authorization/route-guards.js'
import { checkKeys, count, listOf, optionalStrings, refuse, type OneOrMany } from '../common/declaration.js'
import { duration, type Duration } from '../common/duration.js'
import { Hints } from '../common/hints.js'
import { EventHub } from '../identity/events.js'
import type { IdentityServices } from '../identity/identity-services.js'
import { PasswordCheck } from '../identity/passwords/password-check.js'
import { Throttle, type ThrottleOptions } from '../identity/passwords/throttle.js'
import { Revocations } from '../identity/revocation/revocations.js'
import { RunningRequest } from '../identity/revocation/running-request.js'
import type { ByRole, Role } from '../identity/role-name.js'
import type { JwtOptions } from '../identity/tokens/jwt-options.js'
import { UserDirectory, type Users } from '../identity/users.js'
import { encodePath } from '../paths/canonical-path.js'
import type { PatternBase } from '../paths/pattern.js'
import type { RequestPath } from '../paths/request-path.js'
import { SessionRecords, type SessionOptions } from '../session/session-records.js'
import { memoryStore } from '../store/memory-store.js'
import { storeView, type Store } from '../store/store.js'
import type { Authenticator } from './authenticator.js'
import { Chain, type ChainSurroundings, type SecurityChain } from './chain.js'

export interface SecurityOptions {
  /** Accepts bearer tokens. An array accepts those of several issuers. */
  jwt?: OneOrMany<JwtOptions>
  /** Turns cookie sessions on. */
  session?: boolean | SessionOptions
  /** Finds accounts, for passwords, `currentUser()` and refresh tokens. */
  users?: Users
  /** The first chain whose `path` matches serves the request. A request that none serves is denied. */
  security?: OneOrMany<SecurityChain>
  /** Which roles include which, as in `{ ADMIN: ['STAFF'] }`. */
  roleHierarchy?: Readonly<ByRole<OneOrMany<Role>>>
  /** The application's roles. The access table shows them all, and the audit advises on any other. */
  declaredRoles?: readonly Role[]
  /** The store of a server without sessions. With them, it is the same as `session.store`. */
  store?: Store
  /** Limits failed sign-ins. `false` turns that off. */
  throttle?: ThrottleOptions | false
  /** How long to wait for other systems before answering 503. */
  timeouts?: {
    /** Default: 1.5 seconds. */
    store?: Duration
    /** Default: 10 seconds. */
    users?: Duration
  }
  /** The port that a rule's `requireHttps` redirects to. Default: 443. */
  httpsPort?: number
}

export const SECURITY_KEYS = [
  'jwt', 'session', 'users', 'security', 'roleHierarchy', 'declaredRoles', 'store', 'throttle', 'timeouts', 'httpsPort'
]

interface Place extends PatternBase {
  publicPrefix: string
}

/** One context's security settings, compiled. */
export class Security implements IdentityServices {
  /** False when the plugin only maps and filters. */
  readonly enabled: boolean
  readonly chains: readonly Chain[]
  /** Those of all chains, each once. */
  readonly authenticators: ReadonlySet<Authenticator>
  /** Those of the chains that keep sessions. */
  readonly sessionAuthenticators: ReadonlySet<Authenticator>
  readonly hierarchy: RoleHierarchy
  readonly declaredRoles: readonly string[]
  readonly routeGuards: RouteGuards
  readonly store: Store
  readonly sessions: SessionRecords | undefined
  readonly users: UserDirectory
  readonly passwords: PasswordCheck
  readonly revocations: Revocations
  readonly runningRequest = new RunningRequest()
  /** Whether a user can be given something that a revocation ends. */
  readonly grantsRevocables: boolean
  readonly events: EventHub
  readonly hints = new Hints()
  readonly httpsPort: number
  /** The context path as clients see it, in URLs and cookies. */
  readonly publicBase: string

  constructor (
    options: SecurityOptions, where: Place, log: FastifyBaseLogger, defaultAuthenticators: Authenticator[]
  ) {
    const { jwt, security, timeouts = {} } = options
    const sessionOptions = sessionOptionsOf(options)
    checkKeys('timeouts', timeouts, ['store', 'users'])
    const store = storeOf(options, sessionOptions)
    if (security !== undefined && listOf(security).length === 0) {
      refuse('security', 'it is empty, which would deny every request. Give it a chain, or leave it out')
    }

    this.enabled = jwt !== undefined || sessionOptions !== undefined || security !== undefined
    this.publicBase = where.publicPrefix + encodePath(where.base)
    this.store = storeView(store, where.base, duration('timeouts', 'store', timeouts.store, 1500))
    this.sessions = sessionOptions && new SessionRecords(sessionOptions, this.store, where.publicPrefix)
    this.users = new UserDirectory(options.users, duration('timeouts', 'users', timeouts.users, 10_000))
    this.grantsRevocables = this.sessions !== undefined || (jwt !== undefined && this.users.exists)
    this.events = new EventHub(log)
    this.revocations = new Revocations(this.store, this.users)
    const throttle = options.throttle === false ? undefined : new Throttle(options.throttle ?? {}, this.store)
    this.passwords = new PasswordCheck(this.users, throttle, this.revocations, this.events)
    this.hierarchy = new RoleHierarchy(options.roleHierarchy)
    this.declaredRoles = optionalStrings('fastify-servlet', 'declaredRoles', options.declaredRoles)
    this.httpsPort = count('fastify-servlet', 'httpsPort', options.httpsPort, 443)

    const hasSessions = this.sessions !== undefined
    this.chains = this.enabled ? compileChains(options, { where, hasSessions, defaultAuthenticators }) : []
    this.authenticators = authenticatorsOf(this.chains)
    this.sessionAuthenticators = authenticatorsOf(this.chains.filter(({ usesSession }) => usesSession))
    this.routeGuards = new RouteGuards(this.chains.some(({ canAuthenticate }) => canAuthenticate))
  }

  chainFor (path: RequestPath): Chain | undefined {
    for (const chain of this.chains) {
      if (chain.serves(path)) return chain
    }
    return undefined
  }
}

function sessionOptionsOf ({ session = false }: SecurityOptions): SessionOptions | undefined {
  if (session === false) return undefined
  return session === true ? {} : session
}

function storeOf ({ store }: SecurityOptions, session: SessionOptions | undefined): Store {
  const hasTwo = store !== undefined && (session?.store ?? store) !== store
  if (hasTwo) refuse('store', "it differs from 'session.store'. Give one of them")
  return store ?? session?.store ?? memoryStore()
}

function compileChains ({ security = {} }: SecurityOptions, surroundings: Omit<ChainSurroundings, 'number'>): Chain[] {
  const declared = listOf(security)
  const chains = declared.map((chain, position) => {
    return new Chain(chain, { ...surroundings, number: declared.length > 1 ? position + 1 : undefined })
  })
  for (const chain of chains) chain.refuseUnreachableRules()
  return chains
}

function authenticatorsOf (chains: readonly Chain[]): ReadonlySet<Authenticator> {
  return new Set(chains.flatMap(({ authenticators }) => authenticators))
}
