import fastifyCookie, { type SerializeOptions } from '@fastify/cookie'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { checkKeys, choice, flag, localPath, refuse, text } from '../common/declaration.js'
import { duration, type Duration } from '../common/duration.js'
import { messageOf } from '../common/errors.js'

/** Holds `request.cookies` where they are parsed on first use. Null until then. */
export const kParsedCookies = Symbol('fastify-servlet.parsedCookies')
/** Holds the header that they are to be parsed from. Null until the request has reached our first step. */
export const kCookieHeader = Symbol('fastify-servlet.cookieHeader')

declare module 'fastify' {
  interface FastifyRequest {
    [kParsedCookies]?: FastifyRequest['cookies'] | null
    [kCookieHeader]?: string | null
  }
}

const NEEDS_PARSING = /[%" \t]/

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
  /** Default: none, so it lasts until the browser closes. */
  maxAge?: Duration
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

/** It parses no other cookie. Where the application has had them parsed, it goes by `request.cookies`. */
export function readCookie (request: FastifyRequest, name: string): string | undefined {
  const header = request.headers.cookie
  if (header === undefined) return undefined
  const isParsedOnDemand = request[kParsedCookies] !== undefined
  const parsed = isParsedOnDemand ? request[kParsedCookies] : request.cookies
  const value = parsed ? parsed[name] : findCookie(request[kCookieHeader] ?? header, name)
  return typeof value === 'string' && value !== '' ? value : undefined
}

/** The first of that name, as `@fastify/cookie` would read it. */
function findCookie (header: string, name: string): string | undefined {
  for (let start = 0; start < header.length;) {
    const separator = header.indexOf(';', start)
    const end = separator === -1 ? header.length : separator
    while (header[start] === ' ' || header[start] === '\t') start++
    const value = header.startsWith(name, start) ? valueIn(header.slice(start, end), name) : undefined
    if (value !== undefined) return value
    start = end + 1
  }
  return undefined
}

/** `pair` starts with `name`, which may be only the start of its own. */
function valueIn (pair: string, name: string): string | undefined {
  const isPlain = pair[name.length] === '=' && !NEEDS_PARSING.test(pair)
  return isPlain ? pair.slice(name.length + 1) : fastifyCookie.parse(pair)[name]
}
