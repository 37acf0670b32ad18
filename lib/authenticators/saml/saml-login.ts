import type { FastifyReply, FastifyRequest } from 'fastify'
import { listOf, refuse } from '../../common/declaration.js'
import { statusOf } from '../../common/errors.js'
import type { Authenticator, Toolkit } from '../../security/authenticator.js'
import { Problem } from '../providers/problems.js'
import { ProviderLogin } from '../providers/provider-login.js'
import { loadLibrary } from './library.js'
import type { SamlLoginOptions } from './options.js'
import { AssertingParty } from './saml-provider.js'
import { LARGEST_LOGOUT, receiveLogout } from './single-logout.js'
import { TICKET, WebSso } from './web-sso.js'

type Login = ProviderLogin<AssertingParty>

/** Signs browsers in at SAML 2 identity providers, at Spring's URLs. It needs the package `@node-saml/node-saml`. */
export function samlLogin (options: SamlLoginOptions): Authenticator {
  const makeProviders = (): AssertingParty[] => listOf(options.providers).map((given) => new AssertingParty(given))
  const login = new ProviderLogin('saml', options, makeProviders)
  return login.authenticator(async (toolkit) => {
    await loadLibrary()
    refuseSharedAcs(login.providers, toolkit.contextPath)
    for (const provider of login.providers) {
      addSignInRoutes(toolkit, login, provider)
      addMetadataRoutes(toolkit, provider)
      if (provider.hasLogout) addLogoutRoutes(toolkit, provider, login.signIn.paths.logoutSuccessUrl)
    }
  })
}

function addSignInRoutes (toolkit: Toolkit, login: Login, provider: AssertingParty): void {
  const sso = new WebSso(login.signIn, provider)
  toolkit.hideQueryParameter(TICKET, provider.acsPath)
  login.addRoute(toolkit, { method: 'GET', path: provider.startPath, handler: (_, reply) => sso.start(reply) })
  login.addRoute(toolkit, { method: 'GET', path: provider.acsPath, handler: (_, reply) => sso.resume(reply) })
  for (const path of acsPathsOf(provider, toolkit.contextPath)) {
    login.addRoute(toolkit, {
      method: 'POST',
      path,
      takesCrossSitePosts: true,
      bodyLimit: provider.maxResponseSize,
      handler: (_, reply) => sso.receive(reply),
      errorHandler (error, request, reply) {
        if (statusOf(error) !== 413) throw error
        request.log.warn({ provider: provider.name }, "A SAML response was larger than 'maxResponseSize'")
        return login.show(reply, new Problem(413, `The answer from ${provider.label} is too large.`))
      }
    })
  }
}

/** Spring's, and any other of the context that `acs` names, such as the one that an old application had registered. */
function acsPathsOf ({ acsUrls, acsPath }: AssertingParty, contextPath: string): Set<string> {
  const inContext = acsUrls.map((url) => new URL(url).pathname).filter((path) => path.startsWith(`${contextPath}/`))
  return new Set([acsPath, ...inContext.map((path) => path.slice(contextPath.length))])
}

function refuseSharedAcs (providers: readonly AssertingParty[], contextPath: string): void {
  const paths = providers.flatMap((provider) => [...acsPathsOf(provider, contextPath)])
  const shared = paths.find((path, position) => paths.indexOf(path) !== position)
  if (shared !== undefined) refuse('samlLogin()', `two providers post to ${shared}. Give each 'acs' its own path`)
}

function addMetadataRoutes (toolkit: Toolkit, provider: AssertingParty): void {
  const xml = provider.ownMetadata(toolkit.contextPath)
  for (const base of ['/saml2/service-provider-metadata', '/saml2/metadata']) {
    toolkit.addOpenRoute({
      method: 'GET',
      path: `${base}/${provider.name}`,
      handler: (_, reply) => reply.type('application/samlmetadata+xml; charset=utf-8').send(xml)
    })
  }
}

function addLogoutRoutes (toolkit: Toolkit, provider: AssertingParty, successUrl: string): void {
  const path = provider.logoutPath
  const handler = (_: FastifyRequest, reply: FastifyReply): unknown => receiveLogout(provider, successUrl, reply)
  toolkit.addOpenRoute({ method: 'GET', path, handler })
  toolkit.addOpenRoute({ method: 'POST', path, handler, takesCrossSitePosts: true, bodyLimit: LARGEST_LOGOUT })
}
