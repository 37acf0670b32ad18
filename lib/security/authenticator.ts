import type { FastifyReply, FastifyRequest } from 'fastify'
import type { Eventually } from '../common/eventually.js'
import type { Authentication } from '../identity/authentication.js'
import type { SecurityEvents } from '../identity/events.js'
import type { User } from '../identity/users.js'
import type { CookieOptions, CookieSettings } from '../session/cookies.js'
import type { LoginContent } from '../session/login-content.js'
import type { SealedSecret } from '../session/sealed-secret.js'
import type { Store } from '../store/store.js'

/** One way to tell who is calling. The built-in ones use only this interface and `app.servlet.toolkit`. */
export interface Authenticator {
  /** Becomes `authentication.scheme`. */
  name: string
  /**
   * Gives the user, gives null when its credentials are absent, and throws when they are wrong.
   * An error with the `statusCode` 429, or 500 and above, keeps that status; any other is a 401.
   */
  authenticate (request: FastifyRequest): Eventually<User | Authentication | null | undefined>
  /** Sets `WWW-Authenticate` on a 401, or answers itself. `error` is what this authenticator threw, if it did. */
  challenge? (request: FastifyRequest, reply: FastifyReply, error: Error | undefined): unknown
  /** Asked only when the others and the session name nobody. Default: false. */
  fallback?: boolean
  /**
   * Whether a browser would send this request's credentials unasked, so that the CSRF check must apply.
   * Default: false.
   */
  needsCsrfCheck? (request: FastifyRequest): boolean
  /** The credential that `request.accessToken()` hands on. */
  accessToken? (request: FastifyRequest): string | undefined
  /** Runs once at start-up: the place to check settings and add routes. */
  start? (toolkit: Toolkit): Eventually<void>
  /** Runs after each login in its chain, or in another that shares its session. */
  onLogin? (request: FastifyRequest, authentication: Authentication): Eventually<void>
  /** Runs before each such logout. It may give a URL to send the browser to afterwards. */
  onLogout? (request: FastifyRequest, authentication: Authentication | null): Eventually<string | undefined | void>
  /** The path of the sign-in page that it sends browsers to; null for one that it shows in place. */
  signInPage?: string | null
  /** Links for the sign-in page. The paths are relative to the context. */
  signInLinks?: ReadonlyArray<{ label: string, path: string }>
  /** A checkbox for the sign-in form that asks to stay signed in. */
  rememberField?: string
  /** Its OpenAPI security scheme, for `@fastify/swagger`. */
  securityScheme?: Readonly<Record<string, string>>
}

/** A route that an authenticator serves. */
export interface OpenRoute {
  method: 'GET' | 'POST'
  /** Relative to the context. */
  path: string
  /** Stops start-up unless a chain that keeps sessions serves the path. */
  needsSession?: boolean
  /** Basic credentials here are a client's own, so wrong ones are no failed sign-in of a user. Default: false. */
  takesClientCredentials?: boolean
  /** Other sites post here, and the handler verifies what they send, so the CSRF check is left out. Default: false. */
  takesCrossSitePosts?: boolean
  /** In bytes. Default: 16,384. */
  bodyLimit?: number
  /** A form arrives as an object of strings, whatever parsers the application has. */
  handler: (request: FastifyRequest, reply: FastifyReply) => unknown
  /** Goes ahead of the application's, which gets what this one sends on. */
  errorHandler?: (error: Error, request: FastifyRequest, reply: FastifyReply) => unknown
}

/** For what a login stored as its content. */
export interface SessionToolkit {
  readonly cookie: Readonly<CookieSettings>
  /** Ends the sessions that are in a group, on every process. */
  end (group: string): Promise<void>
  /** Reads the store anew. Undefined unless the caller is the user of a session that has one. */
  secretOf (request: FastifyRequest): Promise<SealedSecret | undefined>
}

