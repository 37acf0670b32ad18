import { checkKeys, checkOptionalFunction, listOf, localPath, refuse } from '../../common/declaration.js'
import { isTurbo } from '../../common/purpose.js'
import { toolkitOf, type Authenticator, type Toolkit } from '../../security/authenticator.js'
import { addLogoutRoute } from '../browser/logout.js'
import { sendPage } from '../browser/page.js'
import { renderSignInPage, signInModel } from '../browser/sign-in-page.js'
import { leadToSignIn, redirectToSignIn } from '../browser/to-sign-in.js'
import { CodeFlow } from './code-flow.js'
import type { OidcLoginOptions } from './options.js'
import { loadLibrary, Provider } from './provider.js'

const SUBJECT = 'oidcLogin()'
const KEYS = ['providers', 'user', 'origin', 'loginPath', 'logoutPath', 'logoutSuccessUrl', 'defaultSuccessUrl']

/**
 * Signs browsers in at OpenID Connect providers, by the code flow with PKCE, state and nonce. It needs the package
 * `openid-client`.
 */
export function oidcLogin (options: OidcLoginOptions): Authenticator {
  checkKeys(SUBJECT, options, KEYS)
  checkOptionalFunction(SUBJECT, 'user', options.user)
  const providers = listOf(options.providers).map((declared) => new Provider(declared))
  const [first] = providers
  if (first === undefined) return refuse(SUBJECT, "'providers' must list at least one")
  if (providers.length > 1 && options.user === undefined) {
    refuse(SUBJECT, "two providers may give the same 'sub' to different people. Give 'user' to tell them apart")
  }
  if (options.origin !== undefined && !isOrigin(options.origin)) {
    refuse(SUBJECT, "'origin' must have the form 'https://shop.example', without a path")
  }
  const loginPath = localPath(SUBJECT, 'loginPath', options.loginPath, '/login')
  const logoutPath = localPath(SUBJECT, 'logoutPath', options.logoutPath, '/logout')
  const logoutSuccessUrl = localPath(SUBJECT, 'logoutSuccessUrl', options.logoutSuccessUrl, `${loginPath}?logout`)
  const defaultSuccessUrl = localPath(SUBJECT, 'defaultSuccessUrl', options.defaultSuccessUrl, '/')

  const signInPath = (toolkit: Toolkit): string => formPageBeside(first, toolkit) ?? loginPath
  const flow = new CodeFlow(options, { signInPath, defaultSuccessUrl, logoutSuccessUrl })

  return {
    name: 'oidc',
    signInPage: loginPath,
    signInLinks: providers.map(({ label, startPath }) => ({ label, path: startPath })),
    authenticate: () => null,
    async start (toolkit) {
      toolkit.require('session', SUBJECT)
      if (toolkit.has('users') && options.user === undefined) {
        refuse(SUBJECT, "a provider's 'sub' could be taken for the name of a local account. " +
          "Give 'user' to say who it is")
      }
      await loadLibrary()
      for (const provider of providers) addProviderRoutes(toolkit, provider, flow)
      if (formPageBeside(first, toolkit) !== undefined) return
      addSignInPage(toolkit, loginPath)
      addLogoutRoute(toolkit, logoutPath, logoutSuccessUrl)
    },
    async challenge (request, reply) {
      if (formPageBeside(first, toolkitOf(request)) !== undefined) return
      // A script cannot follow a redirect to another origin.
      const goesStraightOn = providers.length === 1 && !isTurbo(request.headers)
      leadToSignIn(request, reply, () => redirectToSignIn(reply, goesStraightOn ? first.startPath : loginPath))
    },
    async onLogout (request, authentication) {
      return authentication?.scheme === 'oidc' ? await flow.logoutUrl(providers, request) : undefined
    }
  }
}

function isOrigin (written: string): boolean {
  return URL.canParse(written) && new URL(written).origin === written
}

/** The sign-in page of a form in the provider's chain. Undefined when the chain has no form. */
function formPageBeside (provider: Provider, toolkit: Toolkit): Authenticator['signInPage'] {
  return toolkit.authenticatorsAt(provider.startPath).find(isForm)?.signInPage
}

function isForm ({ signInPage, signInLinks }: Authenticator): boolean {
  return signInPage !== undefined && signInLinks === undefined
}

function addProviderRoutes (toolkit: Toolkit, provider: Provider, flow: CodeFlow): void {
  toolkit.hideQueryParameter('code', provider.callbackPath)
  toolkit.addOpenRoute({
    method: 'GET',
    path: provider.startPath,
    needsSession: true,
    handler: (request, reply) => flow.start(provider, request, reply)
  })
  toolkit.addOpenRoute({
    method: 'GET',
    path: provider.callbackPath,
    needsSession: true,
    handler: (request, reply) => flow.finish(provider, request, reply)
  })
}

function addSignInPage (toolkit: Toolkit, pagePath: string): void {
  toolkit.addOpenRoute({
    method: 'GET',
    path: pagePath,
    handler (request, reply) {
      const model = signInModel(request, { pagePath })
      return sendPage(reply, renderSignInPage(model))
    }
  })
}
