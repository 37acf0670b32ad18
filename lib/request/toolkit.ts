import { performance } from 'node:perf_hooks'
import { parse as parseForm } from 'node:querystring'
import type { FastifyInstance, FastifyRequest } from 'fastify'
import { SavedRequest } from '../authenticators/browser/saved-request.js'
import { refuse } from '../common/declaration.js'
import { NotConfigured } from '../common/errors.js'
import { isRecord } from '../common/values.js'
import { currentErrorHandler } from '../fastify/fallback.js'
import { staticUrl } from '../fastify/natural-url.js'
import { whenOver } from '../fastify/reply-gate.js'
import { kOpenRoute, kTakesClientCredentials } from '../fastify/route-marks.js'
import type { FindTimeline } from '../identity/revocation/timeline.js'
import type { TokenVerifier } from '../identity/tokens/token-verifier.js'
import type { User } from '../identity/users.js'
import { canonicalize } from '../paths/canonical-path.js'
import { fold, isWithin, RequestPath } from '../paths/request-path.js'
import type { OpenRoute, Toolkit } from '../security/authenticator.js'
import { readCookie } from '../session/cookies.js'
import type { Context } from './context.js'
import { forward } from './dispatch/dispatcher.js'
import { Exchange } from './exchange.js'
import { refuseOrigin } from './way-in.js'

const LARGEST_FORM = 16_384

/** The path of the server that a path of the context stands for. */
function locate ({ mounts }: Context, path: string): RequestPath {
  const canonical = canonicalize(path)
  if ('problem' in canonical) return refuse('an authenticator', `the path '${path}' ${canonical.problem}`)
  return new RequestPath(mounts.base + canonical.path, mounts.leniency)
}

export function timelineFinder (context: Context): FindTimeline {
  const { runningRequest } = context.security
  return (request) => isRecord(request) ? Exchange.of(request, context).caller.timeline : runningRequest.timeline
}

/** `openRoutes` collects what `addOpenRoute` is given, for `registerOpenRoutes`. */
export function createToolkit (context: Context, verifier: TokenVerifier | undefined, openRoutes: OpenRoute[]): Toolkit {
  const { app, security, routes, mounts } = context
  const exchangeOf = (request: FastifyRequest): Exchange => Exchange.of(request, context)
  const isSet = { jwt: verifier !== undefined, session: security.sessions !== undefined, users: security.users.exists }
  const savedRequest = security.sessions && new SavedRequest(security.sessions)

  async function lookUp<Found extends User | null> (request: FastifyRequest, find: () => Promise<Found>): Promise<Found> {
    const began = performance.now()
    const user = await find()
    if (user !== null) exchangeOf(request).caller.timeline.noteLookUp(user, began)
    return user
  }

  return {
    contextPath: security.encodedBase,
    store: security.store,
    authenticatorsAt: (path) => security.chainFor(locate(context, path))?.authenticators ?? [],
    has: (option) => isSet[option],
    require (option, feature) {
      if (!isSet[option]) throw new NotConfigured(feature, `the option '${option}'`)
    },
    findUser: (name, request) => lookUp(request, () => security.users.find(name, request)),
    checkPassword (name, password, request) {
      const { caller } = exchangeOf(request)
      const isInHeader = caller.identification === 'under way'
      const party = isInHeader && request.routeOptions.config[kTakesClientCredentials] === true ? 'client' : 'user'
      caller.isClient ||= party === 'client'
      return lookUp(request, () => security.passwords.check(name, password, request, party))
    },
    verifyToken (token, request) {
      if (verifier === undefined) throw new NotConfigured('verifyToken()', "the option 'jwt'")
      return verifier.verify(token, request)
    },
    login: (request, user, scheme) => exchangeOf(request).caller.login(request, user, scheme),
    grant (request, user, make, undo) {
      return security.revocations.grant(user, exchangeOf(request).caller.timeline.onsetFor(user), make, undo)
    },
    logout: (request) => exchangeOf(request).caller.logout(request),
    sessionAuthentication: (request) => exchangeOf(request).caller.sessionAuthentication(),
    checkOrigin (request) {
      const exchange = exchangeOf(request)
      const objection = exchange.chain?.csrf.objection(request, exchange.plan?.readings ?? [exchange.routing.path])
      if (objection !== undefined) throw refuseOrigin(exchange, objection)
    },
    readCookie,
    writeCookie (request, cookie, value, ifLost) {
      const { caller, root: { reply } } = exchangeOf(request)
      caller.writeCookie(cookie, value)
      if (ifLost !== undefined) whenOver(reply, () => { if (!reply.raw.headersSent) ifLost() })
    },
    rememberDestination: (request) => savedRequest?.remember(request),
    takeDestination: async (request) => await savedRequest?.take(request),
    showPage (reply, path) {
      forward(exchangeOf(reply.request).attach(reply), path, true)
      return reply.header('cache-control', 'no-store')
    },
    hideQueryParameter (name, path) {
      const scopeKey = fold(app.prefix.replace(/\/$/, ''), mounts.leniency)
      const only = path === undefined ? undefined : locate(context, path).key
      routes.mapper.secretParameters.add(name, ({ key }) => only === undefined ? isWithin(key, scopeKey) : key === only)
    },
    hiddenQueryParameter: (request, name) => exchangeOf(request).root.routing.secrets?.getAll(name) ?? [],
    addOpenRoute (route) {
      if (route.needsSession === true && security.chainFor(locate(context, route.path))?.usesSession !== true) {
        refuse(`the route ${route.method} ${route.path}`, "no chain with sessions serves it. Widen the chain's 'path', or move the route into it")
      }
      if (openRoutes.some(({ method, path }) => method === route.method && path === route.path)) {
        refuse(`the route ${route.method} ${route.path}`, 'two authenticators serve it. Give one of them another path, or use one authenticator in both chains')
      }
      openRoutes.push(route)
    },
    emit: (name, event) => security.events.emit(name, event)
  }
}

/** In a scope of their own, so that their form parser is not the application's concern. */
export async function registerOpenRoutes (context: Context, openRoutes: readonly OpenRoute[]): Promise<void> {
  if (openRoutes.length === 0) return
  const { app } = context
  await app.register(async function authenticatorRoutes (scope: FastifyInstance) {
    scope.removeContentTypeParser('application/x-www-form-urlencoded')
    scope.addContentTypeParser('application/x-www-form-urlencoded', { parseAs: 'string' }, (_request, body, done) => done(null, { ...parseForm(body.toString()) }))
    scope.setErrorHandler(currentErrorHandler(app))
    for (const { method, path, handler, errorHandler, takesClientCredentials } of openRoutes) {
      const url = staticUrl(locate(context, path).text).slice(app.prefix.length)
      const config = { [kOpenRoute]: true, [kTakesClientCredentials]: takesClientCredentials } as const
      scope.route({ method, url, handler, bodyLimit: LARGEST_FORM, prefixTrailingSlash: 'slash', errorHandler, config })
    }
  })
}
