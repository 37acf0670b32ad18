import { errorCodes, type FastifyInstance, type FastifyRequest } from 'fastify'
import { kEndpoint } from './route-marks.js'

/** Fastify keeps the catch-all parser under '', which `hasContentTypeParser` finds only as the text of a regex. */
const CATCH_ALL = Object.assign(/^/, { toString: () => '' })

/**
 * For servlets with `acceptsAnyBody`. Parsers belong to a scope and not to a route, so this adds the scope's last
 * resort, once the application has had the chance to add its own.
 */
export function leaveUnknownBodiesUnread (scope: FastifyInstance): void {
  scope.addHook('onReady', async () => {
    if (scope.hasContentTypeParser(CATCH_ALL)) return
    scope.addContentTypeParser('*', (request, _payload, done) => {
      done(takesUnknownBody(request) ? null : new errorCodes.FST_ERR_CTP_INVALID_MEDIA_TYPE())
    })
  })
}

function takesUnknownBody ({ is404, routeOptions }: FastifyRequest): boolean {
  const endpoint = routeOptions.config[kEndpoint]
  return is404 || (typeof endpoint === 'object' && endpoint.kind === 'servlet' && endpoint.acceptsAnyBody)
}
