import type { FastifyReply, FastifyRequest } from 'fastify'
import { asError, BadCredentials, NotConfigured, statusOf, traceOf, withCause } from '../common/errors.js'
import { andThen, attempt, isPending, type Eventually } from '../common/eventually.js'
import { isRecord } from '../common/values.js'
import { authenticationOf, isAuthentication, restoreAuthentication, type Authentication } from '../identity/authentication.js'
import { loadCurrentUser } from '../identity/current-user.js'
import { changeStamp } from '../identity/revocation/notices.js'
import { Timeline, type RequestState } from '../identity/revocation/timeline.js'
import { signInToSession } from '../identity/session-sign-in.js'
import { isUsable, type CurrentUser, type User } from '../identity/users.js'
import { readCookie, writeCookie, type CookieSettings } from '../session/cookies.js'
import { RequestSession, type SessionClient } from '../session/request-session.js'
import type { Session } from '../session/session.js'
import type { Authenticator } from './authenticator.js'
import type { Chain } from './chain.js'
import type { Security } from './security.js'

/** The client's own request, as opposed to a dispatch. */
export interface ClientRequest {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly chain: Chain | undefined
  readonly isGone: boolean
  /** By `performance.now()`. */
  readonly began: number
  /** Whether an authenticator serves its route. */
  readonly isOpenRoute: boolean
  onCookie: () => void
}

/** Who is behind one client request. Its dispatches share it. */
export class Caller implements SessionClient, RequestState {
  authentication: Authentication | null = null
  /** The authenticator that knew the caller, or that refused the credentials. */
  source: Authenticator | undefined = undefined
  /** Why nobody is known although credentials came: they are wrong, or could not be checked. */
  failure: Error | undefined = undefined
  /** How far the look at the credentials has come. */
  identification: 'not begun' | 'under way' | 'done' = 'not begun'
  arrival: RequestState['arrival'] = undefined
  /** Its credentials are an OAuth client's. Whether they were right must not show in a CSRF refusal. */
  isClient = false
  /** Set when the request passed the CSRF check only because it did not use the session. */
  sessionBar: (() => Error) | undefined = undefined
  /** Whether the session's cookie opened a live session. */
  private ridesOnSession = false
  private fromSession = false
  private ownSession: RequestSession | undefined = undefined
  private ownTimeline: Timeline | undefined = undefined
  private user: Promise<CurrentUser | null> | undefined = undefined
  private standIn: User | undefined = undefined

  constructor (private readonly security: Security, private readonly client: ClientRequest) {}

  get session (): RequestSession | undefined {
    const { sessions } = this.security
    if (this.ownSession === undefined && sessions !== undefined && this.client.chain?.usesSession === true) this.ownSession = new RequestSession(sessions, this)
    return this.ownSession
  }

  get timeline (): Timeline {
    return (this.ownTimeline ??= new Timeline(this))
  }

  get began (): number {
    return this.client.began
  }

  get isAuthenticating (): boolean {
    return this.identification === 'under way' || this.client.isOpenRoute
  }

  get isFollowed (): boolean {
    return this.security.runningRequest.timeline === this.timeline
  }

  get currentName (): string | undefined {
    return this.authentication?.name
  }

  /** No revocation ends an access token. */
  get hasAccessToken (): boolean {
    return !this.fromSession && this.authentication?.scheme === 'bearer'
  }

  get needsCommit (): boolean {
    return this.ownSession?.needsCommit === true
  }

  /** Credentials that were sent on purpose come first, then the session, then what is merely remembered. It never throws. */
  identify (chain: Chain, request: FastifyRequest): Eventually<void> {
    this.identification = 'under way'
    const askSession = (): Eventually<void> => this.askSession(chain, request)
    const asking = this.authentication === null ? this.ask(chain.primary, 0, request, askSession) : undefined
    return isPending(asking) ? asking.then(() => this.endIdentification()) : this.endIdentification()
  }

  private endIdentification (): void {
    this.identification = 'done'
    const { authentication, fromSession: bySession } = this
    if (authentication !== null && !this.hasAccessToken) this.arrival = { authentication, bySession }
  }

  private askSession (chain: Chain, request: FastifyRequest): Eventually<void> {
    const session = chain.usesSession ? this.session : undefined
    if (session === undefined) return this.ask(chain.fallbacks, 0, request, undefined)
    return attempt(() => session.load(), (stored) => {
      this.ridesOnSession = stored !== null
      this.authentication = restoreAuthentication(stored?.fields.auth)
      this.fromSession = this.authentication !== null
      if (!this.fromSession) return this.ask(chain.fallbacks, 0, request, undefined)
    }, (thrown) => { this.failure = asError(thrown) })
  }

  private ask (authenticators: readonly Authenticator[], position: number, request: FastifyRequest, otherwise: (() => Eventually<void>) | undefined): Eventually<void> {
    const authenticator = authenticators[position]
    if (authenticator === undefined) return otherwise?.()
    return attempt(() => this.authenticateBy(authenticator, request), (found) => {
      if (found === null || found === undefined) return this.ask(authenticators, position + 1, request, otherwise)
      try {
        this.authentication = typeof found === 'object' && isAuthentication(found) ? found : admit(found, authenticator.name)
        this.source = authenticator
      } catch (thrown) {
        this.refuse(authenticator, thrown)
      }
    }, (thrown) => this.refuse(authenticator, thrown))
  }

