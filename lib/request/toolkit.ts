import { performance } from 'node:perf_hooks'
import type { FastifyRequest } from 'fastify'
import { SavedRequest } from '../authenticators/browser/saved-request.js'
import { NotConfigured } from '../common/errors.js'
import { isRecord } from '../common/values.js'
import { whenOver } from '../fastify/reply-state.js'
import { kTakesClientCredentials } from '../fastify/route-marks.js'
import type { FindTimeline } from '../identity/revocation/timeline.js'
import type { TokenVerifier } from '../identity/tokens/token-verifier.js'
import type { User } from '../identity/users.js'
import { fold, isWithin, type RequestPath } from '../paths/request-path.js'
import type { SessionToolkit, Toolkit } from '../security/authenticator.js'
import { readCookie, readCookies } from '../session/cookie-values.js'
import { followingSession } from '../session/cookies.js'
import { readSecret } from '../session/sealed-secret.js'
import type { SessionRecords } from '../session/session-records.js'
import type { Context } from './context.js'
import { refuseOrigin } from './denial.js'
import { forward } from './dispatch/dispatcher.js'
import { Exchange } from './exchange.js'
import { locate, type OpenRoutes } from './open-routes.js'

export function timelineFinder (context: Context): FindTimeline {
  const { runningRequest } = context.security
  return (request) => isRecord(request) ? Exchange.of(request, context).caller.timeline : runningRequest.timeline
}

function sessionToolkit (context: Context, records: SessionRecords): SessionToolkit {
  return {
    cookie: Object.freeze({ ...records.cookie }),
    end: (group) => records.removeGroup(group),
    async secretOf (request) {
      const { caller } = Exchange.of(request, context)
      const owner = await caller.sessionAuthentication()
      const id = caller.session?.id
      if (id === undefined || owner === null || owner.name !== caller.currentName) return undefined
      return await readSecret(records.store, id)
    }
  }
}

export function createToolkit (context: Context, verifier: TokenVerifier | undefined, openRoutes: OpenRoutes): Toolkit {
  const { app, security, routes, mounts } = context
  const exchangeOf = (request: FastifyRequest): Exchange => Exchange.of(request, context)
  const isSet = { jwt: verifier !== undefined, session: security.sessions !== undefined, users: security.users.exists }
  const savedRequest = security.sessions && new SavedRequest(security.sessions)

  async function lookUp<Found extends User | null> (
    request: FastifyRequest, find: () => Promise<Found>
  ): Promise<Found> {
    const began = performance.now()
    const user = await find()
    if (user !== null) exchangeOf(request).caller.timeline.noteLookUp(user, began)
    return user
  }

  return {
    contextPath: security.publicBase,
    store: security.store,
    sessions: security.sessions && sessionToolkit(context, security.sessions),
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
    login: (request, user, scheme, content) => exchangeOf(request).caller.login(request, user, scheme, content),
    grant (request, user, make, undo) {
      return security.revocations.grant(user, exchangeOf(request).caller.timeline.onsetFor(user), make, undo)
    },
    logout: (request) => exchangeOf(request).caller.logout(request),
    sessionAuthentication: (request) => exchangeOf(request).caller.sessionAuthentication(),
    checkOrigin (request) {
      const exchange = exchangeOf(request)
      const objection = exchange.chain?.csrf.objection(request, exchange.readings)
      if (objection !== undefined) throw refuseOrigin(exchange, objection)
    },
    readCookie,
    readCookies,
    cookieSettings: (defaultName, own = {}) => followingSession(security.sessions?.cookie, defaultName, own),
    writeCookie (request, cookie, value, ifLost) {
      const { caller, root: { reply } } = exchangeOf(request)
      caller.cookies.write(cookie, value)
      if (ifLost !== undefined) whenOver(reply, () => { if (!reply.raw.headersSent) ifLost() })
    },
    rememberDestination: (request) => savedRequest?.remember(request, exchangeOf(request).root.url),
    takeDestination: async (request) => await savedRequest?.take(request),
    showPage (reply, path) {
      forward(exchangeOf(reply.request).attach(reply), path, true)
      return reply.header('cache-control', 'no-store')
    },
    hideQueryParameter (name, path) {
      const scopeKey = fold(app.prefix.replace(/\/$/, ''), mounts.leniency)
      const only = path === undefined ? undefined : locate(context, path).key
      const appliesTo = ({ key }: RequestPath): boolean => only === undefined ? isWithin(key, scopeKey) : key === only
      routes.mapper.secretParameters.add(name, appliesTo)
    },
    hiddenQueryParameter: (request, name) => exchangeOf(request).root.routing.secrets?.getAll(name) ?? [],
    addOpenRoute: (route) => openRoutes.add(route),
    emit: (name, event) => security.events.emit(name, event)
  }
}
