import type { FastifyReply, FastifyRequest } from 'fastify'
import { Stage } from '../filters/filters.js'
import { ambientScopeFor } from './ambient-storage.js'
import type { Context } from './context.js'
import { Exchange, kExchange } from './exchange.js'
import { Outgoing, type SendDone } from './outgoing.js'
import { inSequence } from './step-runner.js'
import { authenticate, checkOrigin, noteIfPersonal, readFlashForViews } from './steps/authenticate.js'
import { authorize, requireHttps } from './steps/authorize.js'
import { afterParsing, intercept, reenterAmbientScope } from './steps/before-handler.js'
import { challengeLate, noteError, showErrorPage } from './steps/error-response.js'
import { runFilters, unwindFilters } from './steps/filter.js'
import { commitSession, handBackToFastify, renewCookie } from './steps/finish.js'
import { enterRoute, makePlan, prepare } from './steps/prepare.js'
import { authorizeServedFile, hideSourceFile } from './steps/served-file.js'

/** All of it runs in `onRequest`, so a caller without access gets 401 or 403, and never a validation error. */
const goIn = inSequence<Exchange>([
  prepare,
  makePlan,
  runFilters(Stage.beforeAuthentication),
  authenticate,
  noteIfPersonal,
  checkOrigin,
  readFlashForViews,
  runFilters(Stage.beforeAuthorization),
  requireHttps,
  authorize,
  runFilters(Stage.afterAuthorization),
  enterRoute
])

// Here Fastify reads the body, validates, and calls the interceptors and the handler: see `addRequestHooks`.

/** In `onSend`. A step that has to wait holds the response back. */
const goOut = inSequence<Outgoing>([
  hideSourceFile,
  authorizeServedFile,
  challengeLate,
  showErrorPage,
  unwindFilters,
  commitSession,
  renewCookie,
  handBackToFastify
])

export function addRequestHooks (context: Context): void {
  const { app } = context
  app.addHook('onRequest', onRequestOf(context))
  app.addHook('preValidation', afterParsing)
  if (context.ambient) app.addHook('preHandler', reenterAmbientScope)
  app.addHook('onError', noteError)
  app.addHook('onSend', onSend)
}

/** Called with the first interceptor. */
export function addInterceptorHook ({ app }: Context): void {
  app.addHook('preHandler', intercept)
}

type RequestHook = (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void

/** It takes a callback, which a request that is answered here never calls. So nothing further can run. */
function onRequestOf (context: Context): RequestHook {
  return function fastifyServlet (request, reply, done) {
    const exchange = Exchange.of(request, context).attach(reply, done)
    const scope = ambientScopeFor(context.ambient)
    if (scope === undefined) goIn(exchange)
    else scope.run(context.ambient ? exchange : 'off', goIn, exchange)
  }
}

function onSend (request: FastifyRequest, reply: FastifyReply, payload: unknown, done: SendDone): void {
  const exchange = request[kExchange]?.attach(reply)
  if (exchange === undefined) return done()
  // A second answer passes Fastify's own check if the first is still in an earlier hook.
  if (exchange.holdsFirstAnswer) return reply.log.warn('reply.send() was ignored: the request has its answer already')
  goOut(new Outgoing(exchange, payload, done))
}
