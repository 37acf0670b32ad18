import { randomUUID } from 'node:crypto'
import type { FastifyRequest } from 'fastify'
import { BadCredentials, InvalidArgument, InvalidToken, NotConfigured } from '../../common/errors.js'
import { isRecord, parseRecord } from '../../common/values.js'
import type { Store } from '../../store/store.js'
import { authenticationOf, type Claims } from '../authentication.js'
import { isUsable, type User, type UserDirectory } from '../users.js'
import { claimOf } from './claims.js'
import type { JwtSettings } from './jwt-options.js'
import { hasSignInNonce } from './sign-in-nonce.js'
import type { SigningKey } from './signing-key.js'
import { TokenFamilies } from './token-families.js'
import type { TrustedIssuer } from './trusted-issuer.js'

/** What `tokens.issue` and `tokens.refresh` give. */
export interface IssuedTokens {
  accessToken: string
  /** Only where `users` is set. It works once. */
  refreshToken?: string
  /** The life of the access token, in milliseconds. */
  expiresIn: number
}

/** `app.servlet.tokens`. */
export interface Tokens {
  /** `claims` are added to the token, and to those that its refresh token leads to. A `scope` replaces the user's authorities; nothing replaces the name, roles, issuer, audience or times. */
  issue (user: User, claims?: Claims): Promise<IssuedTokens>
  /** Loads the user anew and replaces the token. A second use ends every token that came from the same sign-in. Rejects with a 401. */
  refresh (refreshToken: string, request?: FastifyRequest): Promise<IssuedTokens>
  /** Ends a refresh token and its family. Access tokens last until they expire. */
  revoke (refreshToken: string): Promise<void>
}

export class TokenIssuer implements Tokens {
  private readonly families: TokenFamilies

  constructor (private readonly issuers: readonly TrustedIssuer[], private readonly users: UserDirectory, store: Store) {
    this.families = new TokenFamilies(store, 'refresh')
  }

  async issue (user: User, claims: Claims = {}): Promise<IssuedTokens> {
    if (!isRecord(claims)) throw new InvalidArgument('tokens.issue(): the claims must be an object')
    const { settings } = this.own()
    const tokens = this.sign(user, claims)
    if (!this.users.exists) return tokens
    return { ...tokens, refreshToken: await this.families.start(user.name, settings.refreshExpiresIn, JSON.stringify(claims)) }
  }

  async refresh (refreshToken: string, request?: FastifyRequest): Promise<IssuedTokens> {
    this.own()
    const presented = await this.families.examine(refreshToken, 0)
    if (presented.status === 'current') {
      // The user first: if that service is down, the token is still good for another try.
      const user = await this.users.find(presented.family.name, request)
      if (user !== null && isUsable(user)) {
        const tokens = this.sign(user, parseRecord(presented.family.data) ?? {})
        const next = await this.families.rotate(refreshToken)
        if (next !== undefined) return { ...tokens, refreshToken: next }
      }
    }
    await this.families.revoke(refreshToken)
    throw new InvalidToken('is not a live refresh token')
  }

  async revoke (refreshToken: string): Promise<void> {
    await this.families.revoke(refreshToken)
  }

  own (): { settings: JwtSettings, signer: SigningKey } {
    for (const { settings, signer } of this.issuers) {
      if (signer !== undefined) return { settings, signer }
    }
    throw new NotConfigured('Issuing tokens', "the option 'jwt' with a 'secret' or a 'privateKey'")
  }

  private sign (user: User, claims: Claims): IssuedTokens {
    const { settings: { nameClaim, rolesClaims: [rolesClaim], issuers: [iss], audiences, expiresIn }, signer } = this.own()
    const { name, roles, authorities } = authenticationOf(user, 'bearer')
    if (!isUsable(user)) throw new BadCredentials()
    if (authorities.some((authority) => authority.includes(' '))) throw new InvalidArgument("tokens.issue(): an authority holds a space, and 'scope' would split it in two")
    const iat = Math.floor(Date.now() / 1000)
    const accessToken = signer.sign({
      jti: randomUUID(),
      sub: name,
      ...(authorities.length > 0 && { scope: authorities.join(' ') }),
      ...claims,
      // Claims that were copied from a provider's sign-in would make it look like that ID token.
      ...(hasSignInNonce(claims) && { nonce: undefined }),
      [nameClaim]: name,
      ...(rolesClaim !== undefined && claimOf(rolesClaim, roles)),
      ...(iss !== undefined && { iss }),
      ...(audiences.length > 0 && { aud: audiences.length === 1 ? audiences[0] : audiences }),
      iat,
      exp: iat + Math.ceil(expiresIn / 1000)
    })
    return { accessToken, expiresIn }
  }
}
