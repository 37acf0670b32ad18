import fastifyCookie from '@fastify/cookie'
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

export function cookieSettings (subject: string, options: CookieOptions | undefined, defaultName: string): CookieSettings {
  checkKeys(subject, options ?? {}, ['name', 'path', 'domain', 'httpOnly', 'secure', 'sameSite', 'partitioned', 'maxAge'])
  const name = text(subject, 'name', options?.name, defaultName)
  // Browsers silently drop a cookie that breaks the terms of its prefix or its attributes.
  const isHostOnly = /^__Host-/i.test(name)
  const mustBeSecure = isHostOnly || /^__Secure-/i.test(name) || options?.sameSite === 'none' || flag(subject, 'partitioned', options?.partitioned)
  if (mustBeSecure && options?.secure === false) refuse(subject, 'browsers drop a cookie with this name, sameSite or partitioned unless it is secure. Remove secure: false')
  if (isHostOnly && (options?.domain !== undefined || (options?.path ?? '/') !== '/')) refuse(subject, "a __Host- cookie may have no 'domain', and no 'path' but '/'")
  localPath(subject, 'path', options?.path, '/')
  const settings = { ...options, name, ...(mustBeSecure && { secure: true }), ...(isHostOnly && { path: '/' }) }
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

function serialize (settings: CookieSettings, value: string | null, defaultPath: string, overHttps: boolean): string {
  const { name, domain, partitioned, maxAge, path = defaultPath || '/', httpOnly = true, secure = 'auto', sameSite = 'lax' } = settings
  const lifetime = value === null ? { maxAge: 0, expires: new Date(0) } : maxAge === undefined ? {} : { maxAge: Math.ceil(maxAge / 1000) }
  return fastifyCookie.serialize(name, value ?? '', {
    path, domain, httpOnly, sameSite, partitioned, secure: secure === 'auto' ? overHttps : secure, ...lifetime
  })
}

/** Null clears it. It bypasses `reply.setCookie`, whose defaults (signing among them) are the application's. */
export function writeCookie (reply: FastifyReply, settings: CookieSettings, value: string | null, defaultPath: string): void {
  const others = [reply.getHeader('set-cookie') ?? []].flat().map(String).filter((cookie) => !cookie.startsWith(`${settings.name}=`))
  const cookies = [...others, serialize(settings, value, defaultPath, reply.request.protocol === 'https')]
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
