import type { FastifyBaseLogger } from 'fastify'
import { BoundedCache } from '../../common/bounded-cache.js'
import { InvalidToken } from '../../common/errors.js'
import { consult, type Eventually } from '../../common/eventually.js'
import { digest } from '../../common/secrets.js'
import type { Authentication } from '../../identity/authentication.js'
import type { Claims } from '../../identity/tokens/claims.js'
import { loggable, type Client } from './client.js'

/** Who an active token stands for. It throws to refuse the token. */
export type Interpret = (claims: Claims, log: FastifyBaseLogger) => Authentication

interface IntrospectorSettings {
  timeout: number
  maxAge: number
  maxEntries: number
}

/** Asks a provider about tokens (RFC 7662), and remembers for a while those that it accepted. */
export class Introspector {
  /** Both by the token's hash. */
  private readonly known: BoundedCache<{ authentication: Authentication, until: number }>
  private readonly asking = new Map<string, Promise<Authentication>>()

  constructor (
    private readonly client: Client,
    private readonly settings: IntrospectorSettings,
    private readonly interpret: Interpret
  ) {
    this.known = new BoundedCache(settings.maxEntries)
  }

  /** Rejects with a 401 or a 503. */
  authenticate (token: string, log: FastifyBaseLogger): Eventually<Authentication> {
    const key = digest(token)
    const known = this.known.get(key)
    if (known !== undefined && Date.now() < known.until) return known.authentication
    const asking = this.asking.get(key) ?? this.learn(token, key, log).finally(() => this.asking.delete(key))
    this.asking.set(key, asking)
    return asking
  }

  private async learn (token: string, key: string, log: FastifyBaseLogger): Promise<Authentication> {
    const { timeout, maxAge } = this.settings
    const askedAt = Date.now()
    const answer = await consult('identity provider', timeout, () => this.ask(token))
    // Some providers write null for what is absent.
    const claims = Object.fromEntries(Object.entries(answer).filter(([, value]) => value !== null))
    if (claims.active !== true) throw new InvalidToken('is not valid')
    const expiresAt = claims.exp === undefined ? Infinity : Number(claims.exp) * 1000
    if (!(Date.now() < expiresAt)) throw new InvalidToken('has expired')
    const authentication = this.interpret(claims, log)
    this.known.set(key, { authentication, until: Math.min(askedAt + maxAge, expiresAt) })
    return authentication
  }

  /** A provider that refuses our own credentials says nothing of the caller's, so that is a 503 too. */
  private async ask (token: string): Promise<Claims> {
    try {
      return await this.client.call((library, configuration) => {
        return library.tokenIntrospection(configuration, token, { token_type_hint: 'access_token' })
      })
    } catch (error) {
      throw loggable(error)
    }
  }
}
