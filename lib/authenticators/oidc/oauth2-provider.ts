import type { FastifyBaseLogger } from 'fastify'
import { listOf, text, textIfGiven } from '../../common/declaration.js'
import { optionalText, parseRecord } from '../../common/values.js'
import { nameIn, type ClaimName, type Claims } from '../../identity/tokens/claims.js'
import { checkProviderUrl, readBody } from '../../identity/tokens/fetch-json.js'
import { RoleClaims } from '../../identity/tokens/role-claims.js'
import type { Attempt } from '../providers/attempts.js'
import { ClientCredentials } from './client-credentials.js'
import { Client } from './client.js'
import { CodeProvider, type Redeemed } from './code-provider.js'
import { loadLibrary, type CustomFetch } from './library.js'
import type { OAuth2Provider } from './options.js'

const URLS = ['authorizationUrl', 'tokenUrl', 'userInfoUrl'] as const

/** One provider that speaks OAuth 2 alone, and tells who the user is through its API. */
export class PlainProvider extends CodeProvider {
  readonly client: Client
  private readonly nameClaim: ClaimName
  private readonly roles: RoleClaims

  constructor (private readonly options: OAuth2Provider) {
    super('oauth2', options, [...URLS, 'issuer', 'nameClaim'])
    const { subject } = this
    for (const key of URLS) checkProviderUrl(subject, text(subject, key, options[key]))
    textIfGiven(subject, 'scope', options.scope)
    const metadata = {
      issuer: text(subject, 'issuer', options.issuer, options.tokenUrl),
      authorization_endpoint: options.authorizationUrl,
      token_endpoint: options.tokenUrl
    }
    const usesHttp = URLS.some((key) => options[key].startsWith('http:'))
    const server = { metadata: async () => metadata, usesHttp, fetch: fetchLeniently }
    this.client = new Client(new ClientCredentials(subject, options), server)
    this.nameClaim = options.nameClaim ?? 'id'
    this.roles = new RoleClaims(subject, listOf<ClaimName>(options.rolesClaim), options.rolesSeparator, true)
  }

  protected ownParameters (): Record<string, string> {
    const { scope } = this.options
    return scope === undefined ? {} : { scope }
  }

  async redeem (callback: URL, { state, verifier }: Attempt, log: FastifyBaseLogger): Promise<Redeemed> {
    // Each provider has a redirect URI of its own, which tells them apart just as well.
    if (this.options.issuer === undefined) callback.searchParams.delete('iss')
    const checks = { expectedState: state, pkceCodeVerifier: verifier }
    const tokens = await this.client.call((library, configuration) => {
      return library.authorizationCodeGrant(configuration, callback, checks)
    })
    const claims = await this.fetchUser(tokens.access_token)
    const name = nameIn(claims, this.nameClaim)
    if (name === undefined) throw new Error(`The user has no '${String(this.nameClaim)}'. Set 'nameClaim' to their id`)
    return { identity: { claims, name, roles: () => this.roles.read(claims, log) }, tokens }
  }

  /** OAuth 2 has no logout. */
  async logoutUrl (): Promise<undefined> {
    return undefined
  }

  private async fetchUser (accessToken: string): Promise<Claims> {
    const library = await loadLibrary()
    const url = new URL(this.options.userInfoUrl)
    const headers = new Headers({ accept: 'application/json' })
    const configuration = await this.client.configuration()
    const response = await library.fetchProtectedResource(configuration, accessToken, url, 'GET', undefined, headers)
    const user = parseRecord((await readBody(response)).toString())
    const { ok, status } = response
    if (ok && user !== undefined) return user
    throw Object.assign(new Error(`'userInfoUrl' gave no JSON object (status ${status})`), { status })
  }
}

/** Older token endpoints answer with a form, have their own `token_type`, or fail with the status 200. */
const fetchLeniently: CustomFetch = async (url, init) => {
  const response = await fetch(url, init)
  if (init.method !== 'POST' || response.status !== 200) return response
  const body = (await readBody(response)).toString()
  const fields = parseRecord(body) ?? Object.fromEntries(new URLSearchParams(body))
  // An ID token is left out, since there are no keys to verify it with.
  const answer = {
    token_type: 'bearer',
    access_token: optionalText(fields.access_token),
    refresh_token: optionalText(fields.refresh_token),
    expires_in: Number(fields.expires_in) > 0 ? Number(fields.expires_in) : undefined,
    error: fields.error
  }
  return Response.json(answer, { status: answer.access_token === undefined ? 400 : 200 })
}
