import type { FastifyRequest } from 'fastify'
import { asError, BadCredentials, NotConfigured } from '../common/errors.js'
import { andThen, isPending, type Eventually } from '../common/eventually.js'
import { authenticationOf, restoreAuthentication, type Authentication } from '../identity/authentication.js'
import { loadCurrentUser } from '../identity/current-user.js'
import { Timeline, type RequestState } from '../identity/revocation/timeline.js'
import { signInToSession } from '../identity/session-sign-in.js'
import { accountBehind } from '../identity/tokens/token-account.js'
import { isUsable, type CurrentUser, type User } from '../identity/users.js'
import { readCookies } from '../session/cookie-values.js'
import type { LoginContent } from '../session/login-content.js'
import { RequestSession, type SessionClient } from '../session/request-session.js'
import { couldBeId, type StoredSession } from '../session/session-records.js'
import type { Session } from '../session/session.js'
import type { Fields } from '../store/store.js'
import type { Authenticator } from './authenticator.js'
import type { Chain } from './chain.js'
import { admit, ask, type Asker, type Verdict } from './credentials.js'
import { CONTESTED_SESSION } from './deployment-hints.js'
import { ResponseCookies, type CookieRecipient } from './response-cookies.js'
import type { Security } from './security.js'

/** The client's own request, as opposed to a dispatch. */
export interface ClientRequest extends CookieRecipient {
  readonly chain: Chain | undefined
  readonly isGone: boolean
  /** By `performance.now()`. */
  readonly began: number
  /** Whether an authenticator serves its route. */
  readonly isOpenRoute: boolean
  /** False on a route with `touchSession: false`. */
  readonly touchesSession: boolean
  onSessionOpened: () => void
  /** The response may show what is meant for this client alone. */
  onPersonalContent: () => void
}

/** Who is behind one client request. Its dispatches share it. */
export class Caller implements SessionClient, RequestState, Asker {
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
  private sessionBar: (() => Error) | undefined = undefined
  /** Whether the session's cookie opened a live session. */
  private ridesOnSession = false
  private fromSession = false
  private isContested = false
  private ownSession: RequestSession | undefined = undefined
  private ownTimeline: Timeline | undefined = undefined
  private user: Promise<CurrentUser | null> | undefined = undefined
  private standIn: User | undefined = undefined
  private ownCookies: ResponseCookies | undefined = undefined

  constructor (private readonly security: Security, private readonly client: ClientRequest) {}

  get session (): RequestSession | undefined {
    const { sessions } = this.security
    const mayHaveOne = sessions !== undefined && this.client.chain?.usesSession === true
    return mayHaveOne ? (this.ownSession ??= new RequestSession(sessions, this)) : this.ownSession
  }

  get cookies (): ResponseCookies {
    return (this.ownCookies ??= new ResponseCookies(this.security, this.client))
  }

