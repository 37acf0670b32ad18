import type { AnyRequirement } from '../../authorization/access.js'
import { RoleHierarchy } from '../../authorization/role-hierarchy.js'
import type { AccessRow, Cell } from '../access-row.js'
import type { AccessTable } from '../access-table.js'
import { ANONYMOUS, holderOf, rightsOf, SIGNED_IN } from './callers.js'
import { checksLeft, outcomeOf } from './checks.js'
import { mentionsHttps, readNeeds } from './needs.js'
import type { Caller, Gate } from './side.js'

const FLAT = new RoleHierarchy()
const CELLS = { allow: 'yes', deny: 'no', check: 'check', unknown: 'unknown' } as const

/** What a table's cells show of the role hierarchy, which it does not list. */
export class Seniority {
  private readonly sure = new Map<string, Set<string>>()
  private readonly possible = new Map<string, Set<string>>()

  /** `hierarchy` is known for a table that was made just now. */
  constructor ({ roles, routes }: AccessTable, hierarchy: RoleHierarchy | undefined) {
    const rows = [...new Map(routes.map((row) => [row.needs + JSON.stringify(row.roles), row])).values()]
    for (const held of roles) {
      const admitting = rows.filter((row) => row.roles[held] === 'yes')
      const refusing = rows.filter((row) => row.roles[held] === 'no')
      const isSure = (role: string): boolean => {
        if (hierarchy !== undefined) return hierarchy.grants([held], role)
        return role === held || admitting.some(({ needs }) => needs === `role ${role}`)
      }
      const isRuledOut = (role: string): boolean => {
        return hierarchy !== undefined || refusing.some((row) => row.roles[role] !== 'no')
      }
      this.sure.set(held, new Set(roles.filter(isSure)))
      this.possible.set(held, new Set(roles.filter((role) => isSure(role) || !isRuledOut(role))))
    }
  }

  /** The caller with the roles that theirs surely include, and with those that they may. */
  bounds (caller: Caller): [least: Caller, most: Caller] {
    const by = (juniors: Map<string, Set<string>>): Caller => {
      return { ...caller, roles: caller.roles.flatMap((role) => [...juniors.get(role) ?? []]) }
    }
    return [by(this.sure), by(this.possible)]
  }

  holdersOf (role: string): string[] {
    return [...this.sure].filter(([, juniors]) => juniors.has(role)).map(([held]) => held)
  }
}

/** A row's cells, and its NEEDS for the callers that have no column. `needs` may be that of one place in the row. */
export function gateOfRow (row: AccessRow, seniority: Seniority, needs: string = row.needs): Gate {
  const isPlace = needs !== row.needs
  const read = readNeeds(needs)
  const byNeeds = (requirement: AnyRequirement | undefined, caller: Caller): Cell | undefined => {
    if (requirement === undefined) return undefined
    const [least, most] = seniority.bounds(caller).map((bound) => CELLS[outcomeOf(requirement, bound, FLAT)])
    return least === most ? least : undefined
  }
  const byColumn = (caller: Caller): Cell | undefined => {
    const cell = columnOf(row, caller)
    const mayBeOfOtherPlace = isPlace && (cell === 'partly' || cell === 'unknown')
    return mayBeOfOtherPlace ? undefined : cell
  }
  // A name may hold the words that NEEDS is made of, so what was read counts only if it agrees with the cells.
  const agrees = [ANONYMOUS, SIGNED_IN, ...Object.keys(row.roles).map(holderOf)].every((caller) => {
    const [shown, derived] = [byColumn(caller), byNeeds(read, caller)]
    return shown === undefined || derived === undefined || shown === derived
  })
  const requirement = agrees ? read : undefined

  return {
    key: JSON.stringify([needs, row.needs, row.anonymous, row.authenticated, row.roles, row.authorities]),
    needs,
    needsHttps: mentionsHttps(needs),
    isOfPlace: isPlace,
    requirement,
    cellOf: (caller) => byColumn(caller) ?? byNeeds(requirement, caller) ?? byLesserCaller(row, caller),
    checksFor: (caller) => requirement ? checksLeft(requirement, seniority.bounds(caller)[0], FLAT) : needs,
    holdersOf: (role) => seniority.holdersOf(role)
  }
}

/** A name that the table does not know gives its holder nothing. */
function columnOf (row: AccessRow, caller: Caller): Cell | undefined {
  if (caller.kind === 'anonymous') return row.anonymous
  const { authorities: columns } = row
  if (caller.kind === 'remembered' && row.needs.includes('fullyAuthenticated')) return undefined
  const roles = caller.roles.filter((role) => Object.hasOwn(row.roles, role))
  const authorities = caller.authorities.filter((name) => row.needs.includes(name))
  if (rightsOf({ ...caller, roles, authorities }) > 1) return undefined
  const [role] = roles
  const [authority] = authorities
  if (role !== undefined) return row.roles[role]
  if (authority === undefined) return row.authenticated
  if (columns === undefined) return undefined
  return Object.hasOwn(columns, authority) ? columns[authority] : row.authenticated
}

/** More rights never close a route. */
function byLesserCaller (row: AccessRow, caller: Caller): Cell | undefined {
  const lesser = [SIGNED_IN, ...caller.roles.map(holderOf)].map((one) => ({ ...one, kind: caller.kind }))
  const cells = lesser.map((one) => columnOf(row, one))
  return (['yes', 'unknown'] as const).find((cell) => cells.includes(cell))
}
