import type { FastifyBaseLogger } from 'fastify'
import { flag } from '../../common/declaration.js'
import type { Attempt } from '../providers/attempts.js'
import type { Onward } from '../providers/onward.js'
import { Provider, type Identity, type Protocol } from '../providers/provider.js'
import { CLIENT_KEYS } from './client-credentials.js'
import type { Client } from './client.js'
import { loadLibrary, type TokenResponse } from './library.js'
import type { CodeProviderOptions } from './options.js'

const KEYS = [...CLIENT_KEYS, 'scope', 'parameters', 'rolesClaim', 'rolesSeparator', 'keepTokens']

export interface Redeemed {
  identity: Identity
  tokens: TokenResponse
}

/** A provider that signs users in by the authorization code flow, with state and PKCE. */
export abstract class CodeProvider extends Provider {
  abstract readonly client: Client
  readonly keepsTokens: boolean
  private readonly parameters: CodeProviderOptions['parameters']

  constructor (protocol: Protocol, options: CodeProviderOptions, keys: readonly string[]) {
    super(protocol, options, [...KEYS, ...keys])
    this.keepsTokens = flag(this.subject, 'keepTokens', options.keepTokens)
    this.parameters = options.parameters
  }

  get startPath (): string {
    return `/oauth2/authorization/${this.name}`
  }

  /** Where the provider sends the browser back to, relative to the context. */
  get callbackPath (): string {
    return `/login/oauth2/code/${this.name}`
  }

  async authorizationRequest (attempt: Attempt, redirectUri: string): Promise<Onward> {
    const library = await loadLibrary()
    const { href } = library.buildAuthorizationUrl(await this.client.configuration(), {
      ...this.parameters,
      ...this.ownParameters(attempt),
      redirect_uri: redirectUri,
      state: attempt.state,
      code_challenge: await library.calculatePKCECodeChallenge(attempt.verifier),
      code_challenge_method: 'S256'
    })
    return { url: href }
  }

  protected abstract ownParameters (attempt: Attempt): Record<string, string>

  abstract redeem (callback: URL, attempt: Attempt, log: FastifyBaseLogger): Promise<Redeemed>
}
