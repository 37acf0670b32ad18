import { isRoleAuthority, roleName } from '../../identity/role-name.js'
import type { Demand, Place, Undecided } from './model.js'

/** What a rule, an annotation or a call looks like in the source. */
export interface Written {
  place: Place
  text: string
}

/** Spring gives it to callers who are not signed in. */
const ANONYMOUS = 'ROLE_ANONYMOUS'

export function unknown (reason: string, { place, text }: Written): Undecided {
  return { undecided: 'unknown', reason, original: text, place }
}

export function check (expression: string, { place, text }: Written): Undecided {
  return { undecided: 'check', reason: expression.replace(/\s+/g, ' '), original: text, place }
}

export function allOf (demands: ReadonlyArray<Demand | undefined>): Demand {
  const members = distinct(
    demands.flatMap((demand) => (typeof demand === 'object' && 'allOf' in demand ? demand.allOf : (demand ?? [])))
  ).filter((demand) => demand !== 'permitAll')
  if (members.includes('denyAll')) return 'denyAll'
  return members.length > 1 ? { allOf: members } : members[0] ?? 'permitAll'
}

export function anyOf (demands: readonly Demand[]): Demand {
  const all = demands.flatMap((demand) => typeof demand === 'object' && 'anyOf' in demand ? demand.anyOf : demand)
  if (all.includes('permitAll')) return 'permitAll'
  const objects = all.filter((demand) => typeof demand === 'object')
  const roles = distinct(objects.flatMap((demand) => 'roles' in demand ? demand.roles : []))
  const anyAuthority = distinct(objects.flatMap((demand) => 'anyAuthority' in demand ? demand.anyAuthority : []))
  const members = distinct<Demand>([
    ...roles.length > 0 ? [{ roles }] : [],
    ...anyAuthority.length > 0 ? [{ anyAuthority }] : [],
    ...all.filter((demand) => typeof demand === 'string' && demand !== 'denyAll'),
    ...objects.filter((demand) => !('roles' in demand || 'anyAuthority' in demand))
  ])
  return members.length > 1 ? { anyOf: members } : members[0] ?? 'denyAll'
}

function distinct<Item> (items: readonly Item[]): Item[] {
  return [...new Map(items.map((item) => [JSON.stringify(item), item])).values()]
}

/** Any one of them, each spelt as Spring compares it: a role with its prefix. */
export function holding (authorities: readonly string[], written: Written): Demand {
  const roles = authorities.filter((name) => isRoleAuthority(name) && name !== ANONYMOUS).map(roleName)
  const anyAuthority = authorities.filter((name) => !isRoleAuthority(name) && name !== '')
  // Our roles shed the prefix once more, and would let in the holders of another.
  if (roles.some((role) => role.startsWith('ROLE_'))) return unknown('a role that gets the prefix ROLE_ twice', written)
  return anyOf([{ roles }, { anyAuthority }, authorities.includes(ANONYMOUS) ? 'anonymous' : 'denyAll'])
}

export function leavesOfDemand (demand: Demand | undefined): Demand[] {
  if (typeof demand !== 'object') return demand === undefined ? [] : [demand]
  if ('anyOf' in demand) return demand.anyOf.flatMap(leavesOfDemand)
  return 'allOf' in demand ? demand.allOf.flatMap(leavesOfDemand) : [demand]
}

export function mapLeaves (demand: Demand, change: (leaf: Demand) => Demand): Demand {
  if (typeof demand === 'string') return change(demand)
  if ('anyOf' in demand) return anyOf(demand.anyOf.map((member) => mapLeaves(member, change)))
  return 'allOf' in demand ? allOf(demand.allOf.map((member) => mapLeaves(member, change))) : change(demand)
}

/** Those of one kind, or of both. */
export function undecidedIn (demand: Demand | undefined, kind?: Undecided['undecided']): Undecided[] {
  const all = leavesOfDemand(demand).filter((leaf) => typeof leaf === 'object' && 'undecided' in leaf)
  return all.filter(({ undecided }) => kind === undefined || undecided === kind)
}
