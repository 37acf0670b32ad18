import type { FastifyReply, FastifyRequest } from 'fastify'
import { checkKeys, checkOptionalFunction, listOf, localPath, refuse } from '../../common/declaration.js'
import { messageOf, statusOf } from '../../common/errors.js'
import { isNavigation } from '../../common/negotiation.js'
import { newSecret } from '../../common/secrets.js'
import { isLocalUrl, isRecord, parseRecord } from '../../common/values.js'
import type { Claims } from '../../identity/authentication.js'
import { newSignInNonce } from '../../identity/tokens/sign-in-nonce.js'
import { isUsable, plainUser, type User } from '../../identity/users.js'
import { toolkitOf, type Authenticator, type Toolkit } from '../../security/authenticator.js'
import type { CookieSettings } from '../../session/cookies.js'
import { addLogoutRoute } from '../browser/logout.js'
import { escapeHtml, renderPage, sendPage } from '../browser/page.js'
import { renderSignInPage, signInModel } from '../browser/sign-in-page.js'
import type { OidcLoginOptions } from './options.js'
import { loadLibrary, Provider, type Attempt } from './provider.js'

const SUBJECT = 'oidcLogin()'
const SESSION_KEY = 'fastify-servlet.oidc'
const ATTEMPT_LIFETIME = 10 * 60_000
const MOST_ATTEMPTS = 5
const LONGEST_DESTINATION = 1024

const startPath = ({ name }: Provider): string => `/oauth2/authorization/${name}`
const callbackPath = ({ name }: Provider): string => `/login/oauth2/code/${name}`

