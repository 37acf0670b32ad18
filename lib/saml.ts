export type { SamlLoginOptions, SamlProvider } from './authenticators/saml/options.js'
export { samlLogin } from './authenticators/saml/saml-login.js'
