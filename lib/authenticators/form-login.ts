import type { FastifyReply, FastifyRequest } from 'fastify'
import { checkKeys, checkOptionalFunction, localPath, refuse, text } from '../common/declaration.js'
import { statusOf } from '../common/errors.js'
import type { Eventually } from '../common/eventually.js'
import { isNavigation } from '../common/purpose.js'
import type { Authentication } from '../identity/authentication.js'
import { asLocalUrl } from '../paths/written-path.js'
import { toolkitOf, type Authenticator } from '../security/authenticator.js'
import { formField, isScripted } from './browser/form-fields.js'
import { addLogoutRoute } from './browser/logout.js'
import { sendPage } from './browser/page.js'
import { renderSignInPage, signInModel, type SignInModel } from './browser/sign-in-page.js'
import { inPlace, leadToSignIn, redirectToSignIn } from './browser/to-sign-in.js'

/** The options of `formLogin()`. Every path is relative to the context. */
export interface FormLoginOptions {
  /** Where the page is. Default: `/login`. */
  loginPath?: string
  /** Where the form posts to. Default: `loginPath`. */
  actionPath?: string
  /** Takes POST; `false` adds no such route. Default: `/logout`. */
  logoutPath?: string | false
  /** Default: `username`. */
  usernameField?: string
  /** Default: `password`. */
  passwordField?: string
  /** Gives the page's HTML in place of the built-in one. `false` leaves GET `loginPath` to a route of yours. */
  page?: false | ((model: SignInModel, request: FastifyRequest, reply: FastifyReply) => string | Promise<string>)
  /** Shown in place of the redirect to `loginPath`, as Tomcat does, whatever guards it. */
  challengePage?: string
  /** Shown after a failure, in the same way. */
  failurePage?: string
  /** Where to go after signing in when no page was asked for. Default: `/`. */
  defaultSuccessUrl?: string
  /**
   * Where to go after signing in, whatever page was asked for. A function chooses for each user; with `undefined` it
   * leaves that to the page that was asked for and `defaultSuccessUrl`.
   */
  successUrl?: string | ((authentication: Authentication, request: FastifyRequest) => Eventually<string | undefined>)
  /** Forwards there after signing in. */
  successForward?: string
  /** Default: `loginPath` with `?error`. */
  failureUrl?: string
  /** Forwards there after a failure. */
  failureForward?: string
  /** Default: `loginPath` with `?logout`. */
  logoutSuccessUrl?: string
}

const SUBJECT = 'formLogin()'
const OPTIONAL_PATHS = ['challengePage', 'failurePage', 'successForward', 'failureUrl', 'failureForward'] as const
const KEYS = [
  'loginPath', 'actionPath', 'logoutPath', 'usernameField', 'passwordField', 'page', 'defaultSuccessUrl',
  'successUrl', 'logoutSuccessUrl', ...OPTIONAL_PATHS
]

/**
 * Signs browsers in with a name and a password from the option `users`, and brings them back to the page they wanted.
 */
