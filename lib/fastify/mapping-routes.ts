import type { FastifyInstance, FastifySchema, preHandlerHookHandler } from 'fastify'
import { listOf } from '../common/declaration.js'
import { isPlainObject } from '../common/values.js'
import { negotiateType } from '../mapping/controllers/media-conditions.js'
import { keepsVariables } from '../mapping/controllers/params-schema.js'
import { methodsOf, takesEveryMethod, USUAL_METHODS, variablesIn, type Endpoint } from '../mapping/endpoint.js'
import type { RouteBody } from '../mapping/route-registry.js'
import { addRoute, undocumented } from './add-route.js'
import { CONSTRAINT } from './constraint.js'
import { naturalUrls, staticUrl } from './natural-url.js'
import { kEndpoint, kRouting } from './route-marks.js'
import { leaveUnknownBodiesUnread } from './unread-bodies.js'

interface MethodGroup {
  methods: readonly string[]
  schema: FastifySchema | undefined
}

const WITHOUT_BODY = ['GET', 'HEAD', 'TRACE']

/** Adds the Fastify routes that an endpoint consists of. */
export function addMappingRoutes (scope: FastifyInstance, endpoint: Endpoint, body: RouteBody): void {
  const { routeId, overflowUrl } = endpoint
  const urls = overflowUrl === undefined ? naturalUrls(endpoint) : [staticUrl(overflowUrl)]
  const produces = endpoint.kind === 'controller' && endpoint.conditions.produces.length > 0
  const handler = produces ? settingProducedType(body.handler) : body.handler
  const mayLoseVariables = !keepsVariables(body.schema?.params, variablesIn(endpoint))
  // The others borrow a route: see `ServerRoutes.methodForRouter`.
  const routedMethods = takesEveryMethod(endpoint) ? USUAL_METHODS : methodsOf(endpoint)
  if (endpoint.kind === 'servlet' && endpoint.acceptsAnyBody) leaveUnknownBodiesUnread(scope)

  for (const [position, url] of urls.entries()) {
    const isDocumented = position === 0 && overflowUrl === undefined
    for (const { methods, schema } of groupMethods(routedMethods, body.schema)) {
      addRoute(scope, url, {
        ...body,
        ...(mayLoseVariables && { preHandler: [restoringVariables(endpoint), ...listOf(body.preHandler)] }),
        handler,
        schema: isDocumented ? schema : undocumented(schema),
        method: asRouteMethod(methods),
        exposeHeadRoute: true,
        config: { ...body.config, [kEndpoint]: endpoint },
        constraints: { ...body.constraints, [CONSTRAINT]: routeId }
      })
    }
  }
}

/** Fastify refuses a body schema on a method that has no body, so those get a route without it. */
function groupMethods (methods: readonly string[], schema: FastifySchema | undefined): MethodGroup[] {
  const { body, ...bodyless } = schema ?? {}
  const reads = methods.filter((method) => WITHOUT_BODY.includes(method))
  const writes = methods.filter((method) => !WITHOUT_BODY.includes(method))
  if (body === undefined || reads.length === 0 || writes.length === 0) return [{ methods, schema }]
  return [{ methods: writes, schema }, { methods: reads, schema: bodyless }]
}

/** Fastify adds HEAD to GET by itself. */
function asRouteMethod (methods: readonly string[]): string | string[] {
  const named = methods.filter((method) => method !== 'HEAD' || !methods.includes('GET'))
  return named.length === 1 ? named.join() : named
}

/** Validation may drop the variables that its schema does not name. An instance that it made is left as it is. */
function restoringVariables ({ pattern }: Endpoint): preHandlerHookHandler {
  return function restoreVariables (request, _reply, done) {
    const { params, raw } = request
    const path = raw[kRouting]?.path
    if (path !== undefined && isPlainObject(params)) request.params = { ...pattern.variables(path), ...params }
    done()
  }
}

function settingProducedType (handler: RouteBody['handler']): RouteBody['handler'] {
  return function (request, reply) {
    const match = request.raw[kRouting]?.match
    const type = match?.kind === 'controller' ? negotiateType(match.produced, match.facts) : undefined
    if (type !== undefined) reply.type(type)
    return handler.call(this, request, reply)
  }
}
