import type { ErrorPageOptions } from '../../request/dispatch/error-pages.js'
import type { CookieOptions } from '../../session/cookies.js'
import type { SessionOptions } from '../../session/session-records.js'
import { problemAt, type Element } from './element.js'
import type { Page } from './pages.js'
import type { Warn, Wording } from './warnings.js'

const CATCH_ALL_EXCEPTIONS = ['java.lang.Throwable', 'java.lang.Exception']
/** Stands for a timeout of 0 or less, which in a descriptor means never. */
const A_YEAR = 365 * 86_400_000
const SAME_SITE_VALUES = ['lax', 'strict', 'none'] as const

const NEVER_THROWN: Wording = (list, isPlural) => {
  return `nothing throws ${list} here, so ${isPlural ? 'their pages are' : 'its page is'} left out. ` +
    'Give the error a statusCode that has a page'
}

export function readErrorPages (webApp: Element, warn: Warn): { errorPages: ErrorPageOptions, pages: Page[] } {
  const byStatus: Record<string, Page> = {}
  const byException: Record<string, Page> = {}
  for (const page of webApp.all('error-page')) {
    const location = { line: page.line, url: page.path('location') }
    const status = page.integer('error-code')
    const exception = page.value('exception-type')
    if (status !== undefined && (status < 400 || status > 599)) {
      warn(page, `the status ${status} is no error, so its page is left out`)
    } else if (exception === undefined) {
      byStatus[status ?? 'default'] = location
    } else if (CATCH_ALL_EXCEPTIONS.includes(exception)) {
      byException[500] = location
    } else {
      warn(page, NEVER_THROWN, exception)
    }
  }
  // A thrown error is what makes a 500 here, and for one Tomcat prefers the page of its class.
  const chosen = Object.entries({ ...byStatus, ...byException })
  return {
    errorPages: Object.fromEntries(chosen.map(([status, { url }]) => [status, url])),
    pages: chosen.map(([, page]) => page)
  }
}

export function readSession (webApp: Element, warn: Warn): SessionOptions {
  const config = webApp.optional('session-config')
  const idleTimeout = config && readIdleTimeout(config, warn)
  for (const mode of config?.all('tracking-mode') ?? []) checkTrackingMode(mode, warn)
  const cookie = readCookieConfig(config?.optional('cookie-config'), warn)
  return idleTimeout === undefined ? { cookie } : { idleTimeout, cookie }
}

function readIdleTimeout (config: Element, warn: Warn): number | undefined {
  const minutes = config.integer('session-timeout')
  if (minutes === undefined) return undefined
  if (minutes > 0) return minutes * 60_000
  warn(config, 'sessions that never time out end here after a year')
  return A_YEAR
}

function checkTrackingMode (mode: Element, warn: Warn): void {
  const means = mode.text.toUpperCase()
  if (means === 'SSL') throw problemAt(mode, 'sessions cannot be tracked by TLS session here. Use COOKIE')
  if (means !== 'COOKIE') warn(mode, `sessions are tracked by cookie only, not by ${mode.text}`)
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
      cookie.sameSite = SAME_SITE_VALUES.find((known) => known === value)
      if (cookie.sameSite === undefined) throw problemAt(attribute, 'SameSite must be Lax, Strict or None')
    } else if (name.toLowerCase() === 'partitioned') {
      cookie.partitioned = value !== 'false'
    } else {
      warn(attribute, `the cookie attribute '${name}' is left out`)
    }
  }
  return Object.fromEntries(Object.entries(cookie).filter(([, value]) => value !== undefined))
}
