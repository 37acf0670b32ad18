import type { FastifyRequest } from 'fastify'
import {
  checkKeys, checkOptionalFunction, choice, flag, listOf, refuse, strings, text, textIfGiven, type OneOrMany
} from '../../common/declaration.js'
import { duration, type Duration } from '../../common/duration.js'
import { isStringArray } from '../../common/values.js'
import type { Principal } from '../authentication.js'
import type { ClaimName, Claims } from './claims.js'
import { checkProviderUrl } from './fetch-json.js'
import { RoleClaims, type RolesSeparator } from './role-claims.js'
import { ALGORITHMS, type Algorithm } from './signing-key.js'

/** The option `jwt`. Give `secret`, `publicKey`, `jwksUri`, or `issuer` alone for discovery. */
export interface JwtOptions {
  /**
   * For HS256, HS384 and HS512. Use at least 32 random bytes. `undefined` here is an error, as it is what an unset
   * variable gives. Of a list the first signs, and all verify.
   */
  secret?: OneOrMany<string | Buffer | undefined>
  /** PEM. All of a list verify. */
  publicKey?: OneOrMany<string | Buffer | undefined>
  /** PEM. Lets `tokens.issue` sign. It implies its public key, and beside `publicKey` must belong to one of those. */
  privateKey?: string | Buffer
  /** The URL of the provider's key set. */
  jwksUri?: string
  /** Tokens must then have this `iss`. */
  issuer?: OneOrMany<string>
  /** Tokens must then have one of these as `aud`. A key set demands it; `false` waives that. */
  audience?: OneOrMany<string> | false
  /** Default: all that fit the key. */
  algorithms?: OneOrMany<Algorithm>
  /** Allowed on `exp` and `nbf`. Default: 60 seconds on `nbf`, and none on `exp`. */
  clockTolerance?: Duration
  /** `false` accepts tokens that never expire. Default: true. */
  requireExp?: boolean
  /** Default: `sub`. */
  nameClaim?: string
  /**
   * A claim or a list of claims: a literal key, else a dotted path, or inside the list an array of keys.
   * Default: `roles`.
   */
  rolesClaim?: string | readonly ClaimName[]
  /**
   * A claim that holds Spring's authorities, as JHipster's `auth` does: `ROLE_X` in it is the role X, and any other
   * name an authority. Issued tokens get it. Default: none.
   */
  authoritiesClaim?: string
  /**
   * What splits a role claim that is one string; `false` for nothing. Default: spaces and commas. With a provider's
   * keys it is commas, and spaces only in `scope`, in `scp`, and where every part starts with `ROLE_`.
   */
  rolesSeparator?: RolesSeparator
  /** The `typ` header that tokens must have, such as RFC 9068's `at+jwt`. Issued tokens get it. Default: none. */
  tokenType?: string
  /**
   * Looks the token's name up in `users` on every request. The principal, roles and authorities are then the account's,
   * and an unknown or unusable account is a 401. Default: false.
   */
  loadUser?: boolean
  /** Builds the principal, on every request. With `loadUser`, its name is the one that is looked up. */
  principal?: (claims: Claims, request: FastifyRequest) => Principal | Promise<Principal>
  /** Runs on every request, and accepts the token by returning `true`. */
  validate?: (claims: Claims, request: FastifyRequest) => boolean | Promise<boolean>
  /** How a provider's keys are fetched. */
  keySet?: {
    /** How long they serve before they are fetched again. Default: 10 minutes. */
    maxAge?: Duration
    /** The least time between fetches for unknown key ids. Default: 10 seconds. */
    cooldown?: Duration
    /** For one fetch. Default: 3 seconds. */
    timeout?: Duration
  }
  /** The life of an issued access token. Default: 15 minutes. */
  expiresIn?: Duration
  /** The life of a family of refresh tokens, from sign-in; `false` for no refresh tokens. Default: 30 days. */
  refreshExpiresIn?: Duration | false
  /** Serves RFC 6749's password and refresh grants at this path; `true` is `/oauth/token`. Default: false. */
  tokenEndpoint?: boolean | string
}

/** How far an issuer's clock may be ahead of ours, unless `clockTolerance` is set. It is Spring's figure. */
export const ISSUER_CLOCK_LEAD = 60_000

type Key = string | Buffer
type TakenAsGiven = 'privateKey' | 'jwksUri' | 'principal' | 'validate' | 'tokenEndpoint'

export interface JwtSettings extends Pick<JwtOptions, TakenAsGiven> {
  subject: string
  secrets: readonly Key[]
  publicKeys: readonly Key[]
  usesKeySet: boolean
  issuers: string[]
  audiences: string[]
  algorithms: readonly Algorithm[]
  startTolerance: number
  expiryTolerance: number
  requireExp: boolean
  loadUser: boolean
  nameClaim: string
  rolesClaims: readonly ClaimName[]
  roles: RoleClaims
  authoritiesClaim: string | undefined
  authorities: RoleClaims
  tokenType: string | undefined
  keySet: { maxAge: number, cooldown: number, timeout: number }
  expiresIn: number
  refreshExpiresIn: number | false
}

const KEYS = [
  'secret', 'publicKey', 'privateKey', 'jwksUri', 'issuer', 'audience', 'algorithms', 'clockTolerance', 'requireExp',
  'nameClaim', 'rolesClaim', 'rolesSeparator', 'tokenType', 'principal', 'validate', 'keySet', 'expiresIn',
  'refreshExpiresIn', 'tokenEndpoint', 'loadUser', 'authoritiesClaim'
]

export const KEY_SET_DEFAULTS = { maxAge: 600_000, cooldown: 10_000, timeout: 3000 }

