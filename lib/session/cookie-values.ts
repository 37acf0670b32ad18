import fastifyCookie from '@fastify/cookie'
import type { FastifyRequest } from 'fastify'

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
/** Each may cost a look into the store. */
const MOST_VALUES = 5

/** The first of that name. */
export function readCookie (request: FastifyRequest, name: string): string | undefined {
  const [first] = valuesOf(request, name)
  return first === '' ? undefined : first
}

/**
 * A browser sends a cookie once for each path and domain that it was set for, and does not say which is which. These
 * are the different values that have the right form. Of too many, only the first counts.
 */
export function readCookies (
  request: FastifyRequest, name: string, hasForm: (value: string) => boolean = () => true
): string[] {
  const candidates: string[] = []
  for (const value of valuesOf(request, name)) {
    if (value !== '' && hasForm(value) && !candidates.includes(value)) candidates.push(value)
    if (candidates.length > MOST_VALUES) return candidates.slice(0, 1)
  }
  return candidates
}

/** It parses no other cookie. What the application has changed in `request.cookies` stands. */
function valuesOf (request: FastifyRequest, name: string): string[] {
  const header = request.headers.cookie
  if (header === undefined) return []
  const sent = findCookies(request[kCookieHeader] ?? header, name)
  const isParsedOnDemand = request[kParsedCookies] !== undefined
  const parsed = isParsedOnDemand ? request[kParsedCookies] : request.cookies
  if (!parsed) return sent
  const value = parsed[name]
  if (value === sent[0]) return sent
  return typeof value === 'string' ? [value] : []
}

/** Each as `@fastify/cookie` would read it. */
function findCookies (header: string, name: string): string[] {
  const values: string[] = []
  for (let start = 0; start < header.length;) {
    const separator = header.indexOf(';', start)
    const end = separator === -1 ? header.length : separator
    while (header[start] === ' ' || header[start] === '\t') start++
    const value = header.startsWith(name, start) ? valueIn(header.slice(start, end), name) : undefined
    if (value !== undefined) values.push(value)
    start = end + 1
  }
  return values
}

/** `pair` starts with `name`, which may be only the start of its own. */
function valueIn (pair: string, name: string): string | undefined {
  const isPlain = pair[name.length] === '=' && !NEEDS_PARSING.test(pair)
  return isPlain ? pair.slice(name.length + 1) : fastifyCookie.parse(pair)[name]
}
