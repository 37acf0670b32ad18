import type { ClaimName } from '../../identity/tokens/claims.js'
import type { RolesSeparator } from '../../identity/tokens/role-claims.js'
import type { ProviderLoginOptions } from '../providers/options.js'

/** How we prove to a provider who we are, by the names of OpenID Connect. */
export type ClientAuthentication =
  'client_secret_basic' | 'client_secret_post' | 'client_secret_jwt' | 'private_key_jwt' | 'none'

/** What the provider knows us by. */
export interface ClientOptions {
  clientId: string
  /** Leave the key out for a public client, or with `privateKey`; `undefined` is an error. */
  clientSecret?: string | undefined
  /**
   * Default: `private_key_jwt` with `privateKey`, and `none` without a secret. A secret goes by Basic or by post, as
   * the provider's metadata says, and the other way if it is refused.
   */
  clientAuthentication?: ClientAuthentication
  /** For `private_key_jwt`, in PEM: RSA, which signs by RS256, or EC. */
  privateKey?: string | Buffer | undefined
  /** The `kid` under which the provider knows `privateKey`. */
  keyId?: string
  /** The `aud` of the JWT that proves who we are. Some providers want their token endpoint. Default: the issuer. */
  assertionAudience?: string
}

/** Where a provider's metadata is. */
export interface DiscoveryOptions {
  issuer: string
  /** The metadata's URL, where this server reaches the provider by another address than browsers do. */
  discoveryUrl?: string
  /** Lets `discoveryUrl` be plain HTTP. Whoever is on that network can then be any user. Default: false. */
  allowHttp?: boolean
}

/** Register `<base URL>/login/oauth2/code/<name>` with the provider as the redirect URI. */
export interface CodeProviderOptions extends ClientOptions {
  /** Stands in its URLs. */
  name: string
  /** Shown on the sign-in page. Default: `name`. */
  label?: string
  /** More parameters for the authorization request, such as `prompt`. */
  parameters?: Readonly<Record<string, string>>
  /** As `jwt.rolesSeparator` with a provider's keys. */
  rolesSeparator?: RolesSeparator
  /** Keeps the access and refresh tokens, encrypted, for `providerToken()`. Default: false. */
  keepTokens?: boolean
}

/** An OpenID Connect provider. Register `<base URL>/login/oauth2/code/<name>` with it as the redirect URI. */
export interface OidcProvider extends CodeProviderOptions, DiscoveryOptions {
  /** Default: `openid profile email`. */
  scope?: string
  /** As `jwt.rolesClaim`, for when there is no `user` function. Default: `roles`. */
  rolesClaim?: string | readonly ClaimName[]
  /** Adds the UserInfo endpoint's claims to the ID token's. Default: true. */
  userInfo?: boolean
  /** Ends the provider's session too at logout, if it offers that. Default: true. */
  logout?: boolean
  /** More parameters for that logout, such as Cognito's `logout_uri`. */
  logoutParameters?: Readonly<Record<string, string>>
  /** Lets the provider end sessions at `/logout/connect/back-channel/<name>`. Default: true. */
  backChannelLogout?: boolean
  /** The ids of the Microsoft Entra tenants whose users may sign in, for an issuer that serves many. */
  tenants?: readonly string[]
}

/** The options of `oidcLogin()`. Its paths are relative to the context. */
export interface OidcLoginOptions extends ProviderLoginOptions {
  providers: readonly OidcProvider[]
}

/** A provider without OpenID Connect. Register `<base URL>/login/oauth2/code/<name>` with it as the redirect URI. */
export interface OAuth2Provider extends CodeProviderOptions {
  authorizationUrl: string
  tokenUrl: string
  /** Gives the user as a JSON object, for the access token. */
  userInfoUrl: string
  /** If set, an `iss` in the provider's redirect must be this (RFC 9207). */
  issuer?: string
  /** Default: none. */
  scope?: string
  /** The field of that object which never changes and is never given to another user. Default: `id`. */
  nameClaim?: ClaimName
  /** As `jwt.rolesClaim`, for when there is no `user` function. Default: none. */
  rolesClaim?: string | readonly ClaimName[]
}

/** The options of `oauth2Login()`. Its paths are relative to the context. */
export interface OAuth2LoginOptions extends ProviderLoginOptions {
  providers: readonly OAuth2Provider[]
}
