import { randomUUID } from 'node:crypto'
import { performance } from 'node:perf_hooks'
import type { FastifyRequest } from 'fastify'
import { BadCredentials, InvalidArgument, InvalidToken, NotConfigured } from '../../common/errors.js'
import { ignoreFailure } from '../../common/eventually.js'
import { isRecord, parseRecord } from '../../common/values.js'
import { authenticationOf, type Claims } from '../authentication.js'
import type { Onset } from '../revocation/notices.js'
import { onsetAt } from '../revocation/revocations.js'
import type { FindTimeline } from '../revocation/timeline.js'
import type { Security } from '../security.js'
import { isUsable, type User } from '../users.js'
import { claimOf } from './claims.js'
import type { JwtSettings } from './jwt-options.js'
import { hasSignInNonce } from './sign-in-nonce.js'
import type { SigningKey } from './signing-key.js'
import { TokenFamilies, type Family } from './token-families.js'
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
  /**
   * `claims` are added to the token, and to those that its refresh token leads to. A `scope` replaces the user's
   * authorities; nothing replaces the name, roles, issuer, audience or times. Rejects with a 401 if the user was
   * revoked since `request` began; the default is the POST whose handler is calling.
   */
  issue (user: User, claims?: Claims, request?: FastifyRequest): Promise<IssuedTokens>
  /** Loads the user anew and replaces the token. A second use ends every token that came from the same sign-in. Rejects with a 401. */
  refresh (refreshToken: string, request?: FastifyRequest): Promise<IssuedTokens>
  /** Ends a refresh token and its family. Access tokens last until they expire. */
  revoke (refreshToken: string): Promise<void>
}

export class TokenIssuer implements Tokens {
  private readonly families: TokenFamilies

  constructor (
    private readonly issuers: readonly TrustedIssuer[],
    private readonly security: Pick<Security, 'users' | 'store' | 'revocations'>,
    private readonly timelineOf: FindTimeline
  ) {
    this.families = new TokenFamilies(security.store, 'refresh')
  }

  async issue (user: User, claims: Claims = {}, request?: FastifyRequest): Promise<IssuedTokens> {
    if (!isRecord(claims)) throw new InvalidArgument('tokens.issue(): the claims must be an object')
    const { users, revocations } = this.security
    const { refreshExpiresIn } = this.own().settings
    const first = this.sign(user, claims)
    if (!users.exists) return first

    const onset = this.timelineOf(request)?.onsetFor(user.name) ?? onsetAt(performance.now())
    const make = async (current: User): Promise<IssuedTokens> => ({
      ...(current === user ? first : this.sign(current, claims)),
      refreshToken: await this.families.start(user.name, refreshExpiresIn, JSON.stringify(claims))
    })
    return await revocations.grant(user, onset, make, ({ refreshToken }) => this.families.revoke(refreshToken))
  }

  async refresh (refreshToken: string, request?: FastifyRequest): Promise<IssuedTokens> {
    this.own()
    const onset = onsetAt(performance.now())
    const presented = await this.families.examine(refreshToken, 0)
    try {
      const tokens = presented.status === 'current' && await this.renew(refreshToken, presented.family, onset, request)
      if (tokens) return tokens
    } catch (error) {
      if (!(error instanceof BadCredentials)) throw error
    }
    await this.families.revoke(refreshToken)
    throw new InvalidToken('is not a live refresh token')
  }

  /** What can fail comes before the rotation, so that after a 503 the token is still good for another try. */
  private async renew (
    token: string, family: Family, onset: Onset, request: FastifyRequest | undefined
  ): Promise<IssuedTokens | undefined> {
    const { users, revocations } = this.security
    const user = await users.find(family.name, request)
    if (user === null || !isUsable(user)) return undefined
    const claims = parseRecord(family.data) ?? {}
    const grant = (): Promise<IssuedTokens> => revocations.grant(user, onset, (current) => this.sign(current, claims))
    const tokens = await grant()
    const refreshToken = await this.families.rotate(token, family)
    if (refreshToken === undefined) return undefined

    // An access token is not stored, so a change that came during the rotation could not find it.
    const changes = await revocations.notices.findAll(user.name, onset).catch(() => undefined)
    if ((changes?.revoke ?? changes?.refresh) === undefined) return { ...tokens, refreshToken }
    try {
      return { ...await grant(), refreshToken }
    } catch (error) {
      await this.takeBack(token, { refreshToken })
      throw error
    }
  }

  /** For a refresh whose result will not reach the client. */
  async takeBack (token: string, { refreshToken = '' }: Pick<IssuedTokens, 'refreshToken'>): Promise<void> {
    await ignoreFailure(() => this.families.restore(token, refreshToken))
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
