import type { FastifyReply } from 'fastify'
import { asError, isErrorStatus, isOurError, statusOf } from '../common/errors.js'
import { isPending } from '../common/eventually.js'
import { ExceptionHandlers, type ErrorHandling, type ErrorStop } from '../mapping/exception-handlers.js'
import type { Exchange } from './exchange.js'

export interface Turn {
  stop: ErrorStop
  /** Whether what it sends stands, in place of an error page. */
  isKept: boolean
}

/** A handler for `Error` must not hide these. In Spring too, security answers them outside the controllers. */
const REFUSALS: ReadonlyArray<number | undefined> = [401, 403, 429]

/** Until one of the turns answers. What none answers goes on to Fastify's next error handler. */
export function offerError (exchange: Exchange, error: unknown, [turn, ...later]: readonly Turn[]): void {
  if (turn === undefined) return handToFastify(exchange, error)
  const { stop, isKept } = turn
  const passOn = (thrown: unknown): void => offerError(exchange, thrown, later)
  if (!(stop instanceof ExceptionHandlers)) return ask(exchange, error, stop, isKept, passOn)

  const isRefusal = isOurError(error) && REFUSALS.includes(statusOf(error))
  const found = isRefusal ? undefined : stop.find(error)
  if (found === undefined) return passOn(error)
  const takeBackStatus = proposeStatus(exchange.reply, error)
  ask(exchange, error, found, isKept, (thrown) => {
    takeBackStatus()
    passOn(thrown)
  })
}

function handToFastify (exchange: Exchange, error: unknown): void {
  const { reply, request } = exchange
  // `reply.send()` would take anything else for a payload.
  if (error instanceof Error) reply.send(error)
  else ask(exchange, error, { handler: request.server.errorHandler }, false, (thrown) => reply.send(asError(thrown)))
}

/** Not by `reply.code()`, after which `reply.redirect()` would keep that status. */
function proposeStatus ({ raw }: FastifyReply, error: unknown): () => void {
  const before = raw.statusCode
  const proposed = [statusOf(error), before].find(isErrorStatus) ?? 500
  raw.statusCode = proposed
  return () => {
    if (raw.statusCode === proposed) raw.statusCode = before
  }
}

/** Calls a handler as Fastify would. It passes an error on by throwing it, or by sending it. */
function ask (
  exchange: Exchange, error: unknown, { handler }: ErrorHandling, isKept: boolean, next: (thrown: unknown) => void
): void {
  const { request, reply, gate } = exchange
  let hasPassedOn = false
  function passOn (thrown: unknown): void {
    if (hasPassedOn || !gate.canAnswer) return reply.log.error({ err: thrown }, 'An error handler failed too late')
    hasPassedOn = true
    gate.fail()
    reply.removeHeader('content-type').removeHeader('content-length')
    next(thrown)
  }
  function send (payload: unknown): void {
    if (!hasPassedOn && (payload !== undefined || gate.canAnswer)) reply.send(payload)
  }

  gate.fail()
  gate.keepsAnswer = isKept
  gate.divertNextError(passOn)
  try {
    const result = handler.call(request.server, error, request, reply)
    if (isPending(result)) Promise.resolve(result).then(send).catch(passOn)
    else if (result !== undefined) send(result)
  } catch (thrown) {
    passOn(thrown)
  }
}
