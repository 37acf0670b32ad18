import type { FastifyBaseLogger } from 'fastify'
import { InvalidToken } from '../../common/errors.js'
import { isRecord, optionalText } from '../../common/values.js'
import { decodePart } from '../../identity/tokens/claims.js'
import { ISSUER_CLOCK_LEAD, KEY_SET_DEFAULTS } from '../../identity/tokens/jwt-options.js'
import { KeySet } from '../../identity/tokens/key-set.js'
import { ALGORITHMS, type SigningKey } from '../../identity/tokens/signing-key.js'
import type { ProviderLogout } from '../providers/provider-sessions.js'
import type { OpenIdProvider } from './oidc-provider.js'
import { TENANT } from './tenants.js'

const EVENT = 'http://schemas.openid.net/event/backchannel-logout'

/** Verifies one provider's logout tokens, by OpenID Connect Back-Channel Logout, section 2.6. */
export class LogoutTokens {
  private keys: KeySet | undefined = undefined

  constructor (private readonly provider: OpenIdProvider) {}

  /** Rejects with an `InvalidToken`, or with a 503. */
  async verify (token: string, log: FastifyBaseLogger): Promise<ProviderLogout> {
    const { kid } = decodePart(token, 0)
    const candidates = await (await this.keySet(log)).keysFor(kid)
    if (!candidates.some((key) => passes(key, token))) {
      throw new InvalidToken('has the wrong signature, issuer or audience, or has expired')
    }

    const { iss, sub, sid, jti, iat, exp, events, nonce } = decodePart(token, 1)
    // These two keep an ID token from passing for one.
    if (!isRecord(events) || !isRecord(events[EVENT])) throw new InvalidToken('names no logout event')
    if (nonce !== undefined) throw new InvalidToken('has a nonce')
    if (optionalText(jti) === undefined || typeof iat !== 'number') throw new InvalidToken("lacks 'jti' or 'iat'")
    // The first edition of the specification has no `exp`.
    if (exp !== undefined && !(Date.now() < Number(exp) * 1000)) throw new InvalidToken('has expired')
    const [subject, sessionId] = [optionalText(sub), optionalText(sid)]
    if (subject === undefined && sessionId === undefined) throw new InvalidToken("has neither 'sub' nor 'sid'")
    return {
      issuer: String(iss),
      client: this.provider.client.credentials.id,
      id: token.slice(0, token.lastIndexOf('.')),
      issuedAt: iat * 1000,
      subject,
      sessionIds: sessionId === undefined ? [] : [sessionId]
    }
  }

  private async keySet (log: FastifyBaseLogger): Promise<KeySet> {
    const { client, tenants, name } = this.provider
    const { issuer, jwks_uri: jwksUri } = (await client.configuration()).serverMetadata()
    this.keys ??= new KeySet({
      subject: `the provider '${name}'`,
      jwksUri,
      issuers: tenants?.map((tenant) => issuer.replace(TENANT, tenant)) ?? [issuer],
      audiences: [client.credentials.id],
      algorithms: ALGORITHMS,
      startTolerance: ISSUER_CLOCK_LEAD,
      requireExp: false,
      tokenType: undefined,
      keySet: KEY_SET_DEFAULTS
    }, log)
    return this.keys
  }
}

function passes (key: SigningKey, token: string): boolean {
  try {
    key.verify(token)
    return true
  } catch {
    return false
  }
}
