import type { FastifyInstance, RouteOptions } from 'fastify'
import { bearer } from './authenticators/bearer.js'
import { addTokenEndpoint } from './authenticators/token-endpoint.js'
import { checkKeys, flag, listOf, localPath, refuse, stringMap } from './common/declaration.js'
import { currentErrorHandler } from './fastify/fallback.js'
import { hasMiddleware } from './fastify/middleware.js'
import { provideCookies, refuseLateCors, refuseLateRoutePlugins } from './fastify/plugin-order.js'
import { keepDispatchesOutOfLog } from './fastify/quiet-log.js'
import { catalogOf } from './fastify/route-catalog.js'
import { kEndpoint } from './fastify/route-marks.js'
import { encloses, isRootScope } from './fastify/scopes.js'
import { ServerRoutes } from './fastify/server-routes.js'
import { Filters, type Filter } from './filters/filters.js'
import { Interceptors, type Interceptor } from './filters/interceptors.js'
import { SessionAdmin } from './identity/session-admin.js'
import { TokenIssuer } from './identity/tokens/token-issuer.js'
import { TokenVerifier } from './identity/tokens/token-verifier.js'
import { installInspection } from './inspect/inspection.js'
import { describeSecurityToSwagger } from './inspect/swagger.js'
import type { Controller, Servlet } from './mapping/declarations.js'
import { Mappings } from './mapping/mappings.js'
import { Mounts } from './mapping/mounts.js'
import { buildUrl } from './mapping/url-for.js'
import { MAPPING_KEYS, type ServletOptions } from './options.js'
import { ambientContexts } from './request/ambient-storage.js'
import { contextsOf, enrol, type Context } from './request/context.js'
import { decorateRequestAndReply } from './request/decorators.js'
import { ErrorPages } from './request/dispatch/error-pages.js'
import { afterParsing, intercept, reenterAmbientScope } from './request/steps/before-handler.js'
import { createToolkit, registerOpenRoutes, timelineFinder } from './request/toolkit.js'
import { wayIn } from './request/way-in.js'
import { noteError, wayOut } from './request/way-out.js'
import type { OpenRoute, Toolkit } from './security/authenticator.js'
import { Security, SECURITY_KEYS } from './security/security.js'
import type { ServletApi } from './servlet-api.js'

const SUBJECT = 'fastify-servlet'

export async function install (app: FastifyInstance, options: ServletOptions): Promise<void> {
  if ('prefix' in options && options.prefix !== undefined) refuse(SUBJECT, "Fastify ignores 'prefix' for this plugin. Use 'contextPath'")
  checkKeys(SUBJECT, options, [...MAPPING_KEYS, ...SECURITY_KEYS])
  refuseOverlap(app)
  keepDispatchesOutOfLog(app)
  const context = createContext(app, options)
  enrol(context)
  const { security, mappings, mounts } = context
  if (security.sessions !== undefined) await provideCookies(app)
  if (security.enabled) refuseLateCors(app)

  const verifier = options.jwt === undefined ? undefined : await TokenVerifier.create(options.jwt, app.log)
  const timelineOf = timelineFinder(context)
  const tokens = new TokenIssuer(verifier?.issuers ?? [], security, timelineOf)
  const openRoutes: OpenRoute[] = []
  const toolkit = createToolkit(context, verifier, openRoutes)
  const urlSettings = { byName: mappings.byName, leniency: mounts.leniency, allowEncodedSlash: context.allowEncodedSlash }
  decorateRequestAndReply(context)
  addHooks(context)
  describeSecurityToSwagger(context)
  app.addHook('onClose', async () => verifier?.close())

  const api: ServletApi = {
    urlFor: (name, variables = {}, query = {}) => buildUrl(urlSettings, name, variables, query),
    sessions: new SessionAdmin(security, timelineOf),
    tokens,
    events: security.events,
    contextParams: stringMap(SUBJECT, 'contextParams', options.contextParams),
    toolkit,
    ...installInspection(context, options)
  }
  app.decorate('servlet', api)
  const routesBefore = context.catalog.routes.length
  addDeclarations(context, options)

  for (const authenticator of new Set(security.chains.flatMap(({ authenticators }) => authenticators))) await authenticator.start?.(toolkit)
  openTokenEndpoint(verifier, tokens, toolkit)
  await registerOpenRoutes(context, openRoutes)
  refuseLateRoutePlugins(app, context.catalog.routes.slice(routesBefore).map(({ options: route }) => ({ route, isMapping: typeof route.config?.[kEndpoint] === 'object' })))
}

