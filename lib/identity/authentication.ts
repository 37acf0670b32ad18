import { BoundedCache } from '../common/bounded-cache.js'
import { InvalidArgument } from '../common/errors.js'
import { isRecord, isStringArray, parseRecord } from '../common/values.js'
import { serializeLoosely } from '../session/session-value.js'
import { frozenCopy } from './frozen-copy.js'
import { secretsOf } from './password-fields.js'
import { isRoleAuthority, roleName, withoutFalseRoles } from './role-name.js'
import { scopesIn, type Claims } from './tokens/claims.js'
import { plainFieldsOf, type User } from './users.js'

/** Who is calling. Augment it to type your own fields. */
export interface Principal {
  readonly name: string
}

/** `request.authentication`. Frozen, and free of passwords and tokens. */
export interface Authentication {
  readonly name: string
  readonly principal: Principal
  /** As granted, without `ROLE_` and without what the hierarchy adds. */
  readonly roles: readonly string[]
  /** Permissions or scopes, as granted. A user's `ROLE_X` among them is in `roles` too. */
  readonly authorities: readonly string[]
  /** The name of the authenticator, or `session` after `request.login()`. */
  readonly scheme: string
  /** Empty unless a token or an identity provider gave some. */
  readonly claims: Claims
}

/** The scheme of a user who did not sign in this time, and so is not `fullyAuthenticated`. */
export const REMEMBERED = 'remember-me'

const kMadeHere = Symbol('fastify-servlet.authentication')
const MARK: PropertyDescriptor = { value: true }
const NO_CLAIMS: Claims = Object.freeze({})
const NOT_OF_THE_PRINCIPAL = new Set(['roles', 'authorities', 'claims', 'enabled', 'locked', 'expired'])

/** `principal` and `claims` must be frozen already. */
export function createAuthentication (
  principal: Principal, roles: readonly string[], authorities: readonly string[], scheme: string, claims: Claims
): Authentication {
  const authentication = {
    name: principal.name,
    principal,
    roles: distinct(roles.map(roleName)),
    authorities: distinct(authorities),
    scheme,
    claims
  }
  return Object.freeze(Object.defineProperty(authentication, kMadeHere, MARK))
}

function distinct (names: readonly string[]): readonly string[] {
  return Object.freeze(names.length > 1 ? [...new Set(names)] : [...names])
}

export function isAuthentication (value: object): value is Authentication {
  return kMadeHere in value
}

function isNamed (value: unknown): value is Principal {
  return isRecord(value) && typeof value.name === 'string' && value.name !== ''
}

export function authenticationOf (user: User, scheme: string): Authentication {
  if (!isNamed(user)) throw new InvalidArgument("A user must be an object with a 'name' that is not empty")
  const { roles, authorities, claims } = user
  if (!isStringArray(roles ?? []) || !isStringArray(authorities ?? [])) {
    throw new InvalidArgument("A user's 'roles' and 'authorities' must be arrays of strings")
  }
  const fields = Object.entries(plainFieldsOf(user)).filter(([field]) => !NOT_OF_THE_PRINCIPAL.has(field))
  const isSecret = secretsOf(user)
  const principal = frozenCopy({ name: user.name, ...Object.fromEntries(fields) }, isSecret)
  const frozenClaims = isRecord(claims) ? frozenCopy(claims, isSecret) : NO_CLAIMS
  const granted = [...roles ?? [], ...authorities?.filter(isRoleAuthority) ?? []]
  return createAuthentication(principal, granted, authorities ?? [], scheme, frozenClaims)
}

/** What a session stores. */
export function storeAuthentication ({ name: _, ...stored }: Authentication, maxValueSize: number): string {
  return serializeLoosely('the principal', stored, maxValueSize)
}

const LONGEST_CACHED_TEXT = 2048
const restored = new BoundedCache<Authentication>(4000)

/** Reads what a session stored. Null for anything else, so that a damaged record signs nobody in. */
export function restoreAuthentication (json: string | undefined): Authentication | null {
  if (json === undefined) return null
  const known = restored.get(json)
  if (known !== undefined) return known
  const { principal, roles, authorities, scheme, claims } = parseRecord(json) ?? {}
  if (!isNamed(principal)) return null
  if (!isStringArray(roles) || !isStringArray(authorities)) return null
  if (typeof scheme !== 'string' || !isRecord(claims)) return null
  // Version 0.1 stores a role among the authorities alone, and in a session that was made from a token its scopes too.
  const scopes = scopesIn(claims)
  const granted = [...roles, ...authorities.filter((name) => isRoleAuthority(name) && !scopes.includes(name))]
  const held = withoutFalseRoles(authorities, granted)
  const authentication = createAuthentication(frozenCopy(principal), granted, held, scheme, frozenCopy(claims))
  if (json.length <= LONGEST_CACHED_TEXT) restored.set(json, authentication)
  return authentication
}
