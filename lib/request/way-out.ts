import { ReadStream } from 'node:fs'
import { Readable } from 'node:stream'
import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify'
import { asError, Forbidden, Throttled, Unauthenticated } from '../common/errors.js'
import { attempt } from '../common/eventually.js'
import { challenge, isRedirect } from '../security/challenge.js'
import { errorPageFor, renderErrorPage } from './dispatch/dispatcher.js'
import { kExchange, type Exchange } from './exchange.js'
import { authorizeServedFile, guardOfServedFile } from './steps/served-file.js'

type Done = (error?: Error | null, payload?: unknown) => void

/** They describe the body that was dropped. */
const STALE_AFTER_FAILURE = ['location', 'content-encoding', 'content-disposition', 'content-range', 'etag', 'last-modified', 'cache-control', 'expires']

/** The `onError` hook. */
export function noteError (request: FastifyRequest, reply: FastifyReply, error: FastifyError, done: () => void): void {
  const exchange = request[kExchange]?.attach(reply)
  if (exchange !== undefined) {
    exchange.error = asError(error)
    exchange.gate.reopenForError()
  }
  // Only Fastify's own error handler copies an error's headers.
  if (error instanceof Throttled && 'headers' in error) reply.headers(Object(error.headers))
  done()
}

/** The `onSend` hook: a late challenge, the error page, the filters in reverse, and last the session. */
export function wayOut (request: FastifyRequest, reply: FastifyReply, payload: unknown, done: Done): void {
  const exchange = request[kExchange]?.attach(reply)
  if (exchange === undefined) return done()
  const page = reply.statusCode >= 400 ? errorPageFor(exchange) : undefined
  const mustChallenge = reply.statusCode === 401 && !exchange.challenged && exchange.error instanceof Unauthenticated
  const fileGuard = guardOfServedFile(exchange, payload)
  if (payload instanceof ReadStream && exchange.context.security.enabled) exchange.caching.sendsFile = true
  if (fileGuard !== undefined) exchange.caching.isGuarded = true
  const stands = page === undefined && !mustChallenge && fileGuard === undefined
  if (stands && exchange.filterChain?.needsUnwinding !== true && !exchange.needsCommit) return done()

  exchange.gate.hold()
  // A stream that fails while it waits has no listener yet. Fastify still finds the failure afterwards.
  if (payload instanceof Readable) payload.on('error', () => {})
  if (stands) return unwind(exchange, payload, done)
  const checked = fileGuard === undefined ? replaceErrorResponse(exchange, mustChallenge, page, payload) : authorizeServedFile(exchange, fileGuard).then(() => ({ payload }))
  checked.then((result) => unwind(exchange, result.payload, done), (thrown) => failResponse(exchange, asError(thrown), payload, done))
}

async function replaceErrorResponse (exchange: Exchange, mustChallenge: boolean, page: string | undefined, payload: unknown): Promise<{ payload: unknown }> {
  const { chain, caller, request, reply, gate } = exchange
  // `secured()` and `requirePrincipal()` deny from inside a handler, past the point where challenges are made.
  if (mustChallenge && chain !== undefined && exchange.dispatch.type !== 'INCLUDE') {
    exchange.challenged = true
    await challenge(chain, caller, request, reply, gate)
    if (isRedirect(reply)) {
      reply.removeHeader('content-type').removeHeader('content-length')
      return { payload: '' }
    }
  }
  const rendered = page === undefined ? undefined : await renderErrorPage(exchange, page)
  if (rendered !== undefined) discard(payload)
  return { payload: rendered ?? payload }
}

function unwind (exchange: Exchange, payload: unknown, done: Done): void {
  const fail = (thrown: unknown): void => failResponse(exchange, asError(thrown), payload, done)
  const send = (): void => {
    const { gate } = exchange
    if (gate.wokeEarly) {
      // A hook that was woken must find the reply still taken, or Fastify would go on to the handler.
      gate.wokeEarly = false
      setImmediate(send)
      return
    }
    try {
      gate.release()
      done(null, payload)
    } catch (thrown) {
      fail(thrown)
    }
  }
  const commit = (failure: Error | undefined): void => {
    if (failure === undefined) attempt(() => exchange.needsCommit ? exchange.caller.session?.commit() : undefined, send, fail)
    else fail(failure)
  }
  if (exchange.filterChain === undefined) commit(undefined)
  else exchange.filterChain.unwind(commit)
}

function failResponse (exchange: Exchange, error: Error, payload: unknown, done: Done): void {
  const { reply, gate } = exchange
  discard(payload)
  exchange.error = error
  gate.reopenForError()
  if (reply.raw.headersSent) return exchange.request.log.error({ err: error }, 'The response failed after it had begun')
  for (const name of STALE_AFTER_FAILURE) reply.removeHeader(name)
  reply.code(error instanceof Unauthenticated ? 401 : error instanceof Forbidden ? 403 : 500)
  try {
    done(error)
  } catch (thrown) {
    gate.rescue(thrown)
  }
}

function discard (payload: unknown): void {
  if (payload instanceof Readable) payload.destroy()
}
