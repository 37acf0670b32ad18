import { authoritiesIn, describeAccess, rolesIn } from '../authorization/access.js'
import { authenticationOf, type Authentication } from '../identity/authentication.js'
import { roleName } from '../identity/role-name.js'
import type { User } from '../identity/users.js'
import { IMPLIED_METHODS, USUAL_METHODS } from '../mapping/endpoint.js'
import { encodePath } from '../paths/canonical-path.js'
import { NO_CHAIN } from '../request/plan/guards.js'
import { dryDecision, dryRun } from './dry-run.js'
import { partsOf, type Part } from './parts.js'
import type { Survey } from './survey.js'
import type { Target } from './targets.js'

/** `check` is decided at run time; `partly` differs among the paths of one route. */
export type Cell = 'yes' | 'no' | 'check' | 'partly'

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
}

/** What `printAccess({ format: 'json' })` holds. */
export interface AccessTable {
  roles: string[]
  /** There with `authorities: true`. */
  authorities?: string[]
  routes: AccessRow[]
}

type Columns = Omit<AccessTable, 'routes'>

type RowAccess = Pick<AccessRow, 'needs' | 'anonymous' | 'authenticated' | 'roles' | 'authorities'>

const CELLS = { allow: 'yes', deny: 'no', check: 'check' } as const

export function buildAccessTable (survey: Survey, withAuthorities: boolean): AccessTable {
  const columns = { roles: knownRoles(survey), ...(withAuthorities && { authorities: knownAuthorities(survey) }) }
  const rows = survey.targets.flatMap((target) => rowsOf(survey, target, columns))
  return { ...columns, routes: distinctInOrder(rows) }
}

function knownRoles ({ context, demands }: Survey): string[] {
  const { hierarchy, declaredRoles } = context.security
  const named = demands.flatMap(({ requirement }) => rolesIn(requirement))
  return [...new Set([...hierarchy.roles, ...declaredRoles.map(roleName), ...named])].sort()
}

function knownAuthorities ({ demands }: Survey): string[] {
  return [...new Set(demands.flatMap(({ requirement }) => authoritiesIn(requirement)))].sort()
}

/** Methods with the same access share a row. */
function rowsOf (survey: Survey, target: Target, columns: Columns): AccessRow[] {
  const groups = new Map<string, { access: RowAccess, methods: string[] }>()
  for (const method of target.methods) {
    const access = accessOf(survey, target, method, columns)
    const key = JSON.stringify(access)
    const group = groups.get(key) ?? { access, methods: [] }
    group.methods.push(method)
    groups.set(key, group)
  }
  return [...groups.values()].map(({ access, methods }) => ({
    methods: abbreviate(methods),
    path: target.path,
    conditions: target.conditions,
    name: target.endpoint?.name ?? null,
    ...access
  }))
}

function distinctInOrder (rows: AccessRow[]): AccessRow[] {
  const byKey = new Map(rows.map((row) => [sortKeyOf(row), row]))
  // By code unit and not by locale, so that every machine gives one order.
  const sorted = [...byKey].sort(([a], [b]) => a < b ? -1 : 1)
  return sorted.map(([, row]) => row)
}

function sortKeyOf ({ path, methods, conditions, name, needs }: AccessRow): string {
  return [path, methods.join(), conditions, name, needs].join('\0')
}

function accessOf (survey: Survey, target: Target, method: string, { roles, authorities }: Columns): RowAccess {
  const parts = withRawReadings(survey, target, method, partsOf(survey, target, method))
  const cell = (caller: Authentication | null): Cell => target.hidden ? 'no' : cellFor(survey, parts, caller)
  const holding = (rights: Partial<User>): Cell => cell(authenticationOf({ name: 'someone', ...rights }, 'session'))
  const cellsFor = (kind: keyof Columns, names: string[]): Record<string, Cell> => {
    return Object.fromEntries(names.map((name) => [name, holding({ [kind]: [name] })]))
  }
  return {
    needs: target.hidden ? 'a dispatch' : describeParts(survey, parts),
    anonymous: cell(null),
    authenticated: holding({}),
    roles: cellsFor('roles', roles),
    ...(authorities !== undefined && { authorities: cellsFor('authorities', authorities) })
  }
}

/** Under `rawPaths`, the rule of a neighbour may guard the root of a proxy. */
function withRawReadings ({ context }: Survey, target: Target, method: string, parts: Part[]): Part[] {
  if (context.rawPaths.length === 0 || target.route === undefined || !target.region.isLiteral) return parts
  const run = dryRun(context, { method, url: encodePath(target.path), headers: {}, user: null })
  if (run.kind !== 'planned' || run.route !== target.route || !run.plan.isRaw) return parts
  return parts.map((part) => ({ ...part, guards: [...run.plan.guards] }))
}

function cellFor ({ context }: Survey, parts: Part[], caller: Authentication | null): Cell {
  const [first = 'no', ...others] = parts.map(({ guards }) => CELLS[dryDecision(context, guards, caller).outcome])
  return others.every((other) => other === first) ? first : 'partly'
}

function needsOf ({ guards, rule }: Part): string {
  if (guards.includes(NO_CHAIN)) return 'no chain serves it'
  const demands = guards
    .filter(({ constant }) => constant !== true)
    .map(({ requirement }) => describeAccess(requirement))
  const needs = [...new Set(demands)].join(' and ') || 'permitAll'
  return rule?.requireHttps === true ? `${needs}, over HTTPS` : needs
}

function describeParts (survey: Survey, parts: Part[]): string {
  const telling = parts.filter((part, position) => isTelling(survey, part, parts.slice(position + 1)))
  return telling.map(telling.length === 1 ? needsOf : placeAndNeedsOf).join('; ')
}

function placeAndNeedsOf (part: Part): string {
  const place = part.where === '' ? 'elsewhere' : `at ${part.where}`
  return `${place}: ${needsOf(part)}`
}

/** A part is left out if its paths would get the same from the parts after it. */
function isTelling (survey: Survey, part: Part, laterParts: Part[]): boolean {
  if (part.where === '') return true
  const mayOverlap = ({ patterns }: Part): boolean =>
    patterns.length === 0 || patterns.some((pattern) => survey.anyMayOverlap(part.patterns, pattern))
  return laterParts.some((later) => needsOf(later) !== needsOf(part) && mayOverlap(later))
}

function abbreviate (methods: string[]): string[] {
  if (IMPLIED_METHODS.every((method) => methods.includes(method))) return ['ANY']
  const shown = methods.includes('GET') ? methods.filter((method) => method !== 'HEAD') : methods
  const alphabetical = shown.toSorted()
  return alphabetical.sort((a, b) => positionOf(a) - positionOf(b))
}

/** The usual methods come in their usual order, and the others after them. */
function positionOf (method: string): number {
  return USUAL_METHODS.includes(method) ? USUAL_METHODS.indexOf(method) : USUAL_METHODS.length
}