  get request (): FastifyRequest {
    return this.client.request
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

  /** It never throws or rejects. */
  identify (chain: Chain, request: FastifyRequest): Eventually<void> {
    this.identification = 'under way'
    return this.authentication === null ? this.askInTurn(chain, 0, request) : this.endIdentification()
  }

  /** Until one of the chain's sources names the caller, or refuses them. */
  private askInTurn (chain: Chain, position: number, request: FastifyRequest): Eventually<void> {
    const source = chain.sources[position]
    if (source === undefined) return this.endIdentification()
    // What is merely remembered may have been planted along with a session, and would take the place of both.
    if (this.isContested && source !== 'session' && source.fallback === true) return this.endIdentification()
    const verdict = source === 'session' ? this.askSession() : ask(source, request, this)
    if (isPending(verdict)) return this.takeLater(verdict, chain, position, request)
    return this.take(verdict, chain, position, request)
  }

  private async takeLater (
    verdict: PromiseLike<Verdict>, chain: Chain, position: number, request: FastifyRequest
  ): Promise<void> {
    const rest = this.take(await verdict, chain, position, request)
    if (isPending(rest)) await rest
  }

  private take (verdict: Verdict, chain: Chain, position: number, request: FastifyRequest): Eventually<void> {
    if (verdict === null) return this.askInTurn(chain, position + 1, request)
    const source = chain.sources[position]
    const isRefusal = verdict instanceof Error
    this.authentication = isRefusal ? null : verdict
    if (isRefusal) this.failure = verdict
    if (source === 'session') this.fromSession = !isRefusal
    else this.source = source
    this.endIdentification()
  }

  private endIdentification (): void {
    this.identification = 'done'
    const { authentication, fromSession: bySession } = this
    if (authentication !== null && !this.hasAccessToken) this.arrival = { authentication, bySession }
  }

  private askSession (): Eventually<Verdict> {
    try {
      const stored = this.session?.load() ?? null
      return isPending(stored) ? stored.then((loaded) => this.ownerOf(loaded), asError) : this.ownerOf(stored)
    } catch (thrown) {
      return asError(thrown)
    }
  }

  private ownerOf (stored: StoredSession | null): Authentication | null {
    this.ridesOnSession = stored !== null
    return restoreAuthentication(stored?.fields.auth)
  }

  confirm (user: User): Promise<User> {
    return this.security.revocations.grant(user, this.timeline.onsetFor(user), (current) => current)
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
    return this.source !== undefined && this.session !== undefined && this.readSessionCookies().length > 0
  }

  /** For a request that passed the CSRF check only because it did not use the session. */
  barSession (refusal: () => Error): void {
    this.sessionBar = refusal
  }

  /** For `injectAs`. */
  assume (user: User | null, scheme: string): void {
    this.identification = 'done'
    this.standIn = user ?? undefined
    if (user === null) return
    if (isUsable(user)) this.authentication = authenticationOf(user, scheme)
    else this.failure = new BadCredentials()
  }

  async login (request: FastifyRequest, user: User, scheme: string, content?: LoginContent): Promise<Authentication> {
    const admitted = admit(user, scheme)
    const { session, timeline } = this
    const restsOnSession = scheme === 'session' && this.fromSession && this.currentName === user.name
    const authentication = session === undefined
      ? admitted
      : await signInToSession(this.security, session, { user, scheme, restsOnSession, timeline, content })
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
    if (authentication !== null) {
      this.security.events.emit('logout', { name: authentication.name, authentication, request })
    }
    return destination
  }

  /** The chains with sessions share one, so a login or logout in any of them concerns the authenticators of all. */
  private get concerned (): Iterable<Authenticator> {
    const { chain } = this.client
    return chain?.usesSession === true ? this.security.sessionAuthenticators : chain?.authenticators ?? []
  }

  private become (authentication: Authentication | null): void {
    this.authentication = authentication
    this.source = this.failure = this.user = this.standIn = undefined
    this.fromSession = false
  }

  async getSession (create: boolean): Promise<Session | null> {
    const { session } = this
    if (session !== undefined) {
      this.client.onSessionOpened()
      return await session.open(create)
    }
    if (create) throw new NotConfigured('getSession()', "the option 'session' and a chain that is not stateless")
    return null
  }

  async sessionAuthentication (): Promise<Authentication | null> {
    return await andThen(this.session?.load(), (stored) => restoreAuthentication(stored?.fields.auth))
  }

  currentUser (request: FastifyRequest): Promise<CurrentUser | null> {
    const { authentication } = this
    if (authentication === null) return Promise.resolve(null)
    return (this.user ??= this.loadUser(authentication, request))
  }

  private loadUser (authentication: Authentication, request: FastifyRequest): Promise<CurrentUser | null> {
    const { name } = authentication
    const { users } = this.security
    const lookUp = async (): Promise<User | null> => users.exists ? await users.find(name, request) : null
    return loadCurrentUser(
      this.fromSession ? this.session : undefined,
      async () => accountBehind(authentication) ?? await lookUp() ?? this.standIn,
      () => this.currentName === name
    )
  }

  get touchesSession (): boolean {
    return this.client.touchesSession
  }

  readSessionCookies (): readonly string[] {
    if (this.sessionBar !== undefined) throw this.sessionBar()
    const { sessions } = this.security
    return sessions === undefined ? [] : readCookies(this.request, sessions.cookie.name, couldBeId)
  }

  userIn (fields: Fields): string | undefined {
    return restoreAuthentication(fields.auth)?.name
  }

  onContestedSession (): void {
    this.isContested = true
    this.security.hints.give(this.request.log, CONTESTED_SESSION)
  }

  writeSessionCookie (id: string | null): void {
    if (this.security.sessions !== undefined) this.cookies.write(this.security.sessions.cookie, id)
  }

  isGone (): boolean {
    return this.client.isGone
  }

  onFlash (): void {
    this.client.onSessionOpened()
    this.client.onPersonalContent()
  }

  onSessionEnded (): void {
    if (this.fromSession) this.become(null)
  }
}
