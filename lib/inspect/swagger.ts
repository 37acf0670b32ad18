import type { FastifyInstance, FastifySchema, RouteOptions } from 'fastify'
import { isRecord } from '../common/values.js'
import { undocumented } from '../fastify/add-route.js'
import { CONSTRAINT } from '../fastify/constraint.js'
import type { CatalogRoute } from '../fastify/route-catalog.js'
import { kEndpoint } from '../fastify/route-marks.js'
import { withHead } from '../mapping/endpoint.js'
import type { Context } from '../request/context.js'
import type { Authenticator } from '../security/authenticator.js'
import type { Chain } from '../security/chain.js'
import { dryDecision, markerOf } from './dry-run.js'
import { partsOf } from './parts.js'
import { Survey } from './survey.js'
import type { Target } from './targets.js'

type Scheme = Readonly<Record<string, string>>
type NamedScheme = [name: string, scheme: Scheme]
type Requirements = Array<Record<string, string[]>>
type ApiDocument = Record<string, unknown>

/** What `swaggerTransform` is given: one of the two, by the version of the specification. */
interface TransformArguments {
  openapiObject?: unknown
  swaggerObject?: unknown
}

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
    scope.route(carrierRoute(context, earlier))
  }
  addCarrier(app)
  app.addHook('onRoute', function (route) { addCarrier(this, route) })
}

function carrierRoute (context: Context, earlier: ReadonlySet<CatalogRoute>): RouteOptions {
  const config = {
    [kEndpoint]: 'internal' as const,
    swaggerTransform ({ openapiObject, swaggerObject }: TransformArguments): object {
      const document = openapiObject ?? swaggerObject
      if (isRecord(document)) {
        addSchemes(context, document)
        addRequirements(context, document, earlier)
      }
      return {}
    }
  }
  const routeId = context.routes.newRouteId()
  return {
    method: 'POST',
    url: `/.servlet/${routeId}`,
    schema: undocumented(undefined),
    config,
    constraints: { [CONSTRAINT]: routeId },
    handler: (_request, reply) => reply.callNotFound()
  }
}

function schemesOf ({ security: { sessions, authenticators } }: Context, chain: Chain | undefined): NamedScheme[] {
  if (chain === undefined) return []
  const schemes: NamedScheme[] = []
  for (const { name, securityScheme } of chain.authenticators) {
    if (securityScheme === undefined) continue
    schemes.push([distinctName(name, securityScheme, authenticators), securityScheme])
  }
  if (chain.usesSession && sessions !== undefined) {
    schemes.push(['session', { type: 'apiKey', in: 'cookie', name: sessions.cookie.name }])
  }
  return schemes
}

/** Namesakes that take their credentials from different places are `bearer`, `bearer-2` and so on. */
function distinctName (name: string, scheme: Scheme, all: Iterable<Authenticator>): string {
  const namesakes = [...all].filter((other) => other.name === name && other.securityScheme !== undefined)
  const schemes = new Set(namesakes.map(({ securityScheme }) => JSON.stringify(securityScheme)))
  const position = [...schemes].indexOf(JSON.stringify(scheme))
  return position === 0 ? name : `${name}-${position + 1}`
}

/** Swagger 2 knows neither bearer tokens nor cookies by name. */
function forSwagger2 (scheme: Scheme): Scheme {
  if (scheme.scheme === 'basic') return { type: 'basic' }
  if (scheme.in === 'header') return scheme
  return { type: 'apiKey', in: 'header', name: scheme.in === 'cookie' ? 'Cookie' : 'Authorization' }
}

function addSchemes (context: Context, document: ApiDocument): void {
  const schemes = context.security.chains.flatMap((chain) => schemesOf(context, chain))
  if (isRecord(document.components)) {
    document.components.securitySchemes = withDeclared(schemes, document.components.securitySchemes)
  } else {
    const definitions = schemes.map(([name, scheme]): NamedScheme => [name, forSwagger2(scheme)])
    document.securityDefinitions = withDeclared(definitions, document.securityDefinitions)
  }
}

/** A scheme that the application declares replaces ours of the same name. */
function withDeclared (ours: NamedScheme[], declared: unknown): object {
  return { ...Object.fromEntries(ours), ...(isRecord(declared) && declared) }
}

function addRequirements (context: Context, document: ApiDocument, earlier: ReadonlySet<CatalogRoute>): void {
  const survey = new Survey(context)
  const targets = new Map(survey.targets.map((target) => [target.endpoint ?? target.route, target]))
  // Mappings that differ only by their conditions are one operation, which needs what any of them needs.
  const byOperation = new Map<string, Requirements>()
  for (const route of context.catalog.routes) {
    const marker = markerOf(route)
    const target = targets.get(typeof marker === 'object' ? marker : route)
    if (target === undefined || 'security' in (route.options.schema ?? {})) continue

    const operation = `${route.methods.join()} ${route.url}`
    const security = byOperation.get(operation) ?? []
    byOperation.set(operation, security)
    const unlisted = neededSchemes(survey, target, route).filter((name) => !security.some((known) => name in known))
    security.push(...unlisted.map((name) => ({ [name]: [] })))

    if (earlier.has(route)) patchOperations(document, route, security)
    else patchSchema(route, security)
  }
}

/** The names of the schemes of each chain that keeps anonymous callers from some of the route. */
function neededSchemes (survey: Survey, target: Target, route: CatalogRoute): string[] {
  const { context } = survey
  const names = withHead(route.methods)
    .flatMap((method) => partsOf(survey, target, method))
    .filter(({ guards }) => dryDecision(context, guards, null).outcome !== 'allow')
    .flatMap(({ chain }) => schemesOf(context, chain))
    .map(([name]) => name)
  return [...new Set(names)]
}

/** For routes that the document has yet to take in. */
function patchSchema ({ options }: CatalogRoute, security: Requirements): void {
  const schema: FastifySchema & { security: Requirements } = { ...options.schema, security }
  options.schema = schema
}

/** For routes that the document holds already. */
function patchOperations ({ paths }: ApiDocument, { url, methods }: CatalogRoute, security: Requirements): void {
  const operations = isRecord(paths) ? paths[pathTemplateOf(url)] : undefined
  if (!isRecord(operations)) return
  for (const method of methods) {
    const operation = operations[method.toLowerCase()]
    if (isRecord(operation)) operation.security ??= security
  }
}

/** `/users/:id` is `/users/{id}` in the document. */
function pathTemplateOf (url: string): string {
  return url
    .replace(/(?<!:):(\w+)(\([^/]*\))?/g, '{$1}')
    .replace(/\*$/, '{*}')
    .replaceAll('::', ':')
}
