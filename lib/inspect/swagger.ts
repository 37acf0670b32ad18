import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import { decide } from '../authorization/decide.js'
import { isPending } from '../common/eventually.js'
import { isRecord } from '../common/values.js'
import { undocumented } from '../fastify/add-route.js'
import { CONSTRAINT } from '../fastify/constraint.js'
import type { CatalogRoute } from '../fastify/route-catalog.js'
import { kEndpoint } from '../fastify/route-marks.js'
import { withHead } from '../mapping/endpoint.js'
import type { Context } from '../request/context.js'
import type { Chain } from '../security/chain.js'
import { Survey } from './survey.js'

type Scheme = Readonly<Record<string, string>>
type Requirements = Array<Record<string, string[]>>

/**
 * `@fastify/swagger` shows its document only to a route's `swaggerTransform`, and a route that has one loses the
 * application's own transform. So one hidden route, which no request can reach, carries ours.
 */
export function describeSecurityToSwagger (context: Context): void {
  const { app, security, catalog } = context
  if (!security.enabled) return
  let added = false
  function addCarrier (scope: FastifyInstance, pending?: RouteOptions): void {
    if (added || !scope.hasDecorator('swagger')) return
    added = true
    const earlier = new Set(catalog.routes.filter(({ options }) => options !== pending))
    const schema = undocumented(undefined)
    const config = {
      [kEndpoint]: 'internal' as const,
      swaggerTransform ({ openapiObject, swaggerObject }: { openapiObject?: unknown, swaggerObject?: unknown }): object {
        const document = openapiObject ?? swaggerObject
        if (isRecord(document)) fillIn(context, document, earlier)
        return {}
      }
    }
    const routeId = context.routes.newRouteId()
    scope.route({ method: 'POST', url: `/.servlet/${routeId}`, schema, config, constraints: { [CONSTRAINT]: routeId }, handler: (_request, reply) => reply.callNotFound() })
  }
  addCarrier(app)
  app.addHook('onRoute', function (route) { addCarrier(this, route) })
}

function schemesOf ({ security }: Context, chain: Chain | undefined): Array<[string, Scheme]> {
  const own = (chain?.authenticators ?? []).flatMap(({ name, securityScheme }): Array<[string, Scheme]> => securityScheme === undefined ? [] : [[name, securityScheme]])
  return chain?.usesSession === true && security.sessions !== undefined ? [...own, ['session', { type: 'apiKey', in: 'cookie', name: security.sessions.cookie.name }]] : own
}

/** Swagger 2 knows neither bearer tokens nor cookies by name. */
function forSwagger2 (scheme: Scheme): Scheme {
  if (scheme.scheme === 'basic') return { type: 'basic' }
  return scheme.in === 'header' ? scheme : { type: 'apiKey', in: 'header', name: scheme.in === 'cookie' ? 'Cookie' : 'Authorization' }
}

function fillIn (context: Context, document: Record<string, unknown>, earlier: ReadonlySet<CatalogRoute>): void {
  const schemes = context.security.chains.flatMap((chain) => schemesOf(context, chain))
  const withDeclared = (ours: Array<[string, Scheme]>, declared: unknown): object => ({ ...Object.fromEntries(ours), ...(isRecord(declared) && declared) })
  if (isRecord(document.components)) document.components.securitySchemes = withDeclared(schemes, document.components.securitySchemes)
  else document.securityDefinitions = withDeclared(schemes.map(([name, scheme]) => [name, forSwagger2(scheme)]), document.securityDefinitions)

  const survey = new Survey(context)
  const targets = new Map(survey.targets.map((target) => [target.endpoint ?? target.route, target]))
  // Mappings that differ only by their conditions are one operation, which needs what any of them needs.
  const byOperation = new Map<string, Requirements>()
  for (const route of context.catalog.routes) {
    const endpoint = route.options.config?.[kEndpoint]
    const target = targets.get(typeof endpoint === 'object' ? endpoint : route)
    if (target === undefined || 'security' in (route.options.schema ?? {})) continue
    const guarded = withHead(route.methods).flatMap((method) => survey.partsOf(target, method)).filter(({ guards }) => {
      const decision = decide(guards, { authentication: null, hierarchy: context.security.hierarchy, checkArguments: null })
      return isPending(decision) || decision.outcome !== 'allow'
    })
    const names = new Set(guarded.flatMap(({ chain }) => schemesOf(context, chain)).map(([name]) => name))
    const operation = `${route.methods.join()} ${route.url}`
    const security = byOperation.get(operation) ?? []
    byOperation.set(operation, security)
    security.push(...[...names].filter((name) => !security.some((known) => name in known)).map((name) => ({ [name]: [] })))
    const schema: FastifySchema & { security: Requirements } = { ...route.options.schema, security }
    if (earlier.has(route)) patchOperations(document, route, security)
    else route.options.schema = schema
  }
}

/** For routes that the document holds already. */
function patchOperations ({ paths }: Record<string, unknown>, { url, methods }: CatalogRoute, security: Requirements): void {
  const operations = isRecord(paths) ? paths[url.replace(/(?<!:):(\w+)(\([^/]*\))?/g, '{$1}').replace(/\*$/, '{*}').replaceAll('::', ':')] : undefined
  for (const method of methods) {
    const operation = isRecord(operations) ? operations[method.toLowerCase()] : undefined
    if (isRecord(operation)) operation.security ??= security
  }
}
