import fastifyCookie, { type SerializeOptions } from '@fastify/cookie'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { checkKeys, choice, count, flag, localPath, refuse, text } from '../common/declaration.js'
import { messageOf } from '../common/errors.js'

/** The attributes of a cookie that the plugin sets. */
export interface CookieOptions {
  name?: string
  /** Default: the context path, or `/`. */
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
  /** In milliseconds. Default: none, so it lasts until the browser closes. */
  maxAge?: number
}

export type CookieSettings = CookieOptions & { name: string }

const COOKIE_KEYS = ['name', 'path', 'domain', 'httpOnly', 'secure', 'sameSite', 'partitioned', 'maxAge']

export function cookieSettings (
  subject: string, options: CookieOptions | undefined, defaultName: string
): CookieSettings {
  const given = options ?? {}
  checkKeys(subject, given, COOKIE_KEYS)
  const name = text(subject, 'name', given.name, defaultName)
  const settings = { ...given, name, ...demandedByBrowsers(subject, name, given) }
  localPath(subject, 'path', given.path, '/')
  const { secure = 'auto', sameSite = 'lax' } = settings
  flag(subject, 'httpOnly', settings.httpOnly)
  count(subject, 'maxAge', settings.maxAge, 0, 1000)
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

  const isHostOnly = /^__Host-/i.test(name)
  if (!isHostOnly) return { secure: true }
  const setsScope = given.domain !== undefined || (given.path ?? '/') !== '/'
  if (setsScope) refuse(subject, "a __Host- cookie may have no 'domain', and no 'path' but '/'")
  return { secure: true, path: '/' }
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
  return maxAge === undefined ? {} : { maxAge: Math.ceil(maxAge / 1000) }
}

/** Null clears it. It bypasses `reply.setCookie`, whose defaults (signing among them) are the application's. */
export function writeCookie (
  reply: FastifyReply, settings: CookieSettings, value: string | null, defaultPath: string
): void {
  const alreadySet = [reply.getHeader('set-cookie') ?? []].flat().map(String)
  const others = alreadySet.filter((cookie) => !cookie.startsWith(`${settings.name}=`))
  const overHttps = reply.request.protocol === 'https'
  const cookies = [...others, serialize(settings, value, defaultPath, overHttps)]
  reply.removeHeader('set-cookie').header('set-cookie', cookies)
  // For a handler that hijacks the reply and writes the head itself.
  if (!reply.raw.headersSent) reply.raw.setHeader('set-cookie', cookies)
}

export function readCookie (request: FastifyRequest, name: string): string | undefined {
  const header = request.headers.cookie
  if (header === undefined) return undefined
  const value = (request.cookies ?? fastifyCookie.parse(header))[name]
  return typeof value === 'string' && value !== '' ? value : undefined
}
