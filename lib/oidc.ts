export { introspection, type IntrospectionOptions } from './authenticators/oidc/introspection.js'
export { oauth2Login } from './authenticators/oidc/oauth2-login.js'
export { oidcLogin } from './authenticators/oidc/oidc-login.js'
export type {
  OAuth2LoginOptions, OAuth2Provider, OidcLoginOptions, OidcProvider
} from './authenticators/oidc/options.js'
export { providerToken } from './authenticators/oidc/provider-token.js'
