import type { FastifyReply, FastifyRequest } from 'fastify'
import { SessionValue, statusOf } from '../../common/errors.js'
import { ignoreFailure } from '../../common/eventually.js'
import { isLocalUrl, isRecord } from '../../common/values.js'
import type { Authentication } from '../../identity/authentication.js'
import type { Claims } from '../../identity/tokens/claims.js'
import { isUsable, plainUser, type User } from '../../identity/users.js'
import { toolkitOf } from '../../security/authenticator.js'
import { keepAttempt, takeAttempt, type Attempt, type ReturnedAttempt } from './attempts.js'
import { comeAgain, missesStrictCookies } from './cross-site.js'
import { sendOnward, type Onward } from './onward.js'
import type { LoginPaths, ProviderLoginOptions } from './options.js'
import { expired, failure, Problem, wordsOf } from './problems.js'
import { confirmNotEnded } from './provider-sessions.js'
import { LONGEST_REDIRECT, PROTOCOLS, type Identity, type Protocol, type Provider } from './provider.js'

/** An answer of a provider's that has passed every check. */
export interface Arrival {
  provider: Provider
  identity: Identity
  attempt: Pick<ReturnedAttempt, 'destination' | 'began'>
}

function attributeOf (protocol: Protocol): string {
  return `fastify-servlet.${protocol}`
}

const NO_TRACES = Object.fromEntries(PROTOCOLS.map((protocol) => [attributeOf(protocol), undefined]))

/** A browser's way to a provider, back into a session, and out again. What the user must see is a `Problem`. */
export class SignIn {
  constructor (
    readonly protocol: Protocol, private readonly options: ProviderLoginOptions, readonly paths: LoginPaths
  ) {}

  async begin (
    provider: Provider, reply: FastifyReply, attempt: Attempt, prepare: () => Promise<Onward>
  ): Promise<FastifyReply> {
    const { request } = reply
    // The page to return to is in a cookie like the session's.
    if (missesStrictCookies(request)) return comeAgain(reply, provider.startPath)
    const onward = await prepare().catch((error) => { throw failure(provider, error, request.log) })
    await keepAttempt(request, { protocol: this.protocol, provider: provider.name }, attempt)
    return sendOnward(reply, onward)
  }

  takeAttempt (provider: Provider, request: FastifyRequest, state: string): ReturnedAttempt | undefined {
    return takeAttempt(request, { protocol: this.protocol, provider: provider.name }, state)
  }

  /** For an answer that matches no attempt. After Back, a provider sends one to a user who is signed in. */
  async withoutAttempt (reply: FastifyReply, otherwise: Problem = expired()): Promise<FastifyReply> {
    const { request } = reply
    const present = await toolkitOf(request).sessionAuthentication(request)
    if (await this.traceOf(request, present) === undefined) throw otherwise
    return this.goOn(reply, undefined)
  }

  async complete (reply: FastifyReply, arrival: Arrival): Promise<FastifyReply> {
    const { request } = reply
    const user = await this.userFor(arrival, request)
    const before = request.authentication
    try {
      await this.login(request, user, arrival)
    } catch (error) {
      // Another authenticator's `onLogin` has failed, when the session was there already.
      if (request.authentication !== before) await ignoreFailure(() => toolkitOf(request).logout(request))
      throw asProblem(error, arrival.provider, request)
    }
    return this.goOn(reply, arrival.attempt.destination)
  }

  /** Undefined also when the provider cannot be reached: the logout here must not depend on it. */
  async logoutUrl (
    providers: readonly Provider[], request: FastifyRequest, authentication: Authentication | null
  ): Promise<string | undefined> {
    const hint = await this.traceOf(request, authentication)
    if (hint === undefined) return undefined
    const provider = providers.find(({ name }) => name === hint.provider)
    try {
      const returnTo = this.absolute(request, this.paths.logoutSuccessUrl)
      const url = await provider?.logoutUrl({ hint, returnTo, log: request.log })
      if (url !== undefined && url.length > LONGEST_REDIRECT) throw new Error('The URL is too long for a redirect')
      return url
    } catch (error) {
      request.log.warn(wordsOf(error), `The session at '${provider?.name}' could not be ended`)
      return undefined
    }
  }

  absolute (request: FastifyRequest, path: string): string {
    const origin = this.options.origin ?? `${request.protocol}://${request.host}`
    return origin + toolkitOf(request).contextPath + path
  }

  /** What this protocol's sign-in left in the session. After a renewal by `request.login()`, only that tells. */
  private async traceOf (request: FastifyRequest, user: Authentication | null): Promise<Claims | undefined> {
    if (user?.scheme !== this.protocol && user?.scheme !== 'session') return undefined
    const trace = (await request.getSession(false))?.get(attributeOf(this.protocol))
    return isRecord(trace) ? trace : undefined
  }

  private async userFor ({ provider, identity }: Arrival, request: FastifyRequest): Promise<User> {
    const { claims, name } = identity
    const user = this.options.user === undefined
      ? { name, roles: identity.roles() }
      : await this.options.user(claims, provider.name, request)
    if (user && isUsable(user)) return { ...plainUser(user), claims: user.claims ?? claims }
    toolkitOf(request).emit('loginFailure', { name: user?.name ?? name, reason: 'account-unusable', request })
    throw new Problem(403, `Your ${provider.label} account has no access to this application.`)
  }

  private async login (request: FastifyRequest, user: User, { provider, identity, attempt }: Arrival): Promise<void> {
    const toolkit = toolkitOf(request)
    const { logoutHint, groups = [], secret } = identity
    await toolkit.login(request, user, this.protocol, {
      attributes: { ...NO_TRACES, [attributeOf(this.protocol)]: { provider: provider.name, ...logoutHint } },
      groups,
      secret,
      confirm: () => confirmNotEnded(toolkit.store, groups, attempt.began)
    })
  }

  private goOn (reply: FastifyReply, destination: unknown): FastifyReply {
    const home = toolkitOf(reply.request).contextPath + this.paths.defaultSuccessUrl
    return reply.header('cache-control', 'no-store').redirect(isLocalUrl(destination) ? destination : home, 302)
  }
}

function asProblem (error: unknown, { name, label }: Provider, request: FastifyRequest): unknown {
  if (statusOf(error) === 401) return new Problem(401, 'Your access changed while you were signing in.')
  if (!(error instanceof SessionValue)) return error
  const cure = "Raise session.maxValueSize, or let user() give only the 'claims' that you need"
  request.log.error({ provider: name, problem: error.message }, `An identity does not fit into a session. ${cure}`)
  return new Problem(403, `Your ${label} account has more groups or details than this application can keep.`)
}
