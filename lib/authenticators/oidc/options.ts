import type { FastifyRequest } from 'fastify'
import type { ClaimName, Claims } from '../../identity/tokens/claims.js'
import type { RolesSeparator } from '../../identity/tokens/role-claims.js'
import type { User } from '../../identity/users.js'

/** An OpenID Connect provider. Register `<base URL>/login/oauth2/code/<name>` with it as the redirect URI. */
export interface OidcProvider {
  /** Stands in its URLs. */
  name: string
  /** Shown on the sign-in page. Default: `name`. */
  label?: string
  issuer: string
  clientId: string
  /** Sent by HTTP Basic. Leave the key out for a public client; `undefined` is an error. */
  clientSecret?: string | undefined
  /** Default: `openid profile email`. */
  scope?: string
  /** More parameters for the authorization request, such as `prompt`. */
  parameters?: Readonly<Record<string, string>>
  /** As `jwt.rolesClaim`, for when there is no `user` function. Default: `roles`. */
  rolesClaim?: string | readonly ClaimName[]
  /** As `jwt.rolesSeparator` with a provider's keys. */
  rolesSeparator?: RolesSeparator
  /** Adds the UserInfo endpoint's claims to the ID token's. Default: true. */
  userInfo?: boolean
  /** Ends the provider's session too at logout, if it offers that. Default: true. */
  logout?: boolean
}

export type UserOrNobody = User | null | undefined

/** The options of `oidcLogin()`. Its paths are relative to the context. */
export interface OidcLoginOptions {
  providers: readonly OidcProvider[]
  /**
   * Gives the user for an identity, or null to refuse it. Several providers demand it, and so does the option `users`.
   * Default: `sub` as the name, with the roles of `rolesClaim`.
   */
  user? (claims: Claims, provider: string, request: FastifyRequest): UserOrNobody | Promise<UserOrNobody>
  /** The origin that browsers use, such as `https://shop.example`. Default: the request's protocol and host. */
  origin?: string
  /** The page that offers the providers, unless the chain has `formLogin()`. Default: `/login`. */
  loginPath?: string
  /** Takes POST, unless the chain has `formLogin()`. Default: `/logout`. */
  logoutPath?: string
  /**
   * Where the browser comes to after logging out. Register it with the provider. Default: `loginPath` with `?logout`.
   */
  logoutSuccessUrl?: string
  /** Where to go after signing in when no page was asked for. Default: `/`. */
  defaultSuccessUrl?: string
}
