import type { FastifyRequest } from 'fastify'
import { checkKeys, text } from '../../common/declaration.js'
import { duration, type Duration } from '../../common/duration.js'
import { statusOf } from '../../common/errors.js'
import { asksForWebSocket } from '../../common/negotiation.js'
import { isRecord } from '../../common/values.js'
import { REMEMBERED, restoreAuthentication, type Authentication } from '../../identity/authentication.js'
import { TokenFamilies, type Family } from '../../identity/tokens/token-families.js'
import { isUsable, type User } from '../../identity/users.js'
import { toolkitOf, type Authenticator } from '../../security/authenticator.js'
import { cookieSettings, type CookieOptions } from '../../session/cookies.js'
import { groupOf } from '../../session/session-records.js'
import { listAll, removeAll, type Store } from '../../store/store.js'
import { chooseToken } from './choose-token.js'
import { DEFAULT_NAME, RememberCookie, type SentToken } from './cookie.js'

/** The options of `rememberMe()`. */
export interface RememberMeOptions {
  /** The field of the sign-in request that asks for it. Default: `remember-me`. */
  field?: string
  /** Default: `remember-me`, with the session cookie's `Secure`, `SameSite=None`, `Partitioned` and `__Host-`. */
  cookie?: Omit<CookieOptions, 'maxAge'>
  /** Counted from the sign-in. Default: 14 days. */
  lifetime?: Duration
  /** How long a replaced token still passes, for requests that were sent together. Default: 10 seconds. */
  grace?: Duration
}

const ASKING = new Set<unknown>([true, 'true', 'on', 'yes', '1'])

/** Signs a user in again after the session has ended, by a cookie that changes with each use. */
export function rememberMe (options: RememberMeOptions = {}): Authenticator {
  checkKeys('rememberMe()', options, ['field', 'cookie', 'lifetime', 'grace'])
  const field = text('rememberMe()', 'field', options.field, 'remember-me')
  cookieSettings('the cookie of rememberMe()', options.cookie, DEFAULT_NAME)
  const ownCookie = { ...options.cookie }
  const lifetime = duration('rememberMe()', 'lifetime', options.lifetime, 14 * 86_400_000)
  const grace = duration('rememberMe()', 'grace', options.grace, 10_000, 0)

  const cookieOf = (request: FastifyRequest): RememberCookie => new RememberCookie(request, ownCookie)

  async function forget (request: FastifyRequest): Promise<null> {
    const cookie = cookieOf(request)
    for (const { token } of cookie.tokens) await familiesOf(request).revoke(token)
    cookie.clear()
    return null
  }

  async function recall (sent: SentToken[], request: FastifyRequest): Promise<User | Authentication | null> {
    const toolkit = toolkitOf(request)
    const families = familiesOf(request)
    const { robbed, chosen } = await chooseToken(families, sent, grace)
    for (const name of robbed) await answerTheft(request, name)
    if (chosen === 'contested') return null
    if (chosen === undefined) return await forget(request)

    const { token, family, status } = chosen
    const user = await toolkit.findUser(family.name, request)
    if (user === null || !isUsable(user)) return await forget(request)
    // A WebSocket handshake could not deliver a new token.
    const rotates = status === 'current' && !asksForWebSocket(request.headers)
    const next = rotates ? await families.rotate(token, family) : undefined
    try {
      if (next !== undefined) return await signIn(request, user, family, next)
      // A parallel request is getting the new token and the session. This one passes with neither.
      const isAlive = await families.isAlive(family)
      return isAlive ? await toolkit.grant(request, user, (current) => current) : null
    } catch (error) {
      if (statusOf(error) === 401) return await forget(request)
      throw error
    }
  }

  async function signIn (
    request: FastifyRequest, user: User, family: Family, next: string
  ): Promise<Authentication | null> {
    const toolkit = toolkitOf(request)
    const families = familiesOf(request)
    const authentication = await toolkit.login(request, user, REMEMBERED)
    const standing = await families.settle(next, family)
    if (standing === 'revoked') {
      // A logout that ran in between did not see this session.
      await toolkit.logout(request)
      return null
    }
    if (standing === 'replaced') return authentication
    // If the cookie is lost, the browser's next visit would otherwise look like theft.
    const restore = (): void => {
      const restoring = families.unsettle(next, family)
      restoring.catch((err) => request.log.warn({ err }, 'A remember-me token could not be restored'))
    }
    const maxAge = Math.max(1000, family.expires - Date.now())
    cookieOf(request).write(next, maxAge, restore)
    return authentication
  }

  /** The user is signed in already, so a token that cannot be given only costs them that. */
  async function startRemembering (request: FastifyRequest, authentication: Authentication): Promise<void> {
    const { name, roles, authorities } = authentication
    const toolkit = toolkitOf(request)
    const families = familiesOf(request)
    const cookie = cookieOf(request)
    try {
      const start = (): Promise<string> => families.start(name, lifetime, cookie.familyData)
      const token = await toolkit.grant(request, { name, roles, authorities }, start, (made) => families.revoke(made))
      cookie.write(token, lifetime)
    } catch (err) {
      request.log.warn({ err }, 'A remember-me token could not be given')
    }
  }

  return {
    name: REMEMBERED,
    fallback: true,
    rememberField: field,
    needsCsrfCheck: () => true,
    start (toolkit) {
      toolkit.require('session', 'rememberMe()')
      toolkit.require('users', 'rememberMe()')
    },
    authenticate (request) {
      const cookie = cookieOf(request)
      return cookie.wasSent ? recall(cookie.tokens, request) : null
    },
    async onLogin (request, authentication) {
      if (authentication.scheme === REMEMBERED) return
      // The cookie of whoever used this browser before must not outlive a new sign-in, even if the store fails.
      await forget(request).catch((error) => {
        cookieOf(request).clear()
        throw error
      })
      const isAskedFor = isRecord(request.body) && ASKING.has(request.body[field])
      if (isAskedFor) await startRemembering(request, authentication)
    },
    async onLogout (request, authentication) {
      await forget(request)
      if (authentication?.scheme !== REMEMBERED) return
      const toolkit = toolkitOf(request)
      const inSession = await toolkit.sessionAuthentication(request)
      // Without one here, a parallel request holds the session that this cookie opened.
      if (inSession === null) await endRememberedSessions(toolkit.store, authentication.name)
    }
  }
}

function familiesOf (request: FastifyRequest): TokenFamilies {
  return new TokenFamilies(toolkitOf(request).store, 'remember')
}

async function answerTheft (request: FastifyRequest, name: string): Promise<void> {
  const message = "A remember-me token was used twice, so the user's tokens and sessions are revoked"
  request.log.warn({ user: name }, message)
  toolkitOf(request).emit('loginFailure', { name, reason: 'token-theft', request })
  await request.server.servlet.sessions.revoke(name, request)
}

/** Other browsers' remembered sessions reopen by themselves. */
async function endRememberedSessions (store: Store, name: string): Promise<void> {
  const sessions = await listAll(store, groupOf(name))
  const remembered = sessions.filter(({ fields }) => restoreAuthentication(fields.auth)?.scheme === REMEMBERED)
  await removeAll(store, remembered)
}