/** Signs browsers in at OpenID Connect providers, by the code flow with PKCE, state and nonce. It needs the package `openid-client`. */
export function oidcLogin (options: OidcLoginOptions): Authenticator {
  checkKeys(SUBJECT, options, ['providers', 'user', 'origin', 'loginPath', 'logoutPath', 'logoutSuccessUrl', 'defaultSuccessUrl'])
  checkOptionalFunction(SUBJECT, 'user', options.user)
  const providers = listOf(options.providers).map((declared) => new Provider(declared))
  const [first] = providers
  if (first === undefined) return refuse(SUBJECT, "'providers' must list at least one")
  if (providers.length > 1 && options.user === undefined) refuse(SUBJECT, "two providers may give the same 'sub' to different people. Give 'user' to tell them apart")
  if (options.origin !== undefined && (!URL.canParse(options.origin) || new URL(options.origin).origin !== options.origin)) {
    refuse(SUBJECT, "'origin' must have the form 'https://shop.example', without a path")
  }
  const loginPath = localPath(SUBJECT, 'loginPath', options.loginPath, '/login')
  const logoutPath = localPath(SUBJECT, 'logoutPath', options.logoutPath, '/logout')
  const logoutSuccessUrl = localPath(SUBJECT, 'logoutSuccessUrl', options.logoutSuccessUrl, `${loginPath}?logout`)
  const defaultSuccessUrl = localPath(SUBJECT, 'defaultSuccessUrl', options.defaultSuccessUrl, '/')

  const absolute = (request: FastifyRequest, path: string): string => (options.origin ?? `${request.protocol}://${request.host}`) + toolkitOf(request).contextPath + path
  const formPage = (toolkit: Toolkit): Authenticator['signInPage'] =>
    toolkit.authenticatorsAt(startPath(first)).find(({ signInPage, signInLinks }) => signInPage !== undefined && signInLinks === undefined)?.signInPage

  /** A cookie for each attempt, so that two tabs do not disturb each other. It must come along when the provider sends the browser back. */
  const attemptCookie = (name: string): CookieSettings => ({ name, sameSite: 'lax', maxAge: ATTEMPT_LIFETIME })
  const cookieName = (state: string): string => `oidc-${state.slice(0, 12)}`

  function showProblem (reply: FastifyReply, status: number, problem: string): FastifyReply {
    const toolkit = toolkitOf(reply.request)
    const retry = escapeHtml(toolkit.contextPath + (formPage(toolkit) ?? loginPath))
    return sendPage(reply.code(status), renderPage('Sign-in failed', `<p role="alert">${escapeHtml(problem)}</p>\n<a class="button" href="${retry}">Try again</a>`))
  }

  function showFailure (reply: FastifyReply, { label, name }: Provider, error: unknown): FastifyReply {
    // The library's errors carry the provider's whole response, tokens included, so only their words are logged.
    const { cause, error: code } = isRecord(error) ? error : { cause: undefined, error: undefined }
    reply.log.warn({ provider: name, problem: messageOf(error), detail: cause instanceof Error ? cause.message : code }, 'A sign-in at an identity provider failed')
    const isUnreachable = statusOf(error) === 503 || error instanceof TypeError || (isRecord(error) && error.code === 'OAUTH_TIMEOUT') ||
      [error, cause].some((source) => isRecord(source) && Number(source.status) >= 500)
    return isUnreachable ? showProblem(reply, 503, `${label} cannot be reached just now.`) : showProblem(reply, 401, `The answer from ${label} could not be verified.`)
  }

  async function start (provider: Provider, request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    const attempt: Attempt = { state: newSecret(), nonce: newSignInNonce(), verifier: newSecret() }
    let url: string
    try {
      url = await provider.authorizationUrl(attempt, absolute(request, callbackPath(provider)))
    } catch (error) {
      return showFailure(reply, provider, error)
    }
    const wanted = await toolkitOf(request).takeDestination(request)
    const content = JSON.stringify({ v: 1, provider: provider.name, ...attempt, destination: wanted !== undefined && wanted.length <= LONGEST_DESTINATION ? wanted : undefined })
    // Unfinished attempts would pile up past the server's limit on headers. Browsers send the oldest cookies first.
    const unfinished = request.headers.cookie?.match(/(?<=^|; ?)oidc-[\w-]{12}(?==)/g) ?? []
    for (const name of unfinished.slice(0, 1 - MOST_ATTEMPTS)) toolkitOf(request).writeCookie(request, attemptCookie(name), null)
    toolkitOf(request).writeCookie(request, attemptCookie(cookieName(attempt.state)), Buffer.from(content).toString('base64url'))
    return reply.redirect(url, 302)
  }

  /** Each attempt counts once. */
  function takeAttempt (provider: Provider, request: FastifyRequest, state: string): (Attempt & { destination: unknown }) | undefined {
    if (!/^[\w-]{43}$/.test(state)) return undefined
    const cookie = attemptCookie(cookieName(state))
    const stored = parseRecord(Buffer.from(toolkitOf(request).readCookie(request, cookie.name) ?? '', 'base64url').toString())
    if (stored?.state !== state || stored.provider !== provider.name || typeof stored.nonce !== 'string' || typeof stored.verifier !== 'string') return undefined
    toolkitOf(request).writeCookie(request, cookie, null)
    return { state, nonce: stored.nonce, verifier: stored.verifier, destination: stored.destination }
  }

  function userFor (claims: Claims, provider: Provider, request: FastifyRequest): ReturnType<NonNullable<OidcLoginOptions['user']>> {
    if (options.user !== undefined) return options.user(claims, provider.name, request)
    return { name: String(claims.sub), roles: provider.roles.read(claims, request.log) }
  }

  async function finish (provider: Provider, request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    const toolkit = toolkitOf(request)
    const answer = new URLSearchParams(request.url.split('?').slice(1).join('?'))
    const attempt = takeAttempt(provider, request, answer.get('state') ?? '')
    // Before the provider's error is shown: without a matching attempt, its words could be anyone's.
    if (attempt === undefined) return showProblem(reply, 400, 'This sign-in has expired, or was started in another browser.')
    if (answer.has('error')) {
      return showProblem(reply, 401, `${provider.label} did not sign you in: ${[answer.get('error_description'), `(${answer.get('error')})`].join(' ').trim().slice(0, 300)}`)
    }

    for (const code of toolkit.hiddenQueryParameter(request, 'code')) answer.append('code', code)
    let identity: Awaited<ReturnType<Provider['redeem']>>
    try {
      identity = await provider.redeem(new URL(`${absolute(request, callbackPath(provider))}?${answer.toString()}`), attempt)
    } catch (error) {
      return showFailure(reply, provider, error)
    }
    const user: User | null | undefined = await userFor(identity.claims, provider, request)
    if (!user || !isUsable(user)) {
      toolkit.emit('loginFailure', { name: user?.name ?? String(identity.claims.sub), reason: 'account-unusable', request })
      return showProblem(reply, 403, `Your ${provider.label} account has no access to this application.`)
    }
    try {
      await toolkit.login(request, { ...plainUser(user), claims: user.claims ?? identity.claims }, 'oidc')
    } catch (error) {
      if (statusOf(error) !== 401) throw error
      return showProblem(reply, 401, 'Your access changed while you were signing in.')
    }
    const session = await request.getSession()
    session.set(SESSION_KEY, { provider: provider.name, idToken: identity.idToken })
    return reply.redirect(isLocalUrl(attempt.destination) ? attempt.destination : toolkit.contextPath + defaultSuccessUrl, 302)
  }

  return {
    name: 'oidc',
    signInPage: loginPath,
    signInLinks: providers.map((provider) => ({ label: provider.label, path: startPath(provider) })),
    authenticate: () => null,
    async start (toolkit) {
      toolkit.require('session', SUBJECT)
      if (toolkit.has('users') && options.user === undefined) refuse(SUBJECT, "a provider's 'sub' could be taken for the name of a local account. Give 'user' to say who it is")
      await loadLibrary()
      for (const provider of providers) {
        toolkit.hideQueryParameter('code', callbackPath(provider))
        toolkit.addOpenRoute({ method: 'GET', path: startPath(provider), needsSession: true, handler: (request, reply) => start(provider, request, reply) })
        toolkit.addOpenRoute({ method: 'GET', path: callbackPath(provider), needsSession: true, handler: (request, reply) => finish(provider, request, reply) })
      }
      if (formPage(toolkit) !== undefined) return
      toolkit.addOpenRoute({ method: 'GET', path: loginPath, handler: (request, reply) => sendPage(reply, renderSignInPage(signInModel(request, loginPath, undefined))) })
      addLogoutRoute(toolkit, logoutPath, logoutSuccessUrl)
    },
    async challenge (request, reply) {
      const toolkit = toolkitOf(request)
      if (!isNavigation(request.headers) || formPage(toolkit) !== undefined) return
      toolkit.rememberDestination(request)
      reply.redirect(toolkit.contextPath + (providers.length === 1 ? startPath(first) : loginPath), 302)
    },
    async onLogout (request, authentication) {
      const stored = authentication?.scheme === 'oidc' ? (await request.getSession(false))?.get(SESSION_KEY) : undefined
      if (!isRecord(stored) || typeof stored.idToken !== 'string') return undefined
      return await providers.find(({ name }) => name === stored.provider)?.logoutUrl(stored.idToken, absolute(request, logoutSuccessUrl), request)
    }
  }
}
