import { basic } from '../../authenticators/basic.js'
import { formLogin } from '../../authenticators/form-login.js'
import type { Filter } from '../../filters/filters.js'
import type { ErrorPageOptions } from '../../request/dispatch/error-pages.js'
import type { Authenticator } from '../../security/authenticator.js'
import type { CookieOptions } from '../../session/cookies.js'
import type { SessionOptions } from '../../session/session-records.js'
import type { Warn } from './components.js'
import { problemAt, type Element } from './element.js'

const CATCH_ALL_EXCEPTIONS = ['java.lang.Throwable', 'java.lang.Exception']
/** Stands for a timeout of 0 or less, which in a descriptor means never. */
const A_YEAR = 365 * 86_400_000
const LOGIN_ACTION = '/j_security_check'

function pathIn (owner: Element, name: string): string {
  const path = owner.required(name)
  if (!/^\/(?![/\\])/.test(path)) throw problemAt(owner, `<${name}> must start with '/'`)
  return path.replace(/[^!-~]+/g, encodeURI)
}

export function readErrorPages (webApp: Element, warn: Warn): ErrorPageOptions {
  const byStatus: Record<string, string> = {}
  const byException: Record<string, string> = {}
  for (const page of webApp.all('error-page')) {
    const location = pathIn(page, 'location')
    const status = page.integer('error-code')
    const exception = page.value('exception-type')
    if (status !== undefined && (status < 400 || status > 599)) warn(page, `the status ${status} is no error, so its page is left out`)
    else if (exception === undefined) byStatus[status ?? 'default'] = location
    else if (CATCH_ALL_EXCEPTIONS.includes(exception)) byException[500] = location
    else warn(page, `nothing throws ${exception} here, so its page is left out. Give the error a statusCode that has a page`)
  }
  // A thrown error is what makes a 500 here, and for one Tomcat prefers the page of its class.
  return { ...byStatus, ...byException }
}

export function readSession (webApp: Element, warn: Warn): SessionOptions {
  const config = webApp.optional('session-config')
  const minutes = config?.integer('session-timeout')
  if (config !== undefined && minutes !== undefined && minutes <= 0) warn(config, 'sessions that never time out end here after a year')
  for (const mode of config?.all('tracking-mode') ?? []) {
    if (mode.text.toUpperCase() === 'SSL') throw problemAt(mode, 'sessions cannot be tracked by TLS session here. Use COOKIE')
    if (mode.text.toUpperCase() !== 'COOKIE') warn(mode, `sessions are tracked by cookie only, not by ${mode.text}`)
  }
  const idleTimeout = minutes === undefined ? undefined : minutes > 0 ? minutes * 60_000 : A_YEAR
  return { ...(idleTimeout !== undefined && { idleTimeout }), cookie: readCookieConfig(config?.optional('cookie-config'), warn) }
}

function readCookieConfig (config: Element | undefined, warn: Warn): CookieOptions {
  const maxAge = config?.integer('max-age') ?? -1
  const cookie: CookieOptions = {
    name: config?.value('name') || 'JSESSIONID',
    domain: config?.value('domain') || undefined,
    path: config?.value('path') || undefined,
    httpOnly: config?.flag('http-only'),
    // Tomcat, too, marks the cookie Secure on HTTPS when this is false.
    secure: config?.flag('secure') === true ? true : undefined,
    maxAge: maxAge > 0 ? maxAge * 1000 : undefined
  }
  for (const attribute of config?.all('attribute') ?? []) {
    const name = attribute.required('attribute-name')
    const value = attribute.value('attribute-value')?.toLowerCase()
    if (name.toLowerCase() === 'samesite') {
      cookie.sameSite = (['lax', 'strict', 'none'] as const).find((known) => known === value)
      if (cookie.sameSite === undefined) throw problemAt(attribute, 'SameSite must be Lax, Strict or None')
    } else if (name.toLowerCase() === 'partitioned') {
      cookie.partitioned = value !== 'false'
    } else {
      warn(attribute, `the cookie attribute '${name}' is left out`)
    }
  }
  return Object.fromEntries(Object.entries(cookie).filter(([, value]) => value !== undefined))
}

export interface Login {
  /** Undefined leaves the chain its default. */
  authenticators: Authenticator[] | undefined
  filters: Filter[]
}

/** `supplied` gives the application's authenticator for a method, and is asked for '' when the file names none. */
export function readLogin (webApp: Element, supplied: (method: string) => Authenticator | undefined, warn: Warn): Login {
  const config = webApp.optional('login-config')
  const method = config?.value('auth-method')?.toUpperCase() ?? ''
  const realm = config?.value('realm-name') || 'Authentication required'
  const form = config?.optional('form-login-config')
  const pages = form && { login: pathIn(form, 'form-login-page'), error: pathIn(form, 'form-error-page') }
  const only = (authenticator: Authenticator | undefined): Login => ({ authenticators: authenticator && [authenticator], filters: [] })
  const own = supplied(method)
  if (form !== undefined && (method !== 'FORM' || own !== undefined)) warn(form, '<form-login-config> is not used by this way of signing in')
  if (own !== undefined || config === undefined || method === '' || method === 'NONE') return only(own)

  if (method === 'BASIC') {
    const ascii = realm.replace(/\s+/g, ' ').replace(/[^ -~]/g, '?')
    if (/[^\s -~]/.test(realm)) warn(config, `a realm's name can be sent only as ASCII, and becomes '${ascii}'`)
    return only(basic({ realm: ascii }))
  }
  if (method !== 'FORM') throw problemAt(config, `${method} authentication is not built in. Supply it, as in { authenticators: { '${method}': yours } }`)
  if (pages === undefined) return only(formLogin({ actionPath: LOGIN_ACTION }))

  return {
    authenticators: [formLogin({
      page: false, logoutPath: false, actionPath: LOGIN_ACTION, usernameField: 'j_username', passwordField: 'j_password', challengePage: pages.login, failurePage: pages.error
    })],
    // The page is shown at the URL that was asked for, and its form posts to a relative 'j_security_check'.
    filters: [{ name: 'j_security_check', path: `/**${LOGIN_ACTION}`, exclude: LOGIN_ACTION, before: 'authentication', handler: (request, reply, next) => request.method === 'POST' ? reply.forward(LOGIN_ACTION) : next() }]
  }
}
