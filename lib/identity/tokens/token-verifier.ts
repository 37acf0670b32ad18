import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import { BoundedCache } from '../../common/bounded-cache.js'
import { listOf, refuse, type OneOrMany } from '../../common/declaration.js'
import { InvalidToken, NotConfigured, statusOf, traceOf, withCause } from '../../common/errors.js'
import { andThen, attempt, type Eventually } from '../../common/eventually.js'
import { freezeDeeply, isPlainObject, isRecord } from '../../common/values.js'
import { createAuthentication, type Authentication, type Principal } from '../authentication.js'
import { frozenCopyWithFunctions, holdsSecret } from '../frozen-copy.js'
import { secretsOf } from '../password-fields.js'
import { isRoleAuthority, withoutFalseRoles } from '../role-name.js'
import { plainFieldsOf, type UserDirectory } from '../users.js'
import { decodePart, nameIn, scopesIn, type Claims } from './claims.js'
import { jwtSettings, type JwtOptions, type JwtSettings } from './jwt-options.js'
import { warnIfShort } from './short-lifetime.js'
import type { SigningKey } from './signing-key.js'
import { loadAccount } from './token-account.js'
import { checkKind } from './token-kind.js'
import { trustIssuer, type TrustedIssuer } from './trusted-issuer.js'

interface DecodedToken {
  header: Record<string, unknown>
  payload: Claims
}

/** Who a token stands for, and until when. */
interface Meaning {
  authentication: Authentication
  expiresAt: number
}

interface VerifiedToken extends Meaning {
  token: string
  issuer: TrustedIssuer
  key: SigningKey
}

export const LONGEST_TOKEN = 16_384
const CACHED_TOKENS = 4000
/**
 * Hashing a whole token to look it up would cost more than the rest of the check. The end of its signature is as
 * distinct.
 */
const CACHE_KEY_LENGTH = 12

export class TokenVerifier {
  private readonly verified = new BoundedCache<VerifiedToken>(CACHED_TOKENS)

  private constructor (readonly issuers: readonly TrustedIssuer[], private readonly users: UserDirectory) {}

  static async create (
    options: OneOrMany<JwtOptions>, users: UserDirectory, log: FastifyBaseLogger
  ): Promise<TokenVerifier> {
    const declared = listOf(options)
    const all = declared.map((entry, position) => jwtSettings(declared.length > 1 ? `jwt[${position}]` : 'jwt', entry))
    if (all.length === 0) refuse('jwt', 'it is empty. Give it an entry, or leave it out')
    if (all.length > 1 && !haveOwnIssuers(all)) {
      refuse('jwt', "a token's 'iss' chooses among the entries, so give each an 'issuer' of its own")
    }
    const loadsUsers = all.some(({ loadUser }) => loadUser)
    if (loadsUsers && !users.exists) throw new NotConfigured('jwt.loadUser', "the option 'users'")
    for (const { expiresIn, refreshExpiresIn } of declared) {
      warnIfShort('jwt.expiresIn', expiresIn, log)
      warnIfShort('jwt.refreshExpiresIn', refreshExpiresIn, log)
    }
    return new TokenVerifier(await Promise.all(all.map((settings) => trustIssuer(settings, log))), users)
  }

  verify (token: string, request: FastifyRequest): Eventually<Authentication> {
    const known = this.verified.get(token.slice(-CACHE_KEY_LENGTH))
    if (known?.token === token && !known.key.withdrawn) {
      const now = Date.now()
      if (now < known.expiresAt && known.issuer.keys.isFresh(now)) return this.callerOf(known, request)
    }
    if (token.length > LONGEST_TOKEN) throw new InvalidToken('is too long')
    const issuer = this.issuerOf(token)
    return andThen(verifyAnew(token, issuer), (verified) => {
      this.verified.set(token.slice(-CACHE_KEY_LENGTH), verified)
      return this.callerOf(verified, request)
    })
  }

  private callerOf (verified: VerifiedToken, request: FastifyRequest): Eventually<Authentication> {
    const ofToken = applyCallbacks(verified, request)
    if (!verified.issuer.settings.loadUser) return ofToken
    return andThen(ofToken, (token) => loadAccount(token, this.users, request))
  }

  close (): void {
    for (const { keys } of this.issuers) keys.close()
  }

  /** The unverified `iss` only chooses among the configured issuers. Nothing in a token is ever fetched. */
  private issuerOf (token: string): TrustedIssuer {
    const [first] = this.issuers
    if (first !== undefined && this.issuers.length === 1 && !first.settings.usesKeySet) return first
    const { iss } = decodePart(token, 1)
    const issuer = this.issuers.find(({ settings }) => acceptsIssuer(settings, iss))
    if (issuer === undefined) throw new InvalidToken('is from an unknown issuer')
    return issuer
  }
}

