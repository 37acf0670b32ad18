import type { FastifyBaseLogger } from 'fastify'
import { flag, listOf, refuse, stringMap, text } from '../../common/declaration.js'
import { optionalText } from '../../common/values.js'
import type { ClaimName, Claims } from '../../identity/tokens/claims.js'
import { RoleClaims } from '../../identity/tokens/role-claims.js'
import type { Attempt } from '../providers/attempts.js'
import { Problem } from '../providers/problems.js'
import { groupsFor } from '../providers/provider-sessions.js'
import { LONGEST_REDIRECT, type Departure } from '../providers/provider.js'
import { ClientCredentials } from './client-credentials.js'
import { Client } from './client.js'
import { CodeProvider, type Redeemed } from './code-provider.js'
import { DiscoveredServer, DISCOVERY_KEYS } from './discovery.js'
import { loadLibrary, type Configuration, type Library, type TokenResponse } from './library.js'
import type { OidcProvider } from './options.js'
import { checkKeyIssuer, readTenants, TENANT } from './tenants.js'

const KEYS = [...DISCOVERY_KEYS, 'userInfo', 'logout', 'logoutParameters', 'backChannelLogout', 'tenants']

interface IdToken {
  text: string
  claims: Claims & { iss: string, sub: string }
}

/** One OpenID Connect provider. */
export class OpenIdProvider extends CodeProvider {
  readonly client: Client
  readonly tenants: readonly string[] | undefined
  readonly takesLogoutTokens: boolean
  private readonly scope: string
  private readonly roles: RoleClaims
  private hasWarned = false

  constructor (private readonly options: OidcProvider) {
    super('oidc', options, KEYS)
    const { subject } = this
    this.tenants = readTenants(subject, options.tenants)
    const server = new DiscoveredServer(subject, options, this.tenants !== undefined)
    this.client = new Client(new ClientCredentials(subject, options), server)
    this.scope = text(subject, 'scope', options.scope, 'openid profile email')
    if (!this.scope.split(' ').includes('openid')) refuse(subject, "'scope' must include 'openid'")
    const rolesClaims = listOf<ClaimName>(options.rolesClaim ?? 'roles')
    this.roles = new RoleClaims(subject, rolesClaims, options.rolesSeparator, true)
    this.takesLogoutTokens = flag(subject, 'backChannelLogout', options.backChannelLogout, true)
    flag(subject, 'userInfo', options.userInfo)
    flag(subject, 'logout', options.logout)
    const logoutParameters = stringMap(subject, 'logoutParameters', options.logoutParameters)
    for (const [key, value] of Object.entries(logoutParameters)) text(subject, `logoutParameters.${key}`, value)
  }

  protected ownParameters ({ nonce }: Attempt): Record<string, string> {
    return { scope: this.scope, nonce }
  }

  async redeem (callback: URL, { state, nonce, verifier }: Attempt, log: FastifyBaseLogger): Promise<Redeemed> {
    const maxAge = this.options.parameters?.max_age
    const checks = {
      expectedState: state,
      expectedNonce: nonce,
      pkceCodeVerifier: verifier,
      maxAge: maxAge === undefined ? undefined : Number(maxAge)
    }
    const { tokens, idToken } = await this.client.call(async (library, configuration) => {
      const tokens = await library.authorizationCodeGrant(configuration, callback, checks)
      const idToken = idTokenIn(tokens)
      this.checkTenant(library, configuration, idToken, log)
      return { tokens, idToken }
    })

    const { iss, sub, sid, tid } = idToken.claims
    const claims = { ...await this.userInfo(tokens.access_token, sub), ...idToken.claims }
    const parties = { issuer: iss, client: this.client.credentials.id }
    const identity = {
      claims,
      // A `sub` is unique only within its tenant.
      name: this.tenants === undefined ? sub : `${String(tid)}:${sub}`,
      roles: () => this.roles.read(claims, log),
      logoutHint: { idToken: idToken.text.length < LONGEST_REDIRECT ? idToken.text : undefined },
      groups: this.takesLogoutTokens ? groupsFor(parties, sub, optionalText(sid)) : []
    }
    return { identity, tokens }
  }

  async logoutUrl ({ hint, returnTo }: Departure): Promise<string | undefined> {
    if (this.options.logout === false) return undefined
    const configuration = await this.client.configuration()
    if (configuration.serverMetadata().end_session_endpoint === undefined) return undefined
    const library = await loadLibrary()
    const urlWith = (more: Record<string, string>): string => {
      const parameters = { ...more, post_logout_redirect_uri: returnTo, ...this.options.logoutParameters }
      return library.buildEndSessionUrl(configuration, parameters).href
    }
    const idToken = optionalText(hint.idToken)
    const hinted = idToken === undefined ? undefined : urlWith({ id_token_hint: idToken })
    // Without the hint, the provider knows us by the `client_id` that the library adds.
    return hinted !== undefined && hinted.length <= LONGEST_REDIRECT ? hinted : urlWith({})
  }

  private async userInfo (accessToken: string, sub: string): Promise<Claims> {
    const configuration = await this.client.configuration()
    if (this.options.userInfo === false || configuration.serverMetadata().userinfo_endpoint === undefined) return {}
    return await (await loadLibrary()).fetchUserInfo(configuration, accessToken, sub)
  }

  private checkTenant (library: Library, configuration: Configuration, idToken: IdToken, log: FastifyBaseLogger): void {
    const { text, claims } = idToken
    const servesMany = configuration.serverMetadata().issuer.includes(TENANT)
    if (servesMany) checkKeyIssuer(library, configuration, text, claims)
    if (this.tenants?.includes(String(claims.tid)) === false) {
      log.warn({ provider: this.name, tenant: claims.tid }, "A user's tenant is not among 'tenants'")
      throw new Problem(403, `Your organization's ${this.label} accounts have no access to this application.`)
    }
    if (servesMany && this.tenants === undefined && !this.hasWarned) {
      this.hasWarned = true
      log.warn({ provider: this.name }, "The users of every tenant can sign in. List those that may in 'tenants'")
    }
  }
}

function idTokenIn (tokens: TokenResponse): IdToken {
  const claims = tokens.claims()
  if (claims === undefined || tokens.id_token === undefined) throw new Error('The provider gave no ID token')
  // The library allows on `exp` what it allows on `nbf`.
  if (claims.exp * 1000 <= Date.now()) throw new Error('The ID token has expired')
  return { text: tokens.id_token, claims }
}
