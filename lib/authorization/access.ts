import type { FastifyRequest } from 'fastify'
import { checkKeys, checkOptionalFunction, choice, refuse, strings, type OneOrMany } from '../common/declaration.js'
import { sharedList } from '../common/shared-list.js'
import type { Authentication } from '../identity/authentication.js'
import { isRoleAuthority, roleName, type Role } from '../identity/role-name.js'
import { standInOf } from './stand-in.js'

const KEYWORDS = ['permitAll', 'denyAll', 'authenticated', 'fullyAuthenticated', 'anonymous'] as const

/** Who may do something. `Extra` is what a `check` gets after the authentication. */
export type Access<Extra extends unknown[] = [request: FastifyRequest]> =
  | typeof KEYWORDS[number]
  | UserAccess<Extra>
  | AnyOf<Extra>
  | AllOf<Extra>

interface UserAccess<Extra extends unknown[]> {
  /** The user needs any one of these. */
  roles?: OneOrMany<Role>
  /** The user needs all of these permissions or scopes. `ROLE_X` is the role X. */
  authorities?: OneOrMany<string>
  /** The user needs any one of these permissions or scopes. `ROLE_X` is the role X. */
  anyAuthority?: OneOrMany<string>
  /**
   * Allows by returning `true`. Anything else, and a throw, denies. An error that it returns is what the client gets,
   * if that has a `statusCode` from 400 to 599.
   */
  check?: (authentication: Authentication, ...extra: Extra) => boolean | Error | Promise<boolean | Error>
}

interface AnyOf<Extra extends unknown[]> {
  anyOf: ReadonlyArray<Access<Extra>>
}

interface AllOf<Extra extends unknown[]> {
  allOf: ReadonlyArray<Access<Extra>>
}

/** A declaration that was found sound. */
export type Requirement<Extra extends unknown[] = [request: FastifyRequest]> =
  | { kind: typeof KEYWORDS[number] }
  | UserRequirement<Extra>
  | { kind: 'anyOf' | 'allOf', members: ReadonlyArray<Requirement<Extra>> }

export interface UserRequirement<Extra extends unknown[]> {
  kind: 'user'
  roles: readonly string[]
  authorities: readonly string[]
  anyAuthority: readonly string[]
  check: ((authentication: Authentication, ...extra: Extra) => unknown) | undefined
}

/** For code that never calls a `check`. */
export type AnyRequirement = Requirement<never>

/** An `Access` object as it was written, which may mix the keys of every form. */
type Written<Extra extends unknown[]> = UserAccess<Extra> & Partial<AnyOf<Extra> & AllOf<Extra>>

const DEEPEST_NESTING = 16

export function compileAccess<Extra extends unknown[]> (
  subject: string, access: Access<Extra>, depth: number = 0
): Requirement<Extra> {
  if (typeof access === 'string') return { kind: choice(subject, 'auth', access, KEYWORDS) }
  checkKeys(subject, access, ['roles', 'authorities', 'anyAuthority', 'check', 'anyOf', 'allOf'])
  const keysGiven = Object.values(access).filter((value) => value !== undefined).length
  if (keysGiven === 0) {
    refuse(subject, "'auth' is empty. Write 'authenticated', or give 'roles', 'authorities' or 'check'")
  }

  const { roles, authorities, anyAuthority, check, anyOf, allOf }: Written<Extra> = access
  const members = anyOf === undefined ? allOf : anyOf
  if (members !== undefined) {
    const kind = anyOf === undefined ? 'allOf' : 'anyOf'
    if (keysGiven > 1) refuse(subject, `'${kind}' must stand alone. Wrap the keys in one 'allOf'`)
    if (!Array.isArray(members) || members.length === 0) refuse(subject, `'${kind}' must be an array that is not empty`)
    if (depth >= DEEPEST_NESTING) refuse(subject, `'auth' is nested more than ${DEEPEST_NESTING} deep`)
    return { kind, members: Array.from(members, (member: Access<Extra>) => compileAccess(subject, member, depth + 1)) }
  }

  checkOptionalFunction(subject, 'check', check)
  return {
    kind: 'user',
    roles: sharedList(names(subject, 'roles', roles).map(roleName)),
    authorities: sharedList(names(subject, 'authorities', authorities)),
    anyAuthority: sharedList(names(subject, 'anyAuthority', anyAuthority)),
    check
  }
}

function names (subject: string, key: string, value: unknown): string[] {
  const list = strings(subject, key, value)
  return list.includes('') ? refuse(subject, `'${key}' holds an empty name`) : list
}

/** Whether the outcome is the same for everyone: true for open to all, false for closed to all. */
export function constantOutcome (requirement: AnyRequirement): boolean | undefined {
  if (requirement.kind === 'permitAll') return true
  if (requirement.kind === 'denyAll') return false
  if (!('members' in requirement)) return undefined
  const outcomes = requirement.members.map(constantOutcome)
  const decisive = requirement.kind === 'anyOf'
  if (outcomes.includes(decisive)) return decisive
  return outcomes.includes(undefined) ? undefined : !decisive
}

export function leavesOf (requirement: AnyRequirement): AnyRequirement[] {
  return 'members' in requirement ? requirement.members.flatMap(leavesOf) : [requirement]
}

function authoritiesNamedBy (leaf: AnyRequirement): string[] {
  return leaf.kind === 'user' ? [...leaf.authorities, ...leaf.anyAuthority] : []
}

export function rolesIn (requirement: AnyRequirement): string[] {
  return leavesOf(requirement).flatMap((leaf) => [
    ...leaf.kind === 'user' ? leaf.roles : [],
    ...authoritiesNamedBy(leaf).filter(isRoleAuthority).map(roleName)
  ])
}

/** Those that are not roles. */
export function authoritiesIn (requirement: AnyRequirement): string[] {
  return leavesOf(requirement).flatMap(authoritiesNamedBy).filter((authority) => !isRoleAuthority(authority))
}

export function describeAccess (requirement: AnyRequirement): string {
  if ('members' in requirement) return `${requirement.kind}(${requirement.members.map(describeAccess).join('; ')})`
  if (requirement.kind !== 'user') return requirement.kind
  const { roles, authorities, anyAuthority, check } = requirement
  const needs = authorities.map((authority) => `authority ${authority}`)
  if (roles.length > 0) needs.unshift(`role ${roles.join(' or ')}`)
  if (anyAuthority.length > 0) needs.push(`authority ${anyAuthority.join(' or ')}`)
  if (check !== undefined) needs.push(standInOf(check)?.text ?? describeCheck(check.name))
  return needs.join(' and ')
}

/** A function that is written in place takes the name of its key. */
function describeCheck (name: string): string {
  return name === '' || name === 'check' ? 'a check' : `the check ${name}()`
}