function haveOwnIssuers (entries: readonly JwtSettings[]): boolean {
  const names = entries.flatMap(({ issuers }) => issuers)
  const areDistinct = new Set(names).size === names.length
  return areDistinct && entries.every(({ issuers }) => issuers.length > 0)
}

function acceptsIssuer ({ issuers }: JwtSettings, iss: unknown): boolean {
  return issuers.length === 0 || (typeof iss === 'string' && issuers.includes(iss))
}

function verifyAnew (token: string, issuer: TrustedIssuer): Eventually<VerifiedToken> {
  const { keys, settings: { usesKeySet } } = issuer
  const kid = usesKeySet ? decodePart(token, 0).kid : undefined
  const verify = (): Eventually<VerifiedToken> => {
    return andThen(keys.keysFor(kid), (candidates) => verifyWith(candidates, token, issuer))
  }
  if (!usesKeySet || kid !== undefined) return verify()
  // Without a key id, a failure is the only sign of a rotation. Asking for an id that nobody has fetches the keys,
  // under the cool-down.
  return attempt(verify, (verified) => verified, () => andThen(keys.keysFor(Symbol('unknown')), verify))
}

function verifyWith (keys: readonly SigningKey[], token: string, issuer: TrustedIssuer): VerifiedToken {
  let timeProblem: string | undefined
  for (const key of keys) {
    let content: unknown
    try {
      content = key.verify(token)
    } catch (error) {
      timeProblem ??= timeProblemOf(error)
      continue
    }
    if (!isDecoded(content)) throw new InvalidToken('is not valid')
    checkKind(content.header, content.payload, issuer.settings)
    return { token, issuer, key, ...interpret(content.payload, issuer) }
  }
  throw new InvalidToken(timeProblem ?? (keys.length === 0 ? 'is signed with an unknown key' : 'is not valid'))
}

/** The library's messages may quote the token, so only its code is used. */
function timeProblemOf (error: unknown): string | undefined {
  const code = isRecord(error) ? error.code : undefined
  if (code === 'FAST_JWT_EXPIRED') return 'has expired'
  return code === 'FAST_JWT_INACTIVE' ? 'is not valid yet' : undefined
}

function isDecoded (content: unknown): content is DecodedToken {
  return isRecord(content) && isRecord(content.header) && isRecord(content.payload)
}

function interpret (claims: Claims, { settings, log }: TrustedIssuer): Meaning {
  const { nameClaim, roles, authorities, expiryTolerance, issuers } = settings
  if (issuers.length > 0 && typeof claims.iss !== 'string') throw new InvalidToken('is not valid')
  const expiresAt = claims.exp === undefined ? Infinity : Number(claims.exp) * 1000 + expiryTolerance
  // RFC 7519 ends a token at `exp`, where the library ends it a moment after.
  if (!(Date.now() < expiresAt)) throw new InvalidToken('has expired')
  const name = nameIn(claims, nameClaim)
  if (name === undefined) throw new InvalidToken('names no user')
  const principal = Object.freeze({ name })
  const listed = authorities.read(claims, log)
  const granted = [...roles.read(claims, log), ...listed.filter(isRoleAuthority)]
  const held = [...listed, ...withoutFalseRoles(scopesIn(claims), granted)]
  const authentication = createAuthentication(principal, granted, held, 'bearer', freezeDeeply(claims))
  return { authentication, expiresAt }
}

/** The application's callbacks see the request, so their results are never cached. */
function applyCallbacks (verified: VerifiedToken, request: FastifyRequest): Eventually<Authentication> {
  const { authentication, issuer } = verified
  const { validate, principal } = issuer.settings
  if (validate === undefined && principal === undefined) return authentication
  const { claims } = authentication
  return attempt(() => validate === undefined || validate(claims, request), (verdict) => {
    if (verdict !== true) throw new InvalidToken('is not valid here')
    if (principal === undefined) return authentication
    return attempt(() => principal(claims, request), (built) => withPrincipal(authentication, built), refuseToken)
  }, refuseToken)
}

function withPrincipal (authentication: Authentication, built: Principal): Authentication {
  const { name, roles, authorities, scheme, claims } = authentication
  return createAuthentication(ownPrincipal(built, name), roles, authorities, scheme, claims)
}

function ownPrincipal (built: Principal, tokenName: string): Principal {
  if (!isRecord(built)) throw new InvalidToken('names no user')
  const name: unknown = 'name' in built ? built.name : tokenName
  if (typeof name !== 'string' || name === '') throw new InvalidToken('names no user')
  // An instance of the application's class keeps its methods, unless it would show a password.
  const isSecret = secretsOf(built)
  const needsCopy = isPlainObject(built) || !('name' in built) || holdsSecret(built, isSecret)
  return needsCopy ? frozenCopyWithFunctions({ ...plainFieldsOf(built), name }, isSecret) : built
}

function refuseToken (thrown: unknown): never {
  throw statusOf(thrown) === 503 ? thrown : withCause(new InvalidToken('is not valid here'), traceOf(thrown))
}
