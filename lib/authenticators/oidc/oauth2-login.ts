import { listOf } from '../../common/declaration.js'
import type { Authenticator } from '../../security/authenticator.js'
import { ProviderLogin } from '../providers/provider-login.js'
import { addCodeFlow } from './code-flow.js'
import { PlainProvider } from './oauth2-provider.js'
import type { OAuth2LoginOptions } from './options.js'

/**
 * Signs browsers in at providers without OpenID Connect, such as GitHub, by the code flow with PKCE and state. It needs
 * the package `openid-client`.
 */
export function oauth2Login (options: OAuth2LoginOptions): Authenticator {
  const makeProviders = (): PlainProvider[] => listOf(options.providers).map((given) => new PlainProvider(given))
  const login = new ProviderLogin('oauth2', options, makeProviders)
  return login.authenticator((toolkit) => addCodeFlow(toolkit, login))
}
