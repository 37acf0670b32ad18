import { Unavailable, withCause } from '../../common/errors.js'
import { isRecord } from '../../common/values.js'
import { ISSUER_CLOCK_LEAD } from '../../identity/tokens/jwt-options.js'
import { wordsOf } from '../providers/problems.js'
import type { ClientCredentials } from './client-credentials.js'
import {
  loadLibrary, type ClientAuth, type Configuration, type CustomFetch, type Library, type ServerMetadata
} from './library.js'
import { multiTenantConfiguration, TENANT } from './tenants.js'

/** An authorization server, as far as we have to know it to call it. */
export interface Server {
  metadata: (library: Library, timeout: number) => Promise<ServerMetadata>
  /** Whether one of its URLs was let through as plain HTTP. */
  readonly usesHttp: boolean
  /** In place of the global one. */
  readonly fetch?: CustomFetch
}

/** One for each way to prove who we are that may be the right one. */
type Configurations = [Configuration, ...Configuration[]]

const RETRY_AFTER_FAILURE = 1000

/** Us, as a client of one server. That is first asked when it is needed, so the application starts while it is down. */
export class Client {
  private configurations: Promise<Configurations> | undefined = undefined
  private retryAt = Infinity

  /** `timeout` is for each call, in seconds. */
  constructor (
    readonly credentials: ClientCredentials,
    private readonly server: Server,
    private readonly endpoint: 'token' | 'introspection' = 'token',
    private readonly timeout: number = 5
  ) {}

  /** For what needs no credentials of ours. */
  async configuration (): Promise<Configuration> {
    return (await this.configure())[0]
  }

  /** For a call with our credentials. Of two ways to send them, the first that works is kept. */
  async call<Result> (send: (library: Library, configuration: Configuration) => Promise<Result>): Promise<Result> {
    const library = await loadLibrary()
    const refusals: unknown[] = []
    for (const configuration of await this.configure()) {
      try {
        const result = await send(library, configuration)
        this.configurations = Promise.resolve([configuration])
        return result
      } catch (error) {
        if (!mayRefuseClient(error)) throw error
        refusals.push(error)
      }
    }
    throw refusals[0]
  }

  private configure (): Promise<Configurations> {
    if (this.configurations === undefined || Date.now() >= this.retryAt) {
      this.retryAt = Infinity
      this.configurations = this.makeConfigurations().catch((error) => {
        this.retryAt = Date.now() + RETRY_AFTER_FAILURE
        throw providerOutage(error)
      })
    }
    return this.configurations
  }

  private async makeConfigurations (): Promise<Configurations> {
    const library = await loadLibrary()
    const metadata = await this.server.metadata(library, this.timeout)
    const offered = metadata[`${this.endpoint}_endpoint_auth_methods_supported`]
    const [first, ...others] = await this.credentials.ways(library, offered)
    const configure = (way: ClientAuth | undefined): Promise<Configuration> => this.configurationFor(metadata, way)
    return await Promise.all([configure(first), ...others.map(configure)])
  }

  private async configurationFor (metadata: ServerMetadata, way: ClientAuth | undefined): Promise<Configuration> {
    const library = await loadLibrary()
    const { server, credentials: { id } } = this
    const client = { [library.clockTolerance]: ISSUER_CLOCK_LEAD / 1000 }
    const configuration = metadata.issuer.includes(TENANT)
      ? await multiTenantConfiguration(library, metadata, id, client, way)
      : new library.Configuration(metadata, id, client, way)
    configuration.timeout = this.timeout
    if (server.fetch !== undefined) configuration[library.customFetch] = server.fetch
    // The library checks an ID token's signature only when asked.
    library.enableNonRepudiationChecks(configuration)
    if (server.usesHttp) library.allowInsecureRequests(configuration)
    return configuration
  }
}

/** The error's words alone, which may be logged. */
export function loggable (error: unknown): Error {
  const { problem, detail } = wordsOf(error)
  return new Error(detail === undefined ? problem : `${problem} (${detail})`)
}

export function providerOutage (error: unknown): Error {
  return withCause(new Unavailable('identity provider'), loggable(error))
}

/** Providers have many words for credentials that came the wrong way. Only `invalid_grant` surely is none. */
function mayRefuseClient (error: unknown): boolean {
  if (!isRecord(error) || error.error === 'invalid_grant') return false
  const status = error.status ?? (isRecord(error.cause) ? error.cause.status : undefined)
  return status === 400 || status === 401
}
