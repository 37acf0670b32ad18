import type { FastifyReply, FastifyRequest } from 'fastify'
import { asError } from '../../common/errors.js'
import { exposeToViews } from '../../fastify/views.js'
import { runInterceptors } from '../../filters/interceptor-chain.js'
import { ambientScopeFor } from '../ambient-storage.js'
import { kExchange, type Exchange } from '../exchange.js'

type Done = (error?: Error) => void

/** The `preValidation` hook. */
export function afterParsing (request: FastifyRequest, reply: FastifyReply, done: Done): void {
  const exchange = request[kExchange]
  if (exchange) exposeToViews(exchange, reply)
  const error = exchange?.dispatched?.restoreBody(request)
  const proceed = exchange && mayGrant(exchange) ? followed(exchange, done) : done
  if (exchange?.context.ambient === true) ambientScopeFor(true)?.run(exchange, proceed, error)
  else proceed(error)
}

/** Following a request slows its promises down, so reads and the calls of an API are left out. */
function mayGrant ({ context, root }: Exchange): boolean {
  if (!context.security.grantsRevocables) return false
  const { method } = root.request
  const isRead = method === 'GET' || method === 'HEAD' || method === 'OPTIONS'
  return root.isOpenRoute || (!isRead && !root.caller.hasAccessToken)
}

function followed ({ context, root }: Exchange, done: Done): Done {
  return (error) => context.security.runningRequest.follow(root.caller.timeline, root.reply.raw, () => done(error))
}

/** A `preHandler` hook, since a parser or a hook that works by events loses the async context. */
export function reenterAmbientScope (request: FastifyRequest, _reply: FastifyReply, done: Done): void {
  ambientScopeFor(true)?.run(request[kExchange] ?? 'off', done)
}

/** A `preHandler` hook, added with the first interceptor. */
export function intercept (request: FastifyRequest, _reply: FastifyReply, done: Done): void {
  const exchange = request[kExchange]
  const interceptors = exchange?.plan?.interceptors
  if (!exchange || interceptors === undefined || interceptors.length === 0 || request.is404) return done()
  runInterceptors(interceptors, exchange)
    .then((passes) => { if (passes) done() }, (thrown) => done(asError(thrown)))
    .catch((thrown) => exchange.gate.rescue(thrown))
}
