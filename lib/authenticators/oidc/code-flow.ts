import type { FastifyReply, FastifyRequest } from 'fastify'
import { messageOf, statusOf } from '../../common/errors.js'
import { isLocalUrl, isRecord } from '../../common/values.js'
import type { Claims } from '../../identity/tokens/claims.js'
import { isUsable, plainUser } from '../../identity/users.js'
import { toolkitOf, type Toolkit } from '../../security/authenticator.js'
import { escapeHtml, renderButtonLink, renderPage, sendPage } from '../browser/page.js'
import { keepAttempt, newAttempt, takeAttempt } from '../providers/attempts.js'
import type { OidcLoginOptions, UserOrNobody } from './options.js'
import type { Identity, Provider } from './provider.js'

/** The paths are relative to the context. */
interface Pages {
  /** Where to try again after a failure. */
  signInPath: (toolkit: Toolkit) => string
  defaultSuccessUrl: string
  logoutSuccessUrl: string
}

const SESSION_KEY = 'fastify-servlet.oidc'
const LONGEST_PROVIDER_ERROR = 300

/** A browser's way to a provider and back. */
export class CodeFlow {
  constructor (private readonly options: OidcLoginOptions, private readonly pages: Pages) {}

  async start (provider: Provider, request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    const attempt = newAttempt()
    let url: string
    try {
      url = await provider.authorizationUrl(attempt, this.absolute(request, provider.callbackPath))
    } catch (error) {
      return this.showFailure(reply, provider, error)
    }
    await keepAttempt(request, provider.name, attempt)
    return reply.redirect(url, 302)
  }

  async finish (provider: Provider, request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    // The code works once, and is for the GET that may follow.
    if (request.method === 'HEAD') return reply.header('cache-control', 'no-store').send()
    const toolkit = toolkitOf(request)
    const answer = queryOf(request)
    const attempt = takeAttempt(request, provider.name, answer.get('state') ?? '')
    // Before the provider's error is shown: without a matching attempt, its words could be anyone's.
    if (attempt === undefined) {
      return this.showProblem(reply, 400, 'This sign-in has expired, or was started in another browser.')
    }
    if (answer.has('error')) {
      return this.showProblem(reply, 401, `${provider.label} did not sign you in: ${errorIn(answer)}`)
    }

    for (const code of toolkit.hiddenQueryParameter(request, 'code')) answer.append('code', code)
    let identity: Identity
    try {
      const callback = new URL(`${this.absolute(request, provider.callbackPath)}?${answer.toString()}`)
      identity = await provider.redeem(callback, attempt)
    } catch (error) {
      return this.showFailure(reply, provider, error)
    }

    const user = await this.userFor(identity.claims, provider, request)
    if (!user || !isUsable(user)) {
      const name = user?.name ?? String(identity.claims.sub)
      toolkit.emit('loginFailure', { name, reason: 'account-unusable', request })
      return this.showProblem(reply, 403, `Your ${provider.label} account has no access to this application.`)
    }
    try {
      await toolkit.login(request, { ...plainUser(user), claims: user.claims ?? identity.claims }, 'oidc')
    } catch (error) {
      if (statusOf(error) !== 401) throw error
      return this.showProblem(reply, 401, 'Your access changed while you were signing in.')
    }

    const session = await request.getSession()
    session.set(SESSION_KEY, { provider: provider.name, idToken: identity.idToken })
    if (isLocalUrl(attempt.destination)) return reply.redirect(attempt.destination, 302)
    return reply.redirect(toolkit.contextPath + this.pages.defaultSuccessUrl, 302)
  }

  /** Where the browser can end its session at the provider that it signed in with. */
  async logoutUrl (providers: readonly Provider[], request: FastifyRequest): Promise<string | undefined> {
    const session = await request.getSession(false)
    const stored = session?.get(SESSION_KEY)
    if (!isRecord(stored) || typeof stored.idToken !== 'string') return undefined
    const provider = providers.find(({ name }) => name === stored.provider)
    return await provider?.logoutUrl(stored.idToken, this.absolute(request, this.pages.logoutSuccessUrl), request)
  }

  private userFor (claims: Claims, provider: Provider, request: FastifyRequest): UserOrNobody | Promise<UserOrNobody> {
    if (this.options.user !== undefined) return this.options.user(claims, provider.name, request)
    return { name: String(claims.sub), roles: provider.roles.read(claims, request.log) }
  }

  private absolute (request: FastifyRequest, path: string): string {
    const origin = this.options.origin ?? `${request.protocol}://${request.host}`
    return origin + toolkitOf(request).contextPath + path
  }

  private showFailure (reply: FastifyReply, { label, name }: Provider, error: unknown): FastifyReply {
    // The library's errors carry the provider's whole response, tokens included, so only their words are logged.
    const words = { provider: name, problem: messageOf(error), detail: detailOf(error) }
    reply.log.warn(words, 'A sign-in at an identity provider failed')
    if (isOutage(error)) return this.showProblem(reply, 503, `${label} cannot be reached just now.`)
    return this.showProblem(reply, 401, `The answer from ${label} could not be verified.`)
  }

  private showProblem (reply: FastifyReply, status: number, problem: string): FastifyReply {
    const toolkit = toolkitOf(reply.request)
    const alert = `<p role="alert">${escapeHtml(problem)}</p>`
    const retry = renderButtonLink('Try again', toolkit.contextPath + this.pages.signInPath(toolkit))
    return sendPage(reply.code(status), renderPage('Sign-in failed', `${alert}\n${retry}`))
  }
}

function queryOf ({ url }: FastifyRequest): URLSearchParams {
  const [, ...afterPath] = url.split('?')
  return new URLSearchParams(afterPath.join('?'))
}

function errorIn (answer: URLSearchParams): string {
  const description = answer.get('error_description') ?? ''
  return `${description} (${answer.get('error')})`.trim().slice(0, LONGEST_PROVIDER_ERROR)
}

/** The message of the cause, or else the provider's own code for the error. */
function detailOf (error: unknown): unknown {
  if (!isRecord(error)) return undefined
  return error.cause instanceof Error ? error.cause.message : error.error
}

function isOutage (error: unknown): boolean {
  // `fetch` fails with a TypeError when it cannot connect.
  if (statusOf(error) === 503 || error instanceof TypeError) return true
  if (!isRecord(error)) return false
  return error.code === 'OAUTH_TIMEOUT' || hasServerErrorStatus(error) || hasServerErrorStatus(error.cause)
}

function hasServerErrorStatus (source: unknown): boolean {
  return isRecord(source) && Number(source.status) >= 500
}
