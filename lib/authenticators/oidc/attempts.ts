import type { FastifyRequest } from 'fastify'
import { newSecret } from '../../common/secrets.js'
import { parseRecord } from '../../common/values.js'
import { newSignInNonce } from '../../identity/tokens/sign-in-nonce.js'
import { toolkitOf } from '../../security/authenticator.js'
import type { CookieSettings } from '../../session/cookies.js'

/** What a browser must bring back for the provider's answer to count. */
export interface Attempt {
  state: string
  nonce: string
  verifier: string
}

export interface ReturnedAttempt extends Attempt {
  /** The page that the browser wanted. It comes from a cookie, so it may be anything. */
  destination: unknown
}

const LIFETIME = 10 * 60_000
const MOST_ATTEMPTS = 5
const LONGEST_DESTINATION = 1024
const STATE = /^[\w-]{43}$/
const COOKIE_NAMES = /(?<=^|; ?)oidc-[\w-]{12}(?==)/g

export function newAttempt (): Attempt {
  return { state: newSecret(), nonce: newSignInNonce(), verifier: newSecret() }
}

/** Leaves the attempt with the browser, along with the page that it wanted. */
export async function keepAttempt (request: FastifyRequest, provider: string, attempt: Attempt): Promise<void> {
  const toolkit = toolkitOf(request)
  const wanted = await toolkit.takeDestination(request)
  const fits = wanted !== undefined && wanted.length <= LONGEST_DESTINATION
  const content = JSON.stringify({ v: 1, provider, ...attempt, destination: fits ? wanted : undefined })
  dropOldestAttempts(request)
  toolkit.writeCookie(request, cookieFor(attempt.state), Buffer.from(content).toString('base64url'))
}

/** Each attempt counts once. */
export function takeAttempt (request: FastifyRequest, provider: string, state: string): ReturnedAttempt | undefined {
  if (!STATE.test(state)) return undefined
  const toolkit = toolkitOf(request)
  const cookie = cookieFor(state)
  const content = Buffer.from(toolkit.readCookie(request, cookie.name) ?? '', 'base64url').toString()
  const stored = parseRecord(content)
  if (stored?.state !== state || stored.provider !== provider) return undefined
  const { nonce, verifier, destination } = stored
  if (typeof nonce !== 'string' || typeof verifier !== 'string') return undefined
  toolkit.writeCookie(request, cookie, null)
  return { state, nonce, verifier, destination }
}

/** Unfinished attempts would pile up past the server's limit on headers. Browsers send the oldest cookies first. */
function dropOldestAttempts (request: FastifyRequest): void {
  const unfinished = request.headers.cookie?.match(COOKIE_NAMES) ?? []
  for (const name of unfinished.slice(0, 1 - MOST_ATTEMPTS)) {
    toolkitOf(request).writeCookie(request, cookieNamed(name), null)
  }
}

/** A cookie for each attempt, so that two tabs do not disturb each other. */
function cookieFor (state: string): CookieSettings {
  return cookieNamed(`oidc-${state.slice(0, 12)}`)
}

/** It must come along when the provider sends the browser back. */
function cookieNamed (name: string): CookieSettings {
  return { name, sameSite: 'lax', maxAge: LIFETIME }
}
