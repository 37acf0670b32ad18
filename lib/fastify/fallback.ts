import type { FastifyInstance, FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { MethodNotAllowed, NotAcceptable, ParametersNotMet, UnsupportedMediaType } from '../common/errors.js'
import { addInternalRoute } from './add-route.js'
import { staticUrl } from './natural-url.js'
import { kRouting } from './route-marks.js'

/**
 * Adds the route that answers where no handler does. Fastify derives only the constraints that some route uses,
 * so this is also what puts every request before the mapper.
 */
export function addFallbackRoutes (scope: FastifyInstance, base: string, routeId: string): void {
  const options = { onRequest: answerWithoutHandler, errorHandler: currentErrorHandler(scope) }
  addInternalRoute(scope, `${staticUrl(base)}/*`, routeId, options)
  if (base !== '') addInternalRoute(scope, staticUrl(base), routeId, options)
}

/** A route keeps the error handler that was set when it was added, and ours come before the application sets one. */
export function currentErrorHandler (scope: FastifyInstance): NonNullable<RouteOptions['errorHandler']> {
  const inherited = scope.errorHandler
  return (error, request, reply) => {
    const isNextInLine = scope.errorHandler === inherited && error instanceof Error
    return isNextInLine ? reply.send(error) : scope.errorHandler(error, request, reply)
  }
}

/** A hook and not a handler, so that the body is never read. */
function answerWithoutHandler (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void): void {
  const match = request.raw[kRouting]?.match
  if (match?.kind !== 'mismatch') return reply.callNotFound()
  if (match.allow.length > 0) reply.header('allow', match.allow.join(', '))
  switch (match.status) {
    case 200: reply.send(); return
    case 400: return done(new ParametersNotMet())
    case 405: return done(new MethodNotAllowed(request.method))
    case 406: return done(new NotAcceptable())
    case 415: return done(new UnsupportedMediaType())
  }
}