export function jwtSettings (subject: string, options: JwtOptions): JwtSettings {
  checkKeys(subject, options, KEYS)
  const secrets = 'secret' in options ? keysIn(subject, 'secret', options.secret) : []
  const publicKeys = options.publicKey === undefined ? [] : keysIn(subject, 'publicKey', options.publicKey)
  if (options.privateKey !== undefined) keysIn(subject, 'privateKey', [options.privateKey])
  const issuers = filled(subject, 'issuer', options.issuer)
  const usesKeySet = keySourceOf(subject, options, issuers) === 'provider'
  if (usesKeySet) checkProvider(subject, options, issuers)
  checkOptionalFunction(subject, 'principal', options.principal)
  checkOptionalFunction(subject, 'validate', options.validate)
  const { keySet = {} } = options
  checkKeys(`${subject}.keySet`, keySet, ['maxAge', 'cooldown', 'timeout'])

  const rolesClaims = listOf<ClaimName>(options.rolesClaim ?? 'roles')
  if (!rolesClaims.every(isClaimName)) {
    refuse(subject, "'rolesClaim' must be a claim, or a list of claims and arrays of keys")
  }
  const authoritiesClaim = authoritiesClaimOf(subject, options, rolesClaims)
  return {
    ...options,
    subject,
    secrets,
    publicKeys,
    usesKeySet,
    issuers,
    audiences: options.audience === false ? [] : filled(subject, 'audience', options.audience),
    algorithms: allowedAlgorithms(subject, options),
    startTolerance: duration(subject, 'clockTolerance', options.clockTolerance, ISSUER_CLOCK_LEAD, 0),
    expiryTolerance: duration(subject, 'clockTolerance', options.clockTolerance, 0, 0),
    requireExp: options.requireExp !== false,
    loadUser: flag(subject, 'loadUser', options.loadUser),
    nameClaim: text(subject, 'nameClaim', options.nameClaim, 'sub'),
    rolesClaims,
    roles: new RoleClaims(subject, rolesClaims, options.rolesSeparator, usesKeySet),
    authoritiesClaim,
    authorities: new RoleClaims(subject, listOf(authoritiesClaim), options.rolesSeparator, usesKeySet),
    tokenType: textIfGiven(subject, 'tokenType', options.tokenType),
    keySet: {
      maxAge: duration(subject, 'keySet.maxAge', keySet.maxAge, KEY_SET_DEFAULTS.maxAge),
      cooldown: duration(subject, 'keySet.cooldown', keySet.cooldown, KEY_SET_DEFAULTS.cooldown, 0),
      timeout: duration(subject, 'keySet.timeout', keySet.timeout, KEY_SET_DEFAULTS.timeout)
    },
    expiresIn: duration(subject, 'expiresIn', options.expiresIn, 15 * 60_000, 1000),
    refreshExpiresIn: refreshLifetime(subject, options)
  }
}

function authoritiesClaimOf (
  subject: string, { authoritiesClaim }: JwtOptions, rolesClaims: readonly ClaimName[]
): string | undefined {
  if (authoritiesClaim === undefined) return undefined
  const claim = text(subject, 'authoritiesClaim', authoritiesClaim)
  const isTaken = claim === 'scope' || claim === 'scp' || rolesClaims.includes(claim)
  if (isTaken) refuse(subject, "'authoritiesClaim' must differ from 'scope', 'scp' and 'rolesClaim' (default: 'roles')")
  return claim
}

function refreshLifetime (subject: string, { refreshExpiresIn }: JwtOptions): number | false {
  return refreshExpiresIn === false ? false : duration(subject, 'refreshExpiresIn', refreshExpiresIn, 30 * 86_400_000)
}

function keysIn (subject: string, option: string, value: unknown): Key[] {
  const given = listOf(value)
  const keys = given.filter((key) => typeof key === 'string' || Buffer.isBuffer(key)).filter((key) => key.length > 0)
  if (keys.length > 0 && keys.length === given.length) return keys
  const what = given.length > 1 ? `an entry of '${option}'` : `'${option}'`
  return refuse(subject, `${what} is missing or empty. Is its environment variable set?`)
}

function keySourceOf (subject: string, options: JwtOptions, issuers: string[]): 'options' | 'provider' {
  const { secret, publicKey, privateKey, jwksUri } = options
  const sources = [secret, publicKey ?? privateKey, jwksUri].filter((source) => source !== undefined)
  if (sources.length > 1) {
    refuse(subject, "give one of 'secret', 'publicKey' and 'jwksUri'. For several issuers, make 'jwt' an array")
  }
  const needsDiscovery = sources.length === 0
  if (needsDiscovery && issuers.length !== 1) {
    refuse(subject, "give 'secret', 'publicKey', 'jwksUri', or one 'issuer' whose keys can be discovered")
  }
  return needsDiscovery || jwksUri !== undefined ? 'provider' : 'options'
}

function checkProvider (subject: string, { jwksUri, audience }: JwtOptions, issuers: string[]): void {
  checkProviderUrl(subject, jwksUri ?? issuers[0] ?? '')
  if (audience === undefined) {
    refuse(subject, "without 'audience', a token that the provider made for any other application would pass. " +
      'Set it, or waive it with audience: false')
  }
}

function isClaimName (claim: unknown): boolean {
  return (typeof claim === 'string' || isStringArray(claim)) && claim.length > 0
}

function allowedAlgorithms (subject: string, { algorithms }: JwtOptions): Algorithm[] {
  const names = strings(subject, 'algorithms', algorithms ?? ALGORITHMS)
  return names.map((name) => choice(subject, 'algorithms', name, ALGORITHMS))
}

/** The verifier skips an empty value, which would turn the check off. */
function filled (subject: string, key: string, value: unknown): string[] {
  return strings(subject, key, value).map((item) => text(subject, key, item))
}