export function formLogin (options: FormLoginOptions = {}): Authenticator {
  checkOptions(options)
  const { page = renderSignInPage, challengePage, failurePage, successUrl, successForward, failureForward } = options
  const loginPath = localPath(SUBJECT, 'loginPath', options.loginPath, '/login')
  const form = {
    actionPath: localPath(SUBJECT, 'actionPath', options.actionPath, loginPath),
    usernameField: text(SUBJECT, 'usernameField', options.usernameField, 'username'),
    passwordField: text(SUBJECT, 'passwordField', options.passwordField, 'password')
  }
  const hasLogout = options.logoutPath !== false
  const logoutPath = hasLogout ? localPath(SUBJECT, 'logoutPath', options.logoutPath, '/logout') : undefined
  const logoutSuccessUrl = localPath(SUBJECT, 'logoutSuccessUrl', options.logoutSuccessUrl, `${loginPath}?logout`)
  const defaultSuccessUrl = localPath(SUBJECT, 'defaultSuccessUrl', options.defaultSuccessUrl, '/')
  const failureUrl = options.failureUrl ?? `${loginPath}?error`

  async function signIn (request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    const toolkit = toolkitOf(request)
    toolkit.checkOrigin(request)
    let authentication: Authentication
    try {
      const name = formField(request, form.usernameField)?.trim() ?? ''
      const password = formField(request, form.passwordField) ?? ''
      const user = await toolkit.checkPassword(name, password, request)
      authentication = await toolkit.login(request, user, 'form')
    } catch (error) {
      return await answerFailure(error, request, reply)
    }
    const wanted = await toolkit.takeDestination(request)
    if (successForward !== undefined) return reply.forward(successForward)
    const { contextPath } = toolkit
    const chosen = await chosenDestination(authentication, request)
    const redirect = chosen === undefined ? wanted ?? contextPath + defaultSuccessUrl : contextPath + chosen
    if (!isScripted(request)) return reply.redirect(redirect, 302)
    return { name: authentication.name, roles: authentication.roles, redirect }
  }

  async function chosenDestination (
    authentication: Authentication, request: FastifyRequest
  ): Promise<string | undefined> {
    if (typeof successUrl !== 'function') return successUrl
    const path = await successUrl(authentication, request)
    return path === undefined ? undefined : asLocalUrl(`successUrl of ${SUBJECT}`, path)
  }

  async function answerFailure (error: unknown, request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
    if (statusOf(error) === 401 && !isScripted(request)) {
      const toolkit = toolkitOf(request)
      if (failurePage !== undefined) return toolkit.showPage(inPlace(reply), failurePage)
      if (failureForward !== undefined) return inPlace(reply).forward(failureForward)
      return reply.redirect(toolkit.contextPath + failureUrl, 302)
    }
    if (!isThrottled(error) || page === false || !isNavigation(request.headers)) throw error
    reply.code(429).headers(error.headers ?? {})
    const model = signInModel(request, { pagePath: loginPath, form, notice: 'throttled' })
    return sendPage(reply, await page(model, request, reply))
  }

  return {
    name: 'form',
    signInPage: challengePage === undefined ? loginPath : null,
    // The session does the recognising.
    authenticate: () => null,
    start (toolkit) {
      toolkit.require('session', SUBJECT)
      toolkit.require('users', SUBJECT)
      toolkit.addOpenRoute({ method: 'POST', path: form.actionPath, needsSession: true, handler: signIn })
      if (logoutPath !== undefined) addLogoutRoute(toolkit, logoutPath, logoutSuccessUrl)
      if (page === false) return
      toolkit.addOpenRoute({
        method: 'GET',
        path: loginPath,
        async handler (request, reply) {
          const model = signInModel(request, { pagePath: loginPath, form })
          return sendPage(reply, await page(model, request, reply))
        }
      })
    },
    async challenge (request, reply) {
      leadToSignIn(request, reply, () => {
        if (challengePage === undefined) redirectToSignIn(reply, loginPath)
        else toolkitOf(request).showPage(inPlace(reply), challengePage)
      })
    }
  }
}

function checkOptions (options: FormLoginOptions): void {
  checkKeys(SUBJECT, options, KEYS)
  for (const key of OPTIONAL_PATHS) localPath(SUBJECT, key, options[key], '/')
  const { page, successUrl, successForward, failureUrl, failureForward, failurePage } = options
  if (typeof successUrl !== 'function') localPath(SUBJECT, 'successUrl', successUrl, '/')
  if (page !== false) checkOptionalFunction(SUBJECT, 'page', page)
  if (successUrl !== undefined && successForward !== undefined) {
    refuse(SUBJECT, "has both 'successUrl' and 'successForward'. Keep one")
  }
  const failurePaths = [failureUrl, failureForward, failurePage].filter((path) => path !== undefined)
  if (failurePaths.length > 1) refuse(SUBJECT, "keep one of 'failureUrl', 'failureForward' and 'failurePage'")
}

/** The throttle's 429 carries `Retry-After` among its headers. */
function isThrottled (error: unknown): error is Error & { headers?: Record<string, string> } {
  return statusOf(error) === 429
}
