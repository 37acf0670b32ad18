import type { FastifyRequest } from 'fastify'
import { checkKeys, checkOptionalFunction, localPath, refuse } from '../../common/declaration.js'
import type { Claims } from '../../identity/tokens/claims.js'
import type { User } from '../../identity/users.js'

export type UserOrNobody = User | null | undefined

/** What `oidcLogin()`, `oauth2Login()` and `samlLogin()` all take. The paths are relative to the context. */
export interface ProviderLoginOptions {
  /**
   * Gives the user for an identity, or null to refuse it. Several providers demand it, and so does the option `users`.
   * Default: the name and the roles that the provider gives.
   */
  user? (claims: Claims, provider: string, request: FastifyRequest): UserOrNobody | Promise<UserOrNobody>
  /** The origin that browsers use, such as `https://shop.example`. Default: the request's protocol and host. */
  origin?: string
  /** The page that offers the providers, unless the chain has `formLogin()`. Default: `/login`. */
  loginPath?: string
  /** Takes POST, unless the chain has `formLogin()`. Default: `/logout`. */
  logoutPath?: string
  /**
   * Where the browser comes to after logging out. Register it with an OpenID provider. Default: `loginPath` with
   * `?logout`.
   */
  logoutSuccessUrl?: string
  /** Where to go after signing in when no page was asked for. Default: `/`. */
  defaultSuccessUrl?: string
}

export type LoginPaths = Required<Omit<ProviderLoginOptions, 'user' | 'origin'>>

const KEYS = ['providers', 'user', 'origin', 'loginPath', 'logoutPath', 'logoutSuccessUrl', 'defaultSuccessUrl']

export function checkLoginOptions (subject: string, options: ProviderLoginOptions): LoginPaths {
  checkKeys(subject, options, KEYS)
  checkOptionalFunction(subject, 'user', options.user)
  if (options.origin !== undefined && URL.parse(options.origin)?.origin !== options.origin) {
    refuse(subject, "'origin' must have the form 'https://shop.example', without a path")
  }
  const loginPath = localPath(subject, 'loginPath', options.loginPath, '/login')
  return {
    loginPath,
    logoutPath: localPath(subject, 'logoutPath', options.logoutPath, '/logout'),
    logoutSuccessUrl: localPath(subject, 'logoutSuccessUrl', options.logoutSuccessUrl, `${loginPath}?logout`),
    defaultSuccessUrl: localPath(subject, 'defaultSuccessUrl', options.defaultSuccessUrl, '/')
  }
}
