import type { FastifyRequest } from 'fastify'
import type * as OpenIdClient from 'openid-client' with { 'resolution-mode': 'import' }
import { checkKeys, flag, listOf, refuse, text } from '../../common/declaration.js'
import { MissingPeer, Unavailable, withCause } from '../../common/errors.js'
import { isRecord } from '../../common/values.js'
import type { ClaimName, Claims } from '../../identity/tokens/claims.js'
import { checkProviderUrl } from '../../identity/tokens/fetch-json.js'
import { ISSUER_CLOCK_LEAD } from '../../identity/tokens/jwt-options.js'
import { RoleClaims } from '../../identity/tokens/role-claims.js'
import type { Attempt } from '../providers/attempts.js'
import type { OidcProvider } from './options.js'

type Library = typeof OpenIdClient

/** Who the provider says has signed in. */
export interface Identity {
  claims: Claims
  idToken: string
}

const KEYS = [
  'name', 'label', 'issuer', 'clientId', 'clientSecret', 'scope', 'parameters', 'rolesClaim', 'rolesSeparator',
  'userInfo', 'logout'
]
const TIMEOUT_SECONDS = 5
const RETRY_AFTER_FAILURE = 1000

export async function loadLibrary (): Promise<Library> {
  try {
    return await import('openid-client')
  } catch (error) {
    const isMissing = isRecord(error) && error.code === 'ERR_MODULE_NOT_FOUND'
    throw isMissing ? withCause(new MissingPeer('oidcLogin()', 'openid-client'), error) : error
  }
}

/** One identity provider. It is discovered at the first sign-in, so the server starts while it is down. */
export class Provider {
  readonly name: string
  readonly label: string
  readonly roles: RoleClaims
  private configuration: Promise<OpenIdClient.Configuration> | undefined = undefined
  private retryAt = Infinity

  constructor (readonly options: OidcProvider) {
    const subject = `the provider '${String(options?.name)}' of oidcLogin()`
    checkKeys(subject, options, KEYS)
    this.name = text(subject, 'name', options.name)
    this.label = text(subject, 'label', options.label, this.name)
    if (!/^[\w-]+$/.test(this.name)) refuse(subject, "'name' stands in URLs. Use letters, digits, '-' and '_'")
    checkProviderUrl(subject, text(subject, 'issuer', options.issuer))
    text(subject, 'clientId', options.clientId)
    if ('clientSecret' in options) text(subject, 'clientSecret', options.clientSecret)
    const scopes = text(subject, 'scope', options.scope, 'openid').split(' ')
    if (!scopes.includes('openid')) refuse(subject, "'scope' must include 'openid'")
    const rolesClaims = listOf<ClaimName>(options.rolesClaim ?? 'roles')
    this.roles = new RoleClaims(subject, rolesClaims, options.rolesSeparator, true)
    flag(subject, 'userInfo', options.userInfo)
    flag(subject, 'logout', options.logout)
  }

  /** Where a browser starts to sign in, relative to the context. */
  get startPath (): string {
    return `/oauth2/authorization/${this.name}`
  }

  /** Where the provider sends it back to, relative to the context. */
  get callbackPath (): string {
    return `/login/oauth2/code/${this.name}`
  }

  async authorizationUrl (attempt: Attempt, redirectUri: string): Promise<string> {
    const library = await loadLibrary()
    return library.buildAuthorizationUrl(await this.configure(), {
      ...this.options.parameters,
      redirect_uri: redirectUri,
      scope: this.options.scope ?? 'openid profile email',
      state: attempt.state,
      nonce: attempt.nonce,
      code_challenge: await library.calculatePKCECodeChallenge(attempt.verifier),
      code_challenge_method: 'S256'
    }).href
  }

  async redeem (callback: URL, { state, nonce, verifier }: Attempt): Promise<Identity> {
    const library = await loadLibrary()
    const configuration = await this.configure()
    const maxAge = this.options.parameters?.max_age
    const tokens = await library.authorizationCodeGrant(configuration, callback, {
      expectedState: state,
      expectedNonce: nonce,
      pkceCodeVerifier: verifier,
      maxAge: maxAge === undefined ? undefined : Number(maxAge)
    })
    const claims = tokens.claims()
    if (claims === undefined || tokens.id_token === undefined) throw new Error('The provider gave no ID token')
    // The library allows on `exp` what it allows on `nbf`.
    if (claims.exp * 1000 <= Date.now()) throw new Error('The ID token has expired')
    const offersUserInfo = configuration.serverMetadata().userinfo_endpoint !== undefined
    const asksUserInfo = offersUserInfo && this.options.userInfo !== false
    const userInfo = asksUserInfo ? await library.fetchUserInfo(configuration, tokens.access_token, claims.sub) : {}
    return { claims: { ...userInfo, ...claims }, idToken: tokens.id_token }
  }

  /** Undefined when the provider has no logout, or cannot be reached: the local logout must not depend on it. */
  async logoutUrl (idToken: string, returnTo: string, request: FastifyRequest): Promise<string | undefined> {
    if (this.options.logout === false) return undefined
    try {
      const configuration = await this.configure()
      if (configuration.serverMetadata().end_session_endpoint === undefined) return undefined
      const library = await loadLibrary()
      const parameters = { id_token_hint: idToken, post_logout_redirect_uri: returnTo }
      return library.buildEndSessionUrl(configuration, parameters).href
    } catch (err) {
      request.log.warn({ err }, `The session at '${this.name}' could not be ended`)
      return undefined
    }
  }

  private configure (): Promise<OpenIdClient.Configuration> {
    if (this.configuration === undefined || Date.now() >= this.retryAt) {
      this.retryAt = Infinity
      this.configuration = this.discover().catch((cause) => {
        this.retryAt = Date.now() + RETRY_AFTER_FAILURE
        throw withCause(new Unavailable('identity provider'), cause)
      })
    }
    return this.configuration
  }

  private async discover (): Promise<OpenIdClient.Configuration> {
    const library = await loadLibrary()
    const { issuer, clientId, clientSecret } = this.options
    const authentication = clientSecret === undefined ? library.None() : library.ClientSecretBasic(clientSecret)
    // The library checks an ID token's signature only when asked.
    const execute = [library.enableNonRepudiationChecks]
    // Plain HTTP was let through for loopback alone.
    if (issuer.startsWith('http:')) execute.push(library.allowInsecureRequests)
    const settings = { execute, timeout: TIMEOUT_SECONDS }
    const client = { [library.clockTolerance]: ISSUER_CLOCK_LEAD / 1000 }
    return await library.discovery(new URL(issuer), clientId, client, authentication, settings)
  }
}
