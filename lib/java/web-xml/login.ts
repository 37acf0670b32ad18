import { basic } from '../../authenticators/basic.js'
import { formLogin } from '../../authenticators/form-login.js'
import type { Filter } from '../../filters/filters.js'
import type { Authenticator } from '../../security/authenticator.js'
import type { ByPattern } from './constraints.js'
import { problemAt, type Element } from './element.js'
import type { Page } from './pages.js'
import type { Warn } from './warnings.js'

export interface Login {
  /** Undefined leaves the chain its default. */
  authenticators: Authenticator[] | undefined
  filters: Filter[]
  pages: Page[]
}

/** Gives the application's authenticator for a method, and is asked for '' when the file names none. */
export type AuthenticatorLookup = (method: string) => Authenticator | undefined

interface FormPages {
  line: number
  login: string
  error: string
}

export const FORWARDER = 'j_security_check'
const LOGIN_ACTION = '/j_security_check'
const NO_LOGIN: Login = { authenticators: undefined, filters: [], pages: [] }

export function readLogin (webApp: Element, lookup: AuthenticatorLookup, warn: Warn): Login {
  const config = webApp.optional('login-config')
  const method = config?.value('auth-method')?.toUpperCase() ?? ''
  const realm = config?.value('realm-name') || 'Authentication required'
  const form = config?.optional('form-login-config')
  const pages = form && { line: form.line, login: form.path('form-login-page'), error: form.path('form-error-page') }

  const supplied = lookup(method)
  const usesForm = method === 'FORM' && supplied === undefined
  if (form !== undefined && !usesForm) warn(form, '<form-login-config> is not used by this way of signing in')
  if (supplied !== undefined) return only(supplied)
  if (config === undefined || method === '' || method === 'NONE') return NO_LOGIN
  if (method === 'BASIC') return only(basic({ realm: asciiRealm(realm, config, warn) }))
  if (method === 'FORM') return pages === undefined ? only(formLogin({ actionPath: LOGIN_ACTION })) : withPages(pages)
  throw problemAt(config, `${method} authentication is not built in. ` +
    `Supply it, as in { authenticators: { '${method}': yours } }`)
}

export function warnIfNobodySignsIn ({ authenticators }: Login, constraints: ByPattern, warn: Warn): void {
  const needingUser = [...constraints.values()].flat().find(({ roles = [] }) => roles.length > 0)
  if (authenticators !== undefined || needingUser === undefined) return
  warn(needingUser, 'a constraint needs a user, but no <login-config> names an <auth-method>, so nobody can sign in ' +
    "by this file alone. Tomcat answers 403 unless a valve or code signs users in. Here, add 'jwt' or an authenticator")
}

function only (authenticator: Authenticator): Login {
  return { authenticators: [authenticator], filters: [], pages: [] }
}

function asciiRealm (realm: string, config: Element, warn: Warn): string {
  const ascii = realm.replace(/\s+/g, ' ').replace(/[^ -~]/g, '?')
  const losesCharacters = /[^\s -~]/.test(realm)
  if (losesCharacters) warn(config, `a realm's name can be sent only as ASCII, and becomes '${ascii}'`)
  return ascii
}

function withPages (pages: FormPages): Login {
  const authenticator = formLogin({
    page: false,
    logoutPath: false,
    actionPath: LOGIN_ACTION,
    usernameField: 'j_username',
    passwordField: 'j_password',
    challengePage: pages.login,
    failurePage: pages.error
  })
  // The page is shown at the URL that was asked for, and its form posts to a relative 'j_security_check'.
  const forwarder: Filter = {
    name: FORWARDER,
    path: `/**${LOGIN_ACTION}`,
    exclude: LOGIN_ACTION,
    before: 'authentication',
    handler: (request, reply, next) => request.method === 'POST' ? reply.forward(LOGIN_ACTION) : next()
  }
  const shown = [pages.login, pages.error].map((url) => ({ line: pages.line, url }))
  return { authenticators: [authenticator], filters: [forwarder], pages: shown }
}
