import { leavesOf, type AnyRequirement, type UserRequirement } from '../../authorization/access.js'
import { createAuthentication, REMEMBERED, type Authentication } from '../../identity/authentication.js'
import { isRoleAuthority, roleName } from '../../identity/role-name.js'
import type { Caller, Gate } from './side.js'

export const ANONYMOUS: Caller = { kind: 'anonymous', roles: [], authorities: [] }
export const SIGNED_IN: Caller = { kind: 'signed-in', roles: [], authorities: [] }
export const MOST_COMBINATIONS = 5000

/** Undefined stands for more than `MOST_COMBINATIONS`. */
type Choices = Caller[] | undefined

export function holderOf (role: string): Caller {
  return { ...SIGNED_IN, roles: [role] }
}

export function keyOfCaller ({ kind, roles, authorities }: Caller): string {
  return `${kind}\n${roles.join('\0')}\n${authorities.join('\0')}`
}

export function authenticationFor ({ kind, roles, authorities }: Caller): Authentication | null {
  if (kind === 'anonymous') return null
  const scheme = kind === 'remembered' ? REMEMBERED : 'session'
  return createAuthentication({ name: 'someone' }, roles, authorities, scheme, {})
}

/**
 * The callers that can tell two gates apart, those who hold least first. More rights never close a gate, so if anyone
 * passes only one of them, so does a caller who holds just enough for that one.
 */
export function callersFor (
  gates: readonly Gate[], roles: readonly string[]
): { callers: Caller[], isComplete: boolean } {
  const enough = gates.map((gate) => gate.requirement === undefined ? [] : justEnoughFor(gate.requirement, gate))
  const users = distinct([SIGNED_IN, ...roles.map(holderOf), ...enough.flatMap((callers) => callers ?? [])])
  const leaves = gates.flatMap(({ requirement }) => requirement === undefined ? [] : leavesOf(requirement))
  const heedsRemembering = leaves.some(({ kind }) => kind === 'fullyAuthenticated')
  const remembered = heedsRemembering ? users.map((user): Caller => ({ ...user, kind: 'remembered' })) : []
  const callers = [ANONYMOUS, ...users, ...remembered].sort((a, b) => rightsOf(a) - rightsOf(b))
  return { callers, isComplete: !enough.includes(undefined) }
}

export function rightsOf ({ roles, authorities }: Caller): number {
  return roles.length + authorities.length
}

function distinct (callers: readonly Caller[]): Caller[] {
  return [...new Map(callers.map((caller) => [keyOfCaller(caller), caller])).values()]
}

function justEnoughFor (requirement: AnyRequirement, gate: Gate): Choices {
  if (requirement.kind === 'user') return justEnoughForRights(requirement, gate)
  if (!('members' in requirement)) return [SIGNED_IN]
  const members = requirement.members.map((member) => justEnoughFor(member, gate))
  if (requirement.kind === 'allOf') return oneOfEach(members)
  return members.includes(undefined) ? undefined : distinct(members.flatMap((callers) => callers ?? []))
}

function justEnoughForRights ({ roles, authorities, anyAuthority }: UserRequirement<never>, gate: Gate): Choices {
  const withRole = (role: string): Caller[] => gate.holdersOf(role).map(holderOf)
  const withAuthority = (name: string): Caller[] => {
    return isRoleAuthority(name) ? withRole(roleName(name)) : [{ ...SIGNED_IN, authorities: [name] }]
  }
  const demands = [roles.flatMap(withRole), anyAuthority.flatMap(withAuthority), ...authorities.map(withAuthority)]
  return oneOfEach(demands.filter((callers) => callers.length > 0).map(distinct))
}

function oneOfEach (demands: readonly Choices[]): Choices {
  let callers = [SIGNED_IN]
  for (const choices of demands) {
    if (choices === undefined || callers.length * choices.length > MOST_COMBINATIONS) return undefined
    callers = distinct(callers.flatMap((caller) => choices.map((choice) => withBoth(caller, choice))))
  }
  return callers
}

function withBoth (a: Caller, b: Caller): Caller {
  const union = (key: 'roles' | 'authorities'): string[] => [...new Set([...a[key], ...b[key]])].sort()
  return { kind: 'signed-in', roles: union('roles'), authorities: union('authorities') }
}

/** Whether to name `general` says enough about `special`, who holds all that and perhaps more. */
export function standsFor (general: Caller, special: Caller): boolean {
  const isSameKind = general.kind === special.kind || (general.kind === 'signed-in' && special.kind === 'remembered')
  return isSameKind &&
    general.roles.every((role) => special.roles.includes(role)) &&
    general.authorities.every((authority) => special.authorities.includes(authority))
}

export function describeCaller ({ kind, roles, authorities }: Caller): string {
  const rights = [...roles.map((role) => `role ${role}`), ...authorities.map((name) => `authority ${name}`)].join(' + ')
  if (kind === 'anonymous') return kind
  if (kind === 'signed-in') return rights || 'signed in'
  return rights === '' ? 'remembered' : `${rights} (remembered)`
}
