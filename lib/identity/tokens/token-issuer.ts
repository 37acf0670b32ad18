import { performance } from 'node:perf_hooks'
import type { FastifyRequest } from 'fastify'
import { checkKeys } from '../../common/declaration.js'
import { duration, type Duration } from '../../common/duration.js'
import { BadCredentials, InvalidArgument, InvalidToken, NotConfigured } from '../../common/errors.js'
import { ignoreFailure } from '../../common/eventually.js'
import { isRecord, parseRecord } from '../../common/values.js'
import type { IdentityServices } from '../identity-services.js'
import { onsetAt } from '../revocation/revocations.js'
import type { FindTimeline } from '../revocation/timeline.js'
import { isUsable, type User } from '../users.js'
import type { Claims } from './claims.js'
import { warnIfShort } from './short-lifetime.js'
import type { SigningKey } from './signing-key.js'
import { TokenFamilies, type Family } from './token-families.js'
import { payloadFor, withoutBigints } from './token-payload.js'
import type { TrustedIssuer } from './trusted-issuer.js'

/** What `tokens.issue` and `tokens.refresh` give. */
export interface IssuedTokens {
  accessToken: string
  /** Only where `users` is set, and `refreshExpiresIn` is not false. It works once. */
  refreshToken?: string
  /** The life of the access token, in milliseconds. */
  expiresIn: number
}

interface IssueOptions {
  /** The life of this access token, and not of those that its refresh token leads to. Default: `jwt.expiresIn`. */
  expiresIn?: Duration
}

/** `app.servlet.tokens`. */
export interface Tokens {
  /**
   * `claims` are added to the token, and to those that its refresh token leads to. A `scope` replaces the user's
   * authorities, `ROLE_X` among them; nothing replaces the name, `roles`, issuer, audience or times. Rejects with a
   * 401 if the user was revoked since `request` began; the default is the POST whose handler is calling.
   */
  issue (user: User, claims?: Claims, request?: FastifyRequest, options?: IssueOptions): Promise<IssuedTokens>
  /**
   * Loads the user anew and replaces the token. A second use ends every token that came from the same sign-in.
   * Rejects with a 401.
   */
  refresh (refreshToken: string, request?: FastifyRequest): Promise<IssuedTokens>
  /** Ends a refresh token and its family. Access tokens last until they expire. */
  revoke (refreshToken: string): Promise<void>
}

export class TokenIssuer implements Tokens {
  private readonly families: TokenFamilies
  private hasWarnedOfLifetime = false

  constructor (
    private readonly issuers: readonly TrustedIssuer[],
    private readonly services: IdentityServices,
    private readonly timelineOf: FindTimeline
  ) {
    this.families = new TokenFamilies(services.store, 'refresh')
  }

  async issue (
    user: User, given: Claims = {}, request?: FastifyRequest, options: IssueOptions = {}
  ): Promise<IssuedTokens> {
    checkKeys('tokens.issue()', options, ['expiresIn'])
    if (!isRecord(given)) throw new InvalidArgument('tokens.issue(): the claims must be an object')
    const claims = withoutBigints(given)
    const { users, revocations } = this.services
    const { log, settings: { expiresIn, refreshExpiresIn } } = this.own()
    const lifetime = duration('tokens.issue()', 'expiresIn', options.expiresIn, expiresIn, 1000)
    this.hasWarnedOfLifetime ||= warnIfShort('expiresIn of tokens.issue()', options.expiresIn, log)
    const first = this.sign(user, claims, lifetime)
    const onset = this.timelineOf(request)?.onsetFor(user)
    const isRefreshable = users.exists && refreshExpiresIn !== false
    if (!isRefreshable && onset === undefined) return first

    const make = async (current: User): Promise<IssuedTokens> => {
      const tokens = current === user ? first : this.sign(current, claims, lifetime)
      if (!isRefreshable) return tokens
      const refreshToken = await this.families.start(user.name, refreshExpiresIn, JSON.stringify(claims))
      return { ...tokens, refreshToken }
    }
    const undo = ({ refreshToken }: IssuedTokens): Promise<void> => this.families.revoke(refreshToken)
    return await revocations.grant(user, onset ?? onsetAt(performance.now(), undefined), make, undo)
  }

