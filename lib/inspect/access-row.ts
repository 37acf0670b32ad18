import { authoritiesIn, describeAccess, rolesIn } from '../authorization/access.js'
import type { Guard } from '../authorization/decide.js'
import { authenticationOf, type Authentication } from '../identity/authentication.js'
import { roleName } from '../identity/role-name.js'
import type { User } from '../identity/users.js'
import type { MappedFilter } from '../filters/filters.js'
import { IMPLIED_METHODS, RARE_METHODS, USUAL_METHODS } from '../mapping/endpoint.js'
import type { Context } from '../request/context.js'
import { NO_CHAIN } from '../request/plan/guards.js'
import type { Chain } from '../security/chain.js'
import { dryDecision, isAnonymousUnder } from './dry-run.js'
import { decidingFilters, describeDeciders } from './filter-cover.js'
import type { Survey } from './survey.js'

/**
 * `check` is decided at run time; `partly` differs among the paths of one route; `unknown` is up to a filter with
 * `decidesAccess`, or to something that a Java project's source does not show.
 */
export type Cell = 'yes' | 'no' | 'check' | 'partly' | 'unknown'

export interface AccessRow {
  methods: string[]
  path: string
  conditions: string
  /** The mapping's name; null for a plain route. */
  name: string | null
  needs: string
  anonymous: Cell
  /** Signed in, with no role. */
  authenticated: Cell
  /** Signed in, with only that role. */
  roles: Record<string, Cell>
  /** Signed in, with only that authority. There with `authorities: true`. */
  authorities?: Record<string, Cell>
  /** The names of the mappings that serve it. There with `details: true`. */
  servedBy?: string[]
  /** Those that run on it, each with its patterns if it covers only a part. There with `details: true`. */
  filters?: string[]
  /** Where its handler is declared. There for a Java project, as are `line` and `source`. */
  file?: string
  line?: number
  /** Both, as short as tells the files apart. */
  source?: string
}

export interface Columns {
  roles: string[]
  /** There with `authorities: true`. */
  authorities?: string[]
}

export type RowAccess = Pick<AccessRow, 'needs' | 'anonymous' | 'authenticated' | 'roles' | 'authorities'>

const CELLS = { allow: 'yes', deny: 'no', check: 'check', unknown: 'unknown' } as const

/** In a row's methods, the rare ones that no row of its path names. */
export const OTHER_METHODS = 'others'

/** The path of a row whose mapping could not be read. */
export const UNKNOWN_PATH = '(unknown)'

export function columnsOf ({ context, demands }: Survey, withAuthorities: boolean): Columns {
  const { hierarchy, declaredRoles } = context.security
  const named = demands.flatMap(({ requirement }) => rolesIn(requirement))
  const roles = [...new Set([...hierarchy.roles, ...declaredRoles.map(roleName), ...named])].sort()
  if (!withAuthorities) return { roles }
  return { roles, authorities: [...new Set(demands.flatMap(({ requirement }) => authoritiesIn(requirement)))].sort() }
}

export function fillColumns (
  { roles, authorities }: Columns, needs: string, cell: (caller: Authentication | null) => Cell
): RowAccess {
  const holding = (rights: Partial<User>): Cell => cell(authenticationOf({ name: 'someone', ...rights }, 'session'))
  const cellsFor = (kind: keyof Columns, names: string[]): Record<string, Cell> => {
    return Object.fromEntries(names.map((name) => [name, holding({ [kind]: [name] })]))
  }
  return {
    needs,
    anonymous: cell(null),
    authenticated: holding({}),
    roles: cellsFor('roles', roles),
    ...(authorities !== undefined && { authorities: cellsFor('authorities', authorities) })
  }
}

/** A plan, or a part of a route. */
interface Guarded {
  chain: Chain | undefined
  guards: readonly Guard[]
}

export function cellUnder (
  context: Context, { chain, guards }: Guarded, filters: readonly MappedFilter[], caller: Authentication | null
): Cell {
  const { outcome } = dryDecision(context, guards, isAnonymousUnder(chain) ? null : caller)
  return decidingFilters(filters, outcome === 'deny').length > 0 ? 'unknown' : CELLS[outcome]
}

export function describeGuards (guards: readonly Guard[], needsHttps: boolean): string {
  if (guards.includes(NO_CHAIN)) return 'no chain serves it'
  const demands = guards
    .filter(({ constant }) => constant !== true)
    .map(({ requirement }) => describeAccess(requirement))
  const needs = [...new Set(demands)].join(' and ') || 'permitAll'
  return needsHttps ? `${needs}, over HTTPS` : needs
}

/** `deciders` are the names of filters. */
export function withDeciders (needs: string, deciders: readonly string[]): string {
  if (deciders.length === 0) return needs
  // "permitAll" would read as a promise.
  const ahead = needs.replace(/^permitAll(, over |$)/, '')
  return ahead === '' ? describeDeciders(deciders) : `${ahead}; ${describeDeciders(deciders)}`
}

/** Methods with the same access share a row. */
export function groupByAccess (
  methods: readonly string[], accessFor: (method: string) => RowAccess
): Array<{ access: RowAccess, methods: string[] }> {
  const groups = new Map<string, { access: RowAccess, methods: string[] }>()
  for (const method of methods) {
    const access = accessFor(method)
    const key = JSON.stringify(access)
    const group = groups.get(key) ?? { access, methods: [] }
    group.methods.push(method)
    groups.set(key, group)
  }
  const takesEveryMethod = RARE_METHODS.every((method) => methods.includes(method))
  const shorten = takesEveryMethod && groups.size > 1 ? abbreviateRare : abbreviate
  return [...groups.values()].map(({ access, methods }) => ({ access, methods: shorten(methods) }))
}

function abbreviate (methods: string[]): string[] {
  return IMPLIED_METHODS.every((method) => methods.includes(method)) ? ['ANY'] : inUsualOrder(methods)
}

function abbreviateRare (methods: string[]): string[] {
  const notRare = methods.filter((method) => !RARE_METHODS.includes(method))
  const hasMostOfThem = methods.length - notRare.length > RARE_METHODS.length / 2
  return hasMostOfThem ? [...inUsualOrder(notRare), OTHER_METHODS] : inUsualOrder(methods)
}

function inUsualOrder (methods: string[]): string[] {
  const shown = methods.includes('GET') ? methods.filter((method) => method !== 'HEAD') : methods
  const alphabetical = shown.toSorted()
  return alphabetical.sort((a, b) => positionOf(a) - positionOf(b))
}

/** The usual methods come in their usual order, and the others after them. */
function positionOf (method: string): number {
  return USUAL_METHODS.includes(method) ? USUAL_METHODS.indexOf(method) : USUAL_METHODS.length
}
