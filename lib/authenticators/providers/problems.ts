import type { FastifyBaseLogger, FastifyReply } from 'fastify'
import { messageOf, statusOf } from '../../common/errors.js'
import { isRecord } from '../../common/values.js'
import { escapeHtml, renderButtonLink, renderPage, sendPage } from '../browser/page.js'
import type { Provider } from './provider.js'

const LONGEST_WORDS = 300

/** Ends a sign-in with a page. Its message is for the user. */
export class Problem extends Error {
  constructor (readonly status: number, message: string) {
    super(message)
  }
}

export function expired (): Problem {
  return new Problem(400, 'This sign-in has expired, or was started in another browser.')
}

/** Only for an answer that matches an attempt: the words of any other could be anyone's. */
export function declined ({ label }: Provider, words: string): Problem {
  return new Problem(401, `${label} did not sign you in: ${words.slice(0, LONGEST_WORDS)}`)
}

export function unverified ({ label }: Provider): Problem {
  return new Problem(401, `The answer from ${label} could not be verified.`)
}

/** For what went wrong in talking to a provider, or in checking its answer. The log gets the reason. */
export function failure (provider: Provider, error: unknown, log: FastifyBaseLogger): Problem {
  if (error instanceof Problem) return error
  log.warn({ provider: provider.name, ...wordsOf(error) }, 'A sign-in at an identity provider failed')
  return isOutage(error) ? new Problem(503, `${provider.label} cannot be reached just now.`) : unverified(provider)
}

/** The libraries' errors carry the provider's whole response, tokens included, so only their words may be logged. */
export function wordsOf (error: unknown): { problem: string, detail: string | undefined } {
  const cause = isRecord(error) && error.cause instanceof Error ? error.cause.message : undefined
  const code = isRecord(error) && typeof error.error === 'string' ? error.error : undefined
  // `fetch` quotes a header that it cannot send.
  const problem = messageOf(error).replace(/"Bearer .*/s, 'a token that is no header')
  return { problem: problem.slice(0, LONGEST_WORDS), detail: (cause ?? code)?.slice(0, LONGEST_WORDS) }
}

function isOutage (error: unknown): boolean {
  // `fetch` fails with a TypeError when it cannot connect.
  if (statusOf(error) === 503 || error instanceof TypeError) return true
  if (!isRecord(error)) return false
  return error.code === 'OAUTH_TIMEOUT' || hasServerErrorStatus(error) || hasServerErrorStatus(error.cause)
}

function hasServerErrorStatus (source: unknown): boolean {
  return isRecord(source) && Number(source.status) >= 500
}

export function showProblem (reply: FastifyReply, { status, message }: Problem, retryUrl: string): FastifyReply {
  const alert = `<p role="alert">${escapeHtml(message)}</p>`
  const retry = renderButtonLink('Try again', retryUrl)
  return sendPage(reply.code(status), renderPage('Sign-in failed', `${alert}\n${retry}`))
}