  /** A user who lasts for one request is not worth a look at the store, unless this process changed someone's rights meanwhile. */
  private authenticateBy (authenticator: Authenticator, request: FastifyRequest): ReturnType<Authenticator['authenticate']> {
    const stamp = changeStamp()
    const answer = authenticator.authenticate(request)
    if (!isPending(answer)) return answer
    return answer.then((found) => {
      if (stamp === changeStamp() || !isRecord(found) || isAuthentication(found)) return found
      return this.security.revocations.grant<User>(found, this.timeline.onsetFor(found), (current) => current)
    })
  }

  private refuse (authenticator: Authenticator, thrown: unknown): void {
    const status = statusOf(thrown) ?? 0
    const isOurs = thrown instanceof Error && 'code' in thrown && String(thrown.code).startsWith('FST_SERVLET_')
    this.failure = isOurs || status === 429 || status >= 500 ? asError(thrown) : withCause(new BadCredentials(), traceOf(thrown))
    this.authentication = null
    this.source = authenticator
  }

  /** Whether what vouches for this request is something that a browser adds by itself. */
  needsCsrfCheck (request: FastifyRequest): boolean {
    return this.ridesOnSession || this.isSignedInByBrowser(request)
  }

  /** By a cookie, Basic or a gateway's header. */
  isSignedInByBrowser (request: FastifyRequest): boolean {
    if (this.fromSession) return true
    return this.authentication !== null && !this.isClient && this.source?.needsCsrfCheck?.(request) === true
  }

  /** Whether a session cookie came along that other credentials kept from being looked at. */
  get hasUncheckedSession (): boolean {
    return this.source !== undefined && this.session !== undefined && this.readSessionCookie() !== undefined
  }

  /** For `injectAs`. */
  assume (user: User | null, scheme: string): void {
    this.identification = 'done'
    this.standIn = user ?? undefined
    if (user === null) return
    if (isUsable(user)) this.authentication = authenticationOf(user, scheme)
    else this.failure = new BadCredentials()
  }

  async login (request: FastifyRequest, user: User, scheme: string): Promise<Authentication> {
    const admitted = admit(user, scheme)
    const { session } = this
    const restsOnSession = scheme === 'session' && this.fromSession && this.currentName === user.name
    const authentication = session === undefined
      ? admitted
      : await signInToSession(this.security, session, { user, scheme, restsOnSession, timeline: this.timeline })
    this.become(authentication)
    this.fromSession = session !== undefined
    for (const authenticator of this.concerned) await authenticator.onLogin?.(request, authentication)
    this.security.events.emit('login', { name: authentication.name, authentication, request })
    return authentication
  }

  async logout (request: FastifyRequest): Promise<string | undefined> {
    const { authentication } = this
    let destination: string | undefined
    // One that fails must not keep the others from ending what they gave.
    const failures: unknown[] = []
    for (const authenticator of this.concerned) {
      try {
        destination = await authenticator.onLogout?.(request, authentication) ?? destination
      } catch (thrown) {
        failures.push(thrown)
      }
    }
    this.become(null)
    await this.session?.end()
    if (failures.length > 0) throw failures[0]
    if (authentication !== null) this.security.events.emit('logout', { name: authentication.name, authentication, request })
    return destination
  }

  /** The chains with sessions share one, so a login or logout in any of them concerns the authenticators of all. */
  private get concerned (): Iterable<Authenticator> {
    const { chain } = this.client
    return chain?.usesSession === true ? new Set(this.security.chains.flatMap((other) => other.usesSession ? other.authenticators : [])) : chain?.authenticators ?? []
  }

  private become (authentication: Authentication | null): void {
    this.authentication = authentication
    this.source = this.failure = this.user = this.standIn = undefined
    this.fromSession = false
  }

  async getSession (create: boolean): Promise<Session | null> {
    const { session } = this
    if (session !== undefined) return await session.open(create)
    if (create) throw new NotConfigured('getSession()', "the option 'session' and a chain that is not stateless")
    return null
  }

  async sessionAuthentication (): Promise<Authentication | null> {
    return await andThen(this.session?.load(), (stored) => restoreAuthentication(stored?.fields.auth))
  }

  currentUser (request: FastifyRequest): Promise<CurrentUser | null> {
    const { authentication } = this
    return authentication === null ? Promise.resolve(null) : (this.user ??= this.loadUser(authentication.name, request))
  }

  private loadUser (name: string, request: FastifyRequest): Promise<CurrentUser | null> {
    const { users } = this.security
    return loadCurrentUser(
      this.fromSession ? this.session : undefined,
      async () => (users.exists ? await users.find(name, request) : null) ?? this.standIn,
      () => this.currentName === name
    )
  }

  writeCookie (cookie: CookieSettings, value: string | null): void {
    if (this.client.isGone) return
    writeCookie(this.client.reply, cookie, value, this.security.encodedBase)
    this.client.onCookie()
  }

  readSessionCookie (): string | undefined {
    if (this.sessionBar !== undefined) throw this.sessionBar()
    return this.security.sessions && readCookie(this.client.request, this.security.sessions.cookie.name)
  }

  writeSessionCookie (id: string | null): void {
    if (this.security.sessions !== undefined) this.writeCookie(this.security.sessions.cookie, id)
  }

  isGone (): boolean {
    return this.client.isGone
  }

  onSessionEnded (): void {
    if (this.fromSession) this.become(null)
  }
}

function admit (user: User, scheme: string): Authentication {
  const authentication = authenticationOf(user, scheme)
  if (!isUsable(user)) throw new BadCredentials()
  return authentication
}