  async refresh (refreshToken: string, request?: FastifyRequest): Promise<IssuedTokens> {
    if (!this.refreshes) throw new InvalidToken('is not a live refresh token')
    try {
      return await this.renew(refreshToken, request)
    } catch (error) {
      if (!(error instanceof BadCredentials)) throw error
    }
    stopIfAbandoned(request)
    await this.families.revoke(refreshToken)
    throw new InvalidToken('is not a live refresh token')
  }

  /** `BadCredentials` ends the family. After any other failure the token is good for another try. */
  private async renew (token: string, request: FastifyRequest | undefined): Promise<IssuedTokens> {
    const { families, services: { users, revocations } } = this
    const began = performance.now()
    const sentAt = Date.now()
    const family = await this.familyOf(token)
    const user = await users.find(family.name, request)
    if (user === null || !isUsable(user)) throw new BadCredentials()

    stopIfAbandoned(request)
    const refreshToken = await families.rotate(token, family) ?? await this.rotateAgain(token, sentAt)
    const onset = onsetAt(began, user)
    const claims = parseRecord(family.data) ?? {}
    const grant = (): Promise<IssuedTokens> => revocations.grant(user, onset, (current) => this.sign(current, claims))
    const tokens = await grant()
    stopIfAbandoned(request)
    const standing = await families.settle(refreshToken, family)
    if (standing === 'replaced') throw new BadCredentials()

    try {
      // An access token is not stored, so a change that came just now could not find it.
      const changes = await revocations.notices.findAll(user.name, onset).catch(() => undefined)
      const stands = changes === undefined ? standing === 'current' : (changes.revoke ?? changes.refresh) === undefined
      const latest = stands ? tokens : await grant()
      stopIfAbandoned(request)
      return { ...latest, refreshToken }
    } catch (error) {
      await ignoreFailure(() => families.unsettle(refreshToken, family))
      throw error
    }
  }

  /** The rotation that came first is a second use, unless it is the late write of an earlier attempt. */
  private async rotateAgain (token: string, sentAt: number): Promise<string> {
    const family = await this.familyOf(token)
    const next = family.rotated < sentAt ? await this.families.rotate(token, family) : undefined
    if (next === undefined) throw new BadCredentials()
    return next
  }

  private async familyOf (token: string): Promise<Family> {
    const presented = await this.families.examine(token, 0)
    if (presented.status !== 'current') throw new BadCredentials()
    return presented.family
  }

  async revoke (refreshToken: string): Promise<void> {
    await this.families.revoke(refreshToken)
  }

  get refreshes (): boolean {
    return this.own().settings.refreshExpiresIn !== false
  }

  own (): Pick<TrustedIssuer, 'settings' | 'log'> & { signer: SigningKey } {
    for (const { settings, log, signer } of this.issuers) {
      if (signer !== undefined) return { settings, log, signer }
    }
    throw new NotConfigured('Issuing tokens', "the option 'jwt' with a 'secret' or a 'privateKey'")
  }

  private sign (user: User, claims: Claims, lifetime?: number): IssuedTokens {
    const { settings, signer } = this.own()
    const expiresIn = lifetime ?? settings.expiresIn
    return { accessToken: signer.sign(payloadFor(user, claims, settings, expiresIn)), expiresIn }
  }
}

/** A client that tired of waiting tries again with the token that it has, and may have done so already. */
function stopIfAbandoned (request: FastifyRequest | undefined): void {
  if (request?.raw?.socket?.destroyed === true) throw new InvalidToken('was left unused, as the client has gone')
}
