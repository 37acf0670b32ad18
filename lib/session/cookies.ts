import fastifyCookie, { type SerializeOptions } from '@fastify/cookie'
import type { FastifyReply } from 'fastify'
import { checkKeys, choice, flag, localPath, refuse, text } from '../common/declaration.js'
import { duration, type Duration } from '../common/duration.js'
import { messageOf } from '../common/errors.js'

/** The attributes of a cookie that the plugin sets. */
export interface CookieOptions {
  name?: string
  /** As browsers see it. Default: `publicPrefix` and the context path, or `/`. */
  path?: string
  /** Default: none, which keeps it to the host that set it. */
  domain?: string
  /** Default: true. */
  httpOnly?: boolean
  /** Default: `'auto'`, which is true on HTTPS. */
  secure?: boolean | 'auto'
  /** Default: `'lax'`. */
  sameSite?: 'lax' | 'strict' | 'none'
  /** Default: false. */
  partitioned?: boolean
  /** Default: none, so it lasts until the browser closes. */
  maxAge?: Duration
}

export type CookieSettings = CookieOptions & { name: string }

const COOKIE_KEYS = ['name', 'path', 'domain', 'httpOnly', 'secure', 'sameSite', 'partitioned', 'maxAge']

export function cookieSettings (
  subject: string, options: CookieOptions | undefined, defaultName: string, moreKeys: readonly string[] = []
): CookieSettings {
  const given = options ?? {}
  checkKeys(subject, given, [...COOKIE_KEYS, ...moreKeys])
  const name = text(subject, 'name', given.name, defaultName)
  const settings = { ...given, name, ...demandedByBrowsers(subject, name, given) }
  localPath(subject, 'path', given.path, '/')
  const { secure = 'auto', sameSite = 'lax' } = settings
  flag(subject, 'httpOnly', settings.httpOnly)
  duration(subject, 'maxAge', settings.maxAge, 0, 1000)
  choice(subject, 'sameSite', sameSite, ['lax', 'strict', 'none'])
  if (secure !== 'auto') flag(subject, 'secure', secure)
  try {
    serialize(settings, '', '', false)
  } catch (error) {
    refuse(subject, messageOf(error))
  }
  return settings
}

/** Browsers silently drop a cookie that breaks the terms of its prefix or its attributes. */
function demandedByBrowsers (subject: string, name: string, given: CookieOptions): CookieOptions {
  const hasPrefix = /^__(Host|Secure)-/i.test(name)
  const mustBeSecure = hasPrefix || given.sameSite === 'none' || flag(subject, 'partitioned', given.partitioned)
  if (!mustBeSecure) return {}
  if (given.secure === false) {
    refuse(subject, 'browsers drop a cookie with this name, sameSite or partitioned unless it is secure. ' +
      'Remove secure: false')
  }

  if (!isHostOnly(name)) return { secure: true }
  if (setsScope(given)) refuse(subject, "a __Host- cookie may have no 'domain', and no 'path' but '/'")
  return { secure: true, path: '/' }
}

function isHostOnly (name: string): boolean {
  return /^__Host-/i.test(name)
}

function setsScope ({ domain, path = '/' }: CookieOptions): boolean {
  return domain !== undefined || path !== '/'
}

/** Where the session's cookie needs one of these to reach the server, or to be safe, so does any other of ours. */
export function followingSession (
  session: CookieSettings | undefined, defaultName: string, own: CookieOptions
): CookieSettings {
  if (session === undefined || own.secure === false) return { ...own, name: own.name ?? defaultName }
  const takesPrefix = isHostOnly(session.name) && !setsScope(own)
  const name = own.name ?? (takesPrefix ? `__Host-${defaultName}` : defaultName)
  const settings = {
    ...own,
    name,
    sameSite: own.sameSite ?? (session.sameSite === 'none' ? 'none' : undefined),
    partitioned: own.partitioned ?? session.partitioned
  }
  const demanded = demandedByBrowsers(`the cookie ${name}`, name, settings)
  return { ...settings, secure: own.secure ?? session.secure, ...demanded }
}

function serialize (settings: CookieSettings, value: string | null, defaultPath: string, overHttps: boolean): string {
  const { path = defaultPath || '/', httpOnly = true, secure = 'auto', sameSite = 'lax' } = settings
  return fastifyCookie.serialize(settings.name, value ?? '', {
    path,
    domain: settings.domain,
    httpOnly,
    sameSite,
    partitioned: settings.partitioned,
    secure: secure === 'auto' ? overHttps : secure,
    ...lifetimeOf(settings, value)
  })
}

function lifetimeOf ({ maxAge }: CookieSettings, value: string | null): SerializeOptions {
  if (value === null) return { maxAge: 0, expires: new Date(0) }
  if (maxAge === undefined) return {}
  const milliseconds = typeof maxAge === 'string' ? duration('a cookie', 'maxAge', maxAge, 0, 0) : maxAge
  return { maxAge: Math.ceil(milliseconds / 1000) }
}

/**
 * Null clears it. It bypasses `reply.setCookie`, whose defaults (signing among them) are the application's.
 * Gives the value of `Set-Cookie`.
 */
export function writeCookie (
  reply: FastifyReply, settings: CookieSettings, value: string | null, defaultPath: string
): string {
  const cookie = serialize(settings, value, defaultPath, reply.request.protocol === 'https')
  const alreadySet = [reply.getHeader('set-cookie') ?? []].flat().map(String)
  const cookies = replaceCookie(alreadySet, cookie)
  reply.removeHeader('set-cookie').header('set-cookie', cookies)
  // For a handler that hijacks the reply and writes the head itself.
  reply.raw.setHeader('set-cookie', cookies)
  return cookie
}

/** Values of `Set-Cookie`, with `cookie` in place of any of its name. */
export function replaceCookie (cookies: readonly string[], cookie: string): string[] {
  const start = cookie.slice(0, cookie.indexOf('=') + 1)
  return [...cookies.filter((other) => !other.startsWith(start)), cookie]
}
