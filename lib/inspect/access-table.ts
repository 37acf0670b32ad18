import type { Authentication } from '../identity/authentication.js'
import { encodePath } from '../paths/canonical-path.js'
import type { Pattern } from '../paths/pattern.js'
import {
  cellUnder, columnsOf, describeGuards, fillColumns, groupByAccess, withDeciders, type AccessRow, type Cell,
  type Columns, type RowAccess
} from './access-row.js'
import { dryRun } from './dry-run.js'
import { coversOf, describeCovers, type Cover } from './filter-cover.js'
import { partsOf, type Part } from './parts.js'
import type { Survey } from './survey.js'
import type { Target } from './targets.js'

/** What `printAccess({ format: 'json' })` holds. */
export interface AccessTable extends Columns {
  routes: AccessRow[]
}

/** What a table is to show. */
export interface TableView {
  authorities: boolean
  details: boolean
  /** Leaves out the rows that take none of its paths. */
  within?: Pattern | undefined
}

const PREFLIGHTS = 'nothing: @fastify/cors answers preflights to every path, before any rule'

export function buildAccessTable (survey: Survey, view: TableView): AccessTable {
  const columns = columnsOf(survey, view.authorities)
  return { ...columns, routes: distinctInOrder(rowsOfTargets(survey, survey.targets, columns, view)) }
}

export function rowsOfTargets (
  survey: Survey, targets: readonly Target[], columns: Columns, view: TableView
): AccessRow[] {
  return targets
    .filter((target) => view.within === undefined || survey.mayServe(target, view.within))
    .flatMap((target) => rowsOf(survey, target, columns, view))
}

function rowsOf (survey: Survey, target: Target, columns: Columns, { details }: TableView): AccessRow[] {
  const covers = target.takesPreflights || target.hidden ? [] : coversOf(survey, target)
  const deciding = covers.filter(({ filter }) => filter.decidesAccess)
  const name = target.endpoint?.name ?? null
  const groups = groupByAccess(target.methods, (method) => accessOf(survey, target, method, deciding, columns))
  return groups.map(({ access, methods }) => ({
    methods,
    path: target.path,
    conditions: target.conditions,
    name,
    ...access,
    ...(details && { servedBy: name === null ? [] : [name], filters: describeCovers(covers) })
  }))
}

export function distinctInOrder (rows: AccessRow[]): AccessRow[] {
  const byKey = new Map(rows.map((row) => [sortKeyOf(row), row]))
  // By code unit and not by locale, so that every machine gives one order.
  const sorted = [...byKey].sort(([a], [b]) => a < b ? -1 : 1)
  return sorted.map(([, row]) => row)
}

function sortKeyOf ({ path, methods, conditions, name, needs }: AccessRow): string {
  return [path, methods.join(), conditions, name, needs].join('\0')
}

function accessOf (survey: Survey, target: Target, method: string, deciding: Cover[], columns: Columns): RowAccess {
  if (target.hidden) return fillColumns(columns, 'a dispatch', () => 'no')
  const parts = withRawReadings(survey, target, method, partsOf(survey, target, method))
  const needs = describeParts(survey, parts)
  if (target.takesPreflights && needs !== 'permitAll') return fillColumns(columns, PREFLIGHTS, () => 'yes')
  const cell = (caller: Authentication | null): Cell => cellFor(survey, parts, deciding, caller)
  return fillColumns(columns, withDeciders(needs, describeCovers(deciding)), cell)
}

/** Under `rawPaths`, the rule of a neighbour may guard the root of a proxy. */
function withRawReadings ({ context }: Survey, target: Target, method: string, parts: Part[]): Part[] {
  if (context.rawPaths.length === 0 || target.route === undefined || !target.region.isLiteral) return parts
  const run = dryRun(context, { method, url: encodePath(target.path), headers: {}, user: null })
  if (run.kind !== 'planned' || run.route !== target.route || !run.plan.isRaw) return parts
  return parts.map((part) => ({ ...part, guards: [...run.plan.guards] }))
}

function cellFor ({ context }: Survey, parts: Part[], deciding: Cover[], caller: Authentication | null): Cell {
  const filters = deciding.map(({ filter }) => filter)
  const cells = parts.map((part) => cellUnder(context, part, filters, caller))
  if (cells.includes('unknown')) return 'unknown'
  const [first = 'no', ...others] = cells
  return others.every((other) => other === first) ? first : 'partly'
}

function needsOf ({ guards, rule }: Part): string {
  return describeGuards(guards, rule?.requireHttps === true)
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
