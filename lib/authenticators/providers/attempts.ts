import type { FastifyRequest } from 'fastify'
import { newSecret } from '../../common/secrets.js'
import { optionalText, parseRecord } from '../../common/values.js'
import { hasSignInNonce, newSignInNonce } from '../../identity/tokens/sign-in-nonce.js'
import { toolkitOf } from '../../security/authenticator.js'
import type { CookieSettings } from '../../session/cookies.js'
import { PROTOCOLS, type Protocol } from './provider.js'

/** What a browser must bring back for the provider's answer to count. */
export interface Attempt {
  state: string
  nonce: string
  verifier: string
  /** Where the answer was asked to go, if there is a choice. */
  answerUrl?: string | undefined
}

/** Whom it is made at. */
export interface Target {
  protocol: Protocol
  provider: string
}

export interface ReturnedAttempt extends Attempt {
  /** The page that the browser wanted. It comes from a cookie, so it may be anything. */
  destination: unknown
  /** When the browser left for the provider, by `Date.now()`. */
  began: number
}

export const ATTEMPT_LIFETIME = 10 * 60_000
const MOST_ATTEMPTS = 5
export const LONGEST_DESTINATION = 1024
const STATE = /^[\w-]{43}$/
const COOKIE_NAMES = new RegExp(`(?<=^|; ?)(__Host-)?(${PROTOCOLS.join('|')})-[\\w-]{12}(?==)`, 'g')

/** Until then an attempt may be under way that version 0.1 began. */
const UPGRADE_ENDS = Date.now() + ATTEMPT_LIFETIME

export function newAttempt (): Attempt {
  return { state: newSecret(), nonce: newSignInNonce(), verifier: newSecret() }
}

/** Leaves the attempt with the browser, along with the page that it wanted. */
export async function keepAttempt (request: FastifyRequest, target: Target, attempt: Attempt): Promise<void> {
  const { protocol, provider } = target
  const toolkit = toolkitOf(request)
  const wanted = await toolkit.takeDestination(request)
  const destination = wanted !== undefined && wanted.length <= LONGEST_DESTINATION ? wanted : undefined
  const content = JSON.stringify({ v: 1, provider, ...attempt, destination, began: Date.now() })
  dropOldestAttempts(request)
  const cookie = cookieFor(request, nameFor(protocol, attempt.state))
  toolkit.writeCookie(request, cookie, Buffer.from(content).toString('base64url'))
}

/** Each attempt counts once. */
export function takeAttempt (request: FastifyRequest, target: Target, state: string): ReturnedAttempt | undefined {
  if (!STATE.test(state)) return undefined
  const { protocol, provider } = target
  const name = nameFor(protocol, state)
  const take = (cookie: CookieSettings, counts: (attempt: Attempt) => boolean): ReturnedAttempt | undefined => {
    const toolkit = toolkitOf(request)
    const attempts = toolkit.readCookies(request, cookie.name).flatMap((value) => parseAttempt(value, provider) ?? [])
    const found = attempts.find((attempt) => attempt.state === state && counts(attempt))
    if (found !== undefined) toolkit.writeCookie(request, cookie, null)
    return found
  }
  const found = take(cookieFor(request, name), () => true)
  return found ?? (protocol === 'oidc' ? take({ name }, isFromBeforeUpgrade) : undefined)
}

/** Version 0.1 wrote no `__Host-`. A sibling domain can plant a name without it, so that counts only for a while. */
function isFromBeforeUpgrade ({ nonce }: Attempt): boolean {
  return Date.now() < UPGRADE_ENDS && !hasSignInNonce({ nonce })
}

function parseAttempt (value: string, provider: string): ReturnedAttempt | undefined {
  const stored = parseRecord(Buffer.from(value, 'base64url').toString())
  if (stored?.provider !== provider) return undefined
  const { state, nonce, verifier, destination } = stored
  const answerUrl = optionalText(stored.answerUrl)
  // Version 0.1 does not note it.
  const began = typeof stored.began === 'number' ? Math.min(stored.began, Date.now()) : Date.now()
  const isWhole = typeof state === 'string' && typeof nonce === 'string' && typeof verifier === 'string'
  return isWhole ? { state, nonce, verifier, answerUrl, destination, began } : undefined
}

/** Unfinished attempts would pile up past the server's limit on headers. Browsers send the oldest cookies first. */
function dropOldestAttempts (request: FastifyRequest): void {
  const toolkit = toolkitOf(request)
  const unfinished = request.headers.cookie?.match(COOKIE_NAMES) ?? []
  for (const name of unfinished.slice(0, 1 - MOST_ATTEMPTS)) {
    toolkit.writeCookie(request, toolkit.cookieSettings(name, { name }), null)
  }
}

/** It is never `SameSite=Strict`, since it must come along when the provider sends the browser back. */
function cookieFor (request: FastifyRequest, name: string): CookieSettings {
  return toolkitOf(request).cookieSettings(name, { maxAge: ATTEMPT_LIFETIME })
}

/** A cookie for each attempt, so that two tabs do not disturb each other. */
function nameFor (protocol: Protocol, state: string): string {
  return `${protocol}-${state.slice(0, 12)}`
}
