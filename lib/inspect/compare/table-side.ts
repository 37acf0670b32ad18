import type { RoleHierarchy } from '../../authorization/role-hierarchy.js'
import { appendTo } from '../../common/values.js'
import { EVERY_METHOD } from '../../mapping/endpoint.js'
import { decode } from '../../paths/canonical-path.js'
import { PatternIndex } from '../../paths/pattern-index.js'
import { PatternRelations } from '../../paths/pattern-relations.js'
import type { Pattern } from '../../paths/pattern.js'
import { RequestPath } from '../../paths/request-path.js'
import { UNKNOWN_PATH, type AccessRow } from '../access-row.js'
import type { AccessTable } from '../access-table.js'
import { extrasFor, meets, readDemands, type Demands } from './extras.js'
import { expandMethods } from './methods.js'
import { keyOfRoute, patternOfText, patternsOfPlainRoute, wildcardOfServlet } from './route-shape.js'
import type { Boundary, Gate, Reception, Route, SampleRequest, Side, UnknownRoute } from './side.js'
import { gateOfRow, Seniority } from './table-gate.js'
import { basesOf, Places } from './table-places.js'

export interface Table extends AccessTable {
  routes: Array<AccessRow & { except?: string[] }>
  /** Its rows divide all paths among them, by the patterns of servlets and constraints alike. */
  isOfDescriptor: boolean
  /** Known for a table that was made just now. */
  hierarchy?: RoleHierarchy
}

interface Entry {
  row: Table['routes'][number]
  route: Route
  demands: Demands
  places: Places
  /** How the `except` of other rows names it. */
  label: string
  /** Whether it may be a servlet's prefix or extension, which comes before any controller. */
  mayComeFirst: boolean
  gateFor: (needs?: string) => Gate
}

const STRICT = { ignoreCase: false, ignoreTrailingSlash: false }
const RELATIONS = new PatternRelations(STRICT)

/** An application of which only the access table is known. */
export class TableSide implements Side {
  readonly routes: Route[]
  readonly unknownRoutes: UnknownRoute[]
  readonly boundaries: Boundary[]
  readonly roles: string[]
  readonly methodLists = []
  readonly ignoresCase = false
  readonly overlooksSlash = false
  private readonly entries: Entry[]
  private readonly index = new PatternIndex<Entry>()

  constructor (tables: readonly Table[]) {
    this.entries = tables.flatMap(entriesOf)
    for (const entry of this.entries) this.index.add(entry.route.pattern, entry)
    this.routes = this.entries.map(({ route }) => route)
    this.roles = tables.flatMap(({ roles }) => roles)
    this.boundaries = this.entries.flatMap(({ places, row }) => {
      return places.patterns.map((pattern) => ({ pattern, meaning: row.needs }))
    })
    const withoutPath = tables.flatMap(({ routes }) => routes).filter(({ path }) => path === UNKNOWN_PATH)
    this.unknownRoutes = withoutPath.map(({ name, methods, needs }) => ({ name: name ?? '', methods, reason: needs }))
  }

  gateOf (route: Route): Gate | undefined {
    return this.entries.find((entry) => entry.route === route)?.gateFor()
  }

  receive (request: SampleRequest): Reception[] {
    const path = new RequestPath(decode(request.url.replace(/\?.*/s, '')) ?? '', STRICT)
    const fitting = this.index.matching(path).filter((entry) => takesMethod(entry, request.method))
      .filter(({ demands }) => meets(request, demands))
    const left = fitting.filter(({ row }) => !fitting.some(({ label }) => row.except?.includes(label)))
    const best = left.filter((entry) => !left.some((other) => beats(other, entry)))
    const isSure = best.length === 1
    const isOvertaken = best.every(({ row, mayComeFirst }) => row.name !== null && !mayComeFirst)
    const rivals = isOvertaken ? left.filter(({ mayComeFirst }) => mayComeFirst) : []
    return [...best, ...rivals].map((entry) => ({
      route: entry.route,
      gate: entry.gateFor(entry.places.needsAt(path)),
      mayLose: !isSure || rivals.includes(entry)
    }))
  }
}

/** `ANY` is every method for a servlet, and the usual ones for a controller. */
function takesMethod ({ row, route }: Entry, method: string): boolean {
  return route.methods.includes(method) || (row.methods.includes('ANY') && EVERY_METHOD.includes(method))
}

function beats (a: Entry, b: Entry): boolean {
  if (a === b || !RELATIONS.covers(b.route.pattern, a.route.pattern)) return false
  return !RELATIONS.covers(a.route.pattern, b.route.pattern) || exactnessOf(a) > exactnessOf(b)
}

function exactnessOf ({ row, route }: Entry): number {
  if (row.path.endsWith(' (default)')) return -1
  return 2 * Number(route.conditions !== '') + Number(!row.methods.includes('ANY'))
}

function entriesOf (table: Table): Entry[] {
  const seniority = new Seniority(table, table.hierarchy)
  const gatesByCells = new Map<string, Map<string, Gate>>()
  const rows = table.routes.filter(({ path, needs }) => path !== UNKNOWN_PATH && needs !== 'a dispatch')
  // A plain route may lie outside the context path.
  const ofMappings = rows.filter(({ name }) => name !== null)
  const bases = basesOf((ofMappings.length > 0 ? ofMappings : rows).map(({ path }) => path))
  const named = new Map<string, string[]>()
  for (const row of rows) row.methods.forEach((method) => appendTo(named, `${row.path} ${row.conditions}`, method))

  return rows.flatMap((row) => {
    const only = table.isOfDescriptor ? /^only (\*\.[^,]+)/.exec(row.conditions)?.[1] : undefined
    const path = only === undefined ? row.path : row.path.replace(/\*$/, only)
    const conditions = table.isOfDescriptor ? '' : row.conditions
    const demands = readDemands(conditions)
    const methods = expandMethods(row.methods, new Set(named.get(`${row.path} ${row.conditions}`)))
    const extras = extrasFor(demands)
    const takesPreflights = row.needs.includes('@fastify/cors')
    const isPlain = row.name === null && !table.isOfDescriptor
    const hasDeeperTwin = row.path.endsWith('/*') && named.has(`${row.path}* ${row.conditions}`)
    const asServlet = isPlain || hasDeeperTwin ? undefined : wildcardOfServlet(path)
    const patterns: Pattern[] = isPlain ? patternsOfPlainRoute(path) : [asServlet ?? patternOfText(path)]
    const cells = JSON.stringify([row.needs, row.anonymous, row.authenticated, row.roles, row.authorities])
    const gates = gatesByCells.get(cells) ?? new Map<string, Gate>()
    gatesByCells.set(cells, gates)

    function gateFor (needs: string = row.needs): Gate {
      const gate = gates.get(needs) ?? gateOfRow(row, seniority, needs)
      gates.set(needs, gate)
      return gate
    }
    return patterns.map((pattern): Entry => ({
      row,
      route: { key: keyOfRoute(pattern, conditions), path, conditions, methods, pattern, extras, takesPreflights },
      demands,
      places: new Places(row.needs, pattern, bases),
      label: only === undefined ? row.path : `${only} under ${row.path}`,
      mayComeFirst: asServlet !== undefined && !table.isOfDescriptor && !path.endsWith(' (default)'),
      gateFor
    }))
  })
}