/** With two contexts over one route it would be unclear whose rules and whose caller count. */
function refuseOverlap (app: FastifyInstance): void {
  if (contextsOf(app).some((other) => encloses(other.app, app) || encloses(app, other.app))) {
    refuse(SUBJECT, 'it is registered already in this scope, a parent or a child. For several contexts, register each inside a plugin of its own')
  }
}

function createContext (app: FastifyInstance, options: ServletOptions): Context {
  const routes = ServerRoutes.of(app)
  const mounts = new Mounts(app, routes, { contextPath: options.contextPath, welcomeFiles: options.welcomeFiles, isAtRoot: isRootScope(app) })
  return {
    app,
    routes,
    catalog: catalogOf(app),
    mounts,
    mappings: new Mappings(routes, mounts),
    filters: new Filters(),
    interceptors: new Interceptors(),
    errorPages: new ErrorPages(options.errorPages),
    security: new Security(options, mounts, app.log, options.jwt === undefined ? [] : [bearer()]),
    allowEncodedSlash: flag(SUBJECT, 'allowEncodedSlash', options.allowEncodedSlash),
    ambient: flag(SUBJECT, 'ambient', options.ambient),
    followsMiddleware: hasMiddleware(app)
  }
}

function addHooks (context: Context): void {
  const { app, filters, mappings } = context
  app.addHook('onRequest', wayIn(context))
  app.addHook('preValidation', afterParsing)
  app.addHook('onError', noteError)
  app.addHook('onSend', wayOut)
  app.addHook('onRoute', (route) => checkRouteAuth(context, route))
  app.addHook('onReady', async () => filters.checkServletNames([...mappings.byName.keys()]))
  if (!context.ambient) return
  ambientContexts.add(context)
  app.addHook('preHandler', reenterAmbientScope)
  app.addHook('onClose', async () => { ambientContexts.delete(context) })
}

function checkRouteAuth ({ security }: Context, route: RouteOptions): void {
  const endpoint = route.config?.[kEndpoint]
  const subject = typeof endpoint === 'object' ? endpoint.subject : `the route ${String(route.method)} ${route.url}`
  if ('auth' in route && route.auth !== undefined) refuse(subject, "Fastify ignores 'auth' among a route's options. Write config: { auth }")
  if (route.config?.auth !== undefined) security.routeGuards.declare(subject, route.config.auth)
}

/** Each method works on the scope it is called on, which gives a child plugin's declarations its prefix and hooks. */
function addDeclarations (context: Context, options: ServletOptions): void {
  const { app, mappings, filters, interceptors, mounts } = context
  const where = (scope: FastifyInstance, kind: string): { base: string, leniency: Mounts['leniency'] } => ({ base: mounts.baseInContext(scope, kind), leniency: mounts.leniency })
  const adders = {
    addServlet: (scope: FastifyInstance, servlet: Servlet) => mappings.addServlet(scope, servlet),
    addController: (scope: FastifyInstance, controller: Controller) => mappings.addController(scope, controller),
    addFilter: (scope: FastifyInstance, filter: Filter) => filters.add(scope, filter, where(scope, 'a filter')),
    addInterceptor: (scope: FastifyInstance, interceptor: Interceptor) => {
      interceptors.add(interceptor, where(scope, 'an interceptor'))
      if (interceptors.all.length === 1) app.addHook('preHandler', intercept)
    }
  }
  let hasStarted = false
  app.addHook('onReady', async () => { hasStarted = true })
  for (const [name, add] of Object.entries<(scope: FastifyInstance, declaration: never) => void>(adders)) {
    app.decorate(name, function (this: FastifyInstance, declaration: never) {
      if (hasStarted) refuse(`${name}()`, 'the server has started. Declare everything before ready() or listen()')
      add(this, declaration)
      return this
    })
  }
  const errorHandler = currentErrorHandler(app)
  for (const servlet of listOf(options.servlets)) mappings.addServlet(app, servlet, errorHandler)
  for (const controller of listOf(options.controllers)) mappings.addController(app, controller, errorHandler)
  for (const filter of listOf(options.filters)) adders.addFilter(app, filter)
  for (const interceptor of listOf(options.interceptors)) adders.addInterceptor(app, interceptor)
}

function openTokenEndpoint (verifier: TokenVerifier | undefined, tokens: TokenIssuer, toolkit: Toolkit): void {
  const path = verifier?.issuers.map(({ settings }) => settings.tokenEndpoint).find((given) => given !== undefined && given !== false)
  if (path === undefined) return
  tokens.own()
  addTokenEndpoint(localPath('jwt', 'tokenEndpoint', path === true ? '/oauth/token' : path), toolkit, tokens)
}
