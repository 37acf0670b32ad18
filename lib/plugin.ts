import type { FastifyInstance } from 'fastify'
import { addTokenEndpoint } from './authenticators/token-endpoint.js'
import { checkKeys, localPath, refuse, stringMap } from './common/declaration.js'
import { provideCookies } from './fastify/cookie-plugin.js'
import { refuseLateCors, refuseLateRoutePlugins } from './fastify/plugin-order.js'
import { keepDispatchesOutOfLog } from './fastify/quiet-log.js'
import { SessionAdmin } from './identity/session-admin.js'
import { TokenIssuer } from './identity/tokens/token-issuer.js'
import { TokenVerifier } from './identity/tokens/token-verifier.js'
import { installInspection } from './inspect/inspection.js'
import { describeSecurityToSwagger } from './inspect/swagger.js'
import { ExceptionHandlers } from './mapping/exception-handlers.js'
import { buildUrl } from './mapping/url-for.js'
import { MAPPING_KEYS, type ServletOptions } from './options.js'
import type { Context } from './request/context.js'
import { createContext, makeAmbient } from './request/create-context.js'
import { acceptDeclarations, checkEachRoutesAuth } from './request/declaring.js'
import { decorateRequestAndReply } from './request/decorators.js'
import { chainErrorHandlers } from './request/error-handlers.js'
import { OpenRoutes } from './request/open-routes.js'
import { addRequestHooks } from './request/steps.js'
import { createToolkit, timelineFinder } from './request/toolkit.js'
import type { Toolkit } from './security/authenticator.js'
import { SECURITY_KEYS } from './security/security.js'
import type { ServletApi } from './servlet-api.js'

const SUBJECT = 'fastify-servlet'

export async function install (app: FastifyInstance, options: ServletOptions): Promise<void> {
  checkOptionNames(options)
  const context = createContext(app, options)
  const { security, catalog } = context
  chainErrorHandlers(context, ExceptionHandlers.of('the options', options.exceptionHandlers))
  keepDispatchesOutOfLog(app)
  if (security.sessions !== undefined) await provideCookies(app)
  if (security.enabled) refuseLateCors(app)

  const { jwt } = options
  const verifier = jwt === undefined ? undefined : await TokenVerifier.create(jwt, security.users, app.log)
  if (verifier !== undefined) app.addHook('onClose', async () => verifier.close())
  const tokens = new TokenIssuer(verifier?.issuers ?? [], security, timelineFinder(context))
  const openRoutes = new OpenRoutes(context)
  const toolkit = createToolkit(context, verifier, openRoutes)

  decorateRequestAndReply(context)
  addRequestHooks(context)
  checkEachRoutesAuth(context)
  if (context.ambient) makeAmbient(context)
  describeSecurityToSwagger(context)
  app.decorate('servlet', createApi(context, options, tokens, toolkit))

  const routesBefore = catalog.routes.length
  acceptDeclarations(context, options)
  for (const authenticator of security.authenticators) await authenticator.start?.(toolkit)
  openTokenEndpoint(verifier, tokens, toolkit)
  await openRoutes.register()
  refuseLateRoutePlugins(app, catalog.routes.slice(routesBefore))
}

function checkOptionNames (options: ServletOptions): void {
  const hasPrefix = 'prefix' in options && options.prefix !== undefined
  if (hasPrefix) refuse(SUBJECT, "Fastify ignores 'prefix' for this plugin. Use 'contextPath'")
  checkKeys(SUBJECT, options, [...MAPPING_KEYS, ...SECURITY_KEYS])
}

function createApi (context: Context, options: ServletOptions, tokens: TokenIssuer, toolkit: Toolkit): ServletApi {
  const { mappings, mounts, security, allowEncodedSlash } = context
  const urlSettings = { byName: mappings.byName, leniency: mounts.leniency, allowEncodedSlash }
  return {
    urlFor: (name, variables = {}, query = {}) => mounts.publicPrefix + buildUrl(urlSettings, name, variables, query),
    pathTo: (path) => mounts.pathForClient(path),
    sessions: new SessionAdmin(security, timelineFinder(context)),
    tokens,
    events: security.events,
    contextParams: stringMap(SUBJECT, 'contextParams', options.contextParams),
    toolkit,
    ...installInspection(context, options)
  }
}

function openTokenEndpoint (verifier: TokenVerifier | undefined, tokens: TokenIssuer, toolkit: Toolkit): void {
  const declared = verifier?.issuers.map(({ settings }) => settings.tokenEndpoint) ?? []
  const path = declared.find((given) => given !== undefined && given !== false)
  if (path === undefined) return
  tokens.own()
  addTokenEndpoint(localPath('jwt', 'tokenEndpoint', path === true ? '/oauth/token' : path), toolkit, tokens)
}
