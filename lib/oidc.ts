export { oidcLogin } from './authenticators/oidc/oidc-login.js'
export type { OidcLoginOptions, OidcProvider } from './authenticators/oidc/options.js'