/** `app.servlet.toolkit`: what authenticators are built from. */
export interface Toolkit {
  /** As clients write it: percent-encoded, with `publicPrefix` and the Fastify prefix. */
  readonly contextPath: string
  /** The context's store. Choose keys that start with a kind of your own, as in `apikey:...`. */
  readonly store: Store
  /** Absent without the option `session`. */
  readonly sessions?: SessionToolkit | undefined
  /** Those of the chain that serves a path of the context. */
  authenticatorsAt (path: string): readonly Authenticator[]
  has (option: 'jwt' | 'session' | 'users'): boolean
  /** Stops start-up, naming `feature`, unless the option is set. */
  require (option: 'jwt' | 'session' | 'users', feature: string): void
  findUser (name: string, request: FastifyRequest): Promise<User | null>
  /** Throttled, and alike for an unknown user and a wrong password. Rejects with a 401, a 429 or a 503. */
  checkPassword (name: string, password: string, request: FastifyRequest): Promise<User>
  /** Checks a token against the option `jwt`. Throws or rejects with a 401 or a 503. */
  verifyToken (token: string, request: FastifyRequest): Eventually<Authentication>
  /** `request.login()`, under a scheme of your choice. Without `content`, the same user's session keeps its own. */
  login (request: FastifyRequest, user: User, scheme: string, content?: LoginContent): Promise<Authentication>
  /**
   * Gives the user a credential that `make` stores, unless they were revoked since the request began: then it calls
   * `undo` and rejects with a 401. After a refresh it calls `undo`, and `make` again with the user as they are now;
   * but rights that came neither from `findUser`, `checkPassword` nor the session must still be the account's.
   * `login` and `checkPassword` do this by themselves.
   */
  grant<Made> (
    request: FastifyRequest, user: User, make: (user: User) => Eventually<Made>, undo?: (made: Made) => unknown
  ): Promise<Made>
  /** `request.logout()`. Gives the URL that an authenticator wants the browser sent to, if any. */
  logout (request: FastifyRequest): Promise<string | undefined>
  /** Who the request's session belongs to, whatever other credentials came along. */
  sessionAuthentication (request: FastifyRequest): Promise<Authentication | null>
  /** Applies the CSRF check, even to a request without a session. Throws a 403. */
  checkOrigin (request: FastifyRequest): void
  /** The first of that name. */
  readCookie (request: FastifyRequest, name: string): string | undefined
  /**
   * The different values of that name that `hasForm` accepts, since a stale or foreign one may come first. Of more than
   * five, only the first. If several name different users, accept none.
   */
  readCookies (request: FastifyRequest, name: string, hasForm?: (value: string) => boolean): string[]
  /** Settings that follow the session cookie's `Secure`, `SameSite=None`, `Partitioned` and `__Host-`, unless `own`. */
  cookieSettings (defaultName: string, own?: CookieOptions): CookieSettings
  /** Null clears it. `ifLost` is called if the client leaves before the response has begun. */
  writeCookie (request: FastifyRequest, cookie: CookieSettings, value: string | null, ifLost?: () => void): void
  /** Notes the page that a browser asked for, in a cookie, before it is sent to sign in. */
  rememberDestination (request: FastifyRequest): void
  /** Gives that page once, as a path that is ready for a redirect. */
  takeDestination (request: FastifyRequest): Promise<string | undefined>
  /** Answers with a page of the context by GET, whatever guards it and without the client's query. */
  showPage (reply: FastifyReply, path: string): FastifyReply
  /** In `start`: takes a query parameter out of URLs before they are logged, in the whole context or at one path. */
  hideQueryParameter (name: string, path?: string): void
  /** The values that a hidden parameter had. */
  hiddenQueryParameter (request: FastifyRequest, name: string): string[]
  /** In `start`: adds a route that everyone may reach, whatever the rules say. */
  addOpenRoute (route: OpenRoute): void
  emit<Name extends keyof SecurityEvents> (name: Name, event: SecurityEvents[Name]): void
}

export const AUTHENTICATOR_METHODS = [
  'challenge', 'needsCsrfCheck', 'accessToken', 'start', 'onLogin', 'onLogout'
] as const

export function toolkitOf (request: FastifyRequest): Toolkit {
  return request.server.servlet.toolkit
}
