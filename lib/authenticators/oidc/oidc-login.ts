import { listOf } from '../../common/declaration.js'
import type { Authenticator } from '../../security/authenticator.js'
import { ProviderLogin } from '../providers/provider-login.js'
import { openBackChannel } from './back-channel.js'
import { addCodeFlow } from './code-flow.js'
import { OpenIdProvider } from './oidc-provider.js'
import type { OidcLoginOptions } from './options.js'

/**
 * Signs browsers in at OpenID Connect providers, by the code flow with PKCE, state and nonce. It needs the package
 * `openid-client`.
 */
export function oidcLogin (options: OidcLoginOptions): Authenticator {
  const makeProviders = (): OpenIdProvider[] => listOf(options.providers).map((given) => new OpenIdProvider(given))
  const login = new ProviderLogin('oidc', options, makeProviders)
  return login.authenticator(async (toolkit) => {
    await addCodeFlow(toolkit, login)
    for (const provider of login.providers) {
      if (provider.takesLogoutTokens) openBackChannel(toolkit, provider)
    }
  })
}
