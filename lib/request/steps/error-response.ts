import type { FastifyError, FastifyReply, FastifyRequest } from 'fastify'
import { asError, Throttled, Unauthenticated } from '../../common/errors.js'
import type { Eventually } from '../../common/eventually.js'
import { isRecord } from '../../common/values.js'
import type { Chain } from '../../security/chain.js'
import { challenge, isRedirect } from '../../security/challenge.js'
import { copyHeaders, errorPageFor, renderErrorPage } from '../dispatch/dispatcher.js'
import { kExchange } from '../exchange.js'
import type { Outgoing } from '../outgoing.js'
import type { Flow } from '../step-runner.js'

/** The `onError` hook. */
export function noteError (request: FastifyRequest, reply: FastifyReply, error: FastifyError, done: () => void): void {
  const exchange = request[kExchange]?.attach(reply)
  if (exchange !== undefined) {
    exchange.error = asError(error)
    exchange.gate.fail()
  }
  // Only Fastify's own error handler copies an error's headers.
  if (error instanceof Throttled && 'headers' in error && isRecord(error.headers)) {
    for (const [name, value] of Object.entries(error.headers)) reply.header(name, value)
  }
  done()
}

/** `secured()` and `requirePrincipal()` deny from inside a handler, past the step that makes challenges. */
export function challengeLate (outgoing: Outgoing): Eventually<Flow> {
  const { exchange } = outgoing
  if (exchange.error === undefined || exchange.challenged) return 'next'
  const { chain, reply, error, dispatch } = exchange
  const asksForCredentials = reply.statusCode === 401 && error instanceof Unauthenticated
  if (!asksForCredentials || chain === undefined || dispatch.type === 'INCLUDE') return 'next'
  return challengeInResponse(outgoing, chain)
}

async function challengeInResponse (outgoing: Outgoing, chain: Chain): Promise<Flow> {
  const { exchange } = outgoing
  const { reply, gate } = exchange
  exchange.challenged = true
  outgoing.hold()
  // `reply.redirect()` ends in a `send()`. Its status and header are all that is wanted, for the response in hand.
  gate.divertNextSend(() => {})
  await challenge(chain, exchange)
  gate.divertNextSend(undefined)

  if (isRedirect(reply)) {
    reply.removeHeader('content-type').removeHeader('content-length')
    outgoing.replacePayload('')
  }
  return outgoing.afterWaiting()
}

export function showErrorPage (outgoing: Outgoing): Eventually<Flow> {
  const { exchange } = outgoing
  const page = exchange.reply.statusCode >= 400 ? errorPageFor(exchange) : undefined
  return page === undefined ? 'next' : replaceWithPage(outgoing, page)
}

async function replaceWithPage (outgoing: Outgoing, page: string): Promise<Flow> {
  outgoing.hold()
  const rendered = await renderErrorPage(outgoing.exchange, page)
  if (outgoing.afterWaiting() === 'stop') return 'stop'
  if (rendered === undefined) return 'next'
  copyHeaders(rendered.response, outgoing.exchange.reply)
  outgoing.replacePayload(rendered.content)
  return 'next'
}
