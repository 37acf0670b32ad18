import type { FastifyRequest } from 'fastify'
import { checkKeys, checkOptionalFunction, choice, refuse, strings } from '../common/declaration.js'
import type { Authentication } from '../identity/authentication.js'
import { roleName } from '../identity/role-name.js'

const KEYWORDS = ['permitAll', 'denyAll', 'authenticated', 'fullyAuthenticated', 'anonymous'] as const

/** Who may do something. `Extra` is what a `check` gets after the authentication. */
export type Access<Extra extends unknown[] = [request: FastifyRequest]> =
  | typeof KEYWORDS[number]
  | {
    /** The user needs any one of these. */
    roles?: readonly string[]
    /** The user needs all of these permissions or scopes. */
    authorities?: readonly string[]
    /** Allows by returning `true`. Anything else, and a throw, denies. */
    check?: (authentication: Authentication, ...extra: Extra) => boolean | Promise<boolean>
  }
  | { anyOf: ReadonlyArray<Access<Extra>> }
  | { allOf: ReadonlyArray<Access<Extra>> }

/** A declaration that was found sound. */
export type Requirement<Extra extends unknown[] = [request: FastifyRequest]> =
  | { kind: typeof KEYWORDS[number] }
  | { kind: 'user', roles: readonly string[], authorities: readonly string[], check: ((authentication: Authentication, ...extra: Extra) => unknown) | undefined }
  | { kind: 'anyOf' | 'allOf', members: ReadonlyArray<Requirement<Extra>> }

/** For code that never calls a `check`. */
export type AnyRequirement = Requirement<never>

const DEEPEST_NESTING = 16

export function compileAccess<Extra extends unknown[]> (subject: string, access: Access<Extra>, depth: number = 0): Requirement<Extra> {
  if (typeof access === 'string') return { kind: choice(subject, 'auth', access, KEYWORDS) }
  checkKeys(subject, access, ['roles', 'authorities', 'check', 'anyOf', 'allOf'])
  const keys = Object.entries(access).filter(([, value]) => value !== undefined).map(([key]) => key)
  if (keys.length === 0) refuse(subject, "'auth' is empty. Write 'authenticated', or give 'roles', 'authorities' or 'check'")

  const { roles, authorities, check, anyOf, allOf }: Extract<Access<Extra>, { roles?: unknown }> & { anyOf?: ReadonlyArray<Access<Extra>>, allOf?: ReadonlyArray<Access<Extra>> } = access
  const members = anyOf === undefined ? allOf : anyOf
  if (members !== undefined) {
    const kind = anyOf === undefined ? 'allOf' : 'anyOf'
    if (keys.length > 1) refuse(subject, `'${kind}' must stand alone. Wrap the keys in one 'allOf'`)
    if (!Array.isArray(members) || members.length === 0) refuse(subject, `'${kind}' must be an array that is not empty`)
    if (depth >= DEEPEST_NESTING) refuse(subject, `'auth' is nested more than ${DEEPEST_NESTING} deep`)
    return { kind, members: Array.from(members, (member: Access<Extra>) => compileAccess(subject, member, depth + 1)) }
  }

  checkOptionalFunction(subject, 'check', check)
  const names = (key: string, value: unknown): string[] => {
    const list = strings(subject, key, value)
    return list.includes('') ? refuse(subject, `'${key}' holds an empty name`) : list
  }
  return { kind: 'user', roles: names('roles', roles).map(roleName), authorities: names('authorities', authorities), check }
}

/** Whether the outcome is the same for everyone: true for open to all, false for closed to all. */
export function constantOutcome (requirement: AnyRequirement): boolean | undefined {
  if (!('members' in requirement)) return requirement.kind === 'permitAll' ? true : requirement.kind === 'denyAll' ? false : undefined
  const outcomes = requirement.members.map(constantOutcome)
  const decisive = requirement.kind === 'anyOf'
  if (outcomes.includes(decisive)) return decisive
  return outcomes.includes(undefined) ? undefined : !decisive
}

export function leavesOf (requirement: AnyRequirement): AnyRequirement[] {
  return 'members' in requirement ? requirement.members.flatMap(leavesOf) : [requirement]
}

export function describeAccess (requirement: AnyRequirement): string {
  if ('members' in requirement) return `${requirement.kind}(${requirement.members.map(describeAccess).join('; ')})`
  if (requirement.kind !== 'user') return requirement.kind
  const { roles, authorities, check } = requirement
  return [
    ...(roles.length > 0 ? [`role ${roles.join(' or ')}`] : []),
    ...authorities.map((authority) => `authority ${authority}`),
    ...(check === undefined ? [] : [check.name === '' || check.name === 'check' ? 'a check' : `the check ${check.name}()`])
  ].join(' and ')
}
