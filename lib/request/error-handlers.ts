import type { FastifyReply, FastifyRequest, RouteOptions } from 'fastify'
import { kEndpoint } from '../fastify/route-marks.js'
import { encloses } from '../fastify/scopes.js'
import type { ExceptionHandlers } from '../mapping/exception-handlers.js'
import type { Context } from './context.js'
import { offerError, type Turn } from './error-turns.js'
import { Exchange } from './exchange.js'

/** Fastify takes one `errorHandler` for a route, so each route that has ours gets one that asks them all in turn. */
export function chainErrorHandlers (context: Context, ofOptions: ExceptionHandlers | undefined): void {
  const { app, catalog } = context
  function chain (route: RouteOptions): void {
    const turns = turnsOf(route, ofOptions)
    if (turns.some(({ isKept }) => isKept)) route.errorHandler = askingInTurn(context, turns)
  }
  // For a route that was declared while this plugin waited to load, Fastify has yet to read the handler.
  for (const { scope, options } of catalog.routes) {
    if (encloses(app, scope)) chain(options)
  }
  app.addHook('onRoute', chain)
}

function turnsOf ({ config, errorHandler }: RouteOptions, ofOptions: ExceptionHandlers | undefined): Turn[] {
  const endpoint = config?.[kEndpoint]
  const own = typeof endpoint === 'object' ? endpoint.errorStops.map((stop) => ({ stop, isKept: true })) : []
  const shared = ofOptions === undefined ? [] : [{ stop: ofOptions, isKept: true }]
  const ofRoute = errorHandler === undefined ? [] : [{ stop: { handler: errorHandler }, isKept: false }]
  // On a route of ours that one only stands for the application's `setErrorHandler`.
  return endpoint === undefined ? [...ofRoute, ...shared] : [...own, ...shared, ...ofRoute]
}

function askingInTurn (context: Context, turns: readonly Turn[]): RouteOptions['errorHandler'] {
  return (error: unknown, request: FastifyRequest, reply: FastifyReply) => {
    offerError(Exchange.of(request, context).attach(reply), error, turns)
  }
}
