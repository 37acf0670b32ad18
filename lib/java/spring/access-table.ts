import { posix } from 'node:path'
import { columnsOf, fillColumns, UNKNOWN_PATH, type AccessRow, type Cell } from '../../inspect/access-row.js'
import { buildAccessTable, type AccessTable, type TableView } from '../../inspect/access-table.js'
import { callerColumns } from '../../inspect/print-access.js'
import type { Survey } from '../../inspect/survey.js'
import type { JavaApplication, Place } from './model.js'
import { describeUndecided, quote } from './wording.js'

/** The table of a project's declarations, with where each row comes from, and with the handlers that have no path. */
export function tableOfProject (survey: Survey, application: JavaApplication, view: TableView): AccessTable {
  const { controllers, servlets, unknownRoutes } = application
  const declared = [...controllers.flatMap(({ mappings }) => mappings), ...servlets]
  const places = new Map(declared.map(({ name, place }) => [name, place]))
  const sourceOf = shortestNames([...places.values(), ...unknownRoutes.map(({ why }) => why.place)])
  const located = (row: AccessRow, place: Place | undefined): AccessRow => {
    return place === undefined ? row : { ...row, ...place, source: sourceOf(place) }
  }

  const table = buildAccessTable(survey, view)
  const columns = columnsOf(survey, view.authorities)
  const ofUnknown = unknownRoutes.map(({ name, methods, why }) => located({
    methods: methods.length > 0 ? methods : ['ANY'],
    path: UNKNOWN_PATH,
    conditions: name,
    name,
    ...fillColumns(columns, `${describeUndecided(why)}: ${quote(why.original)}`, () => 'unknown')
  }, why.place))
  const routes = withoutClosedHeads(table).map((row) => located(row, places.get(row.name ?? '')))
  return { ...table, routes: [...routes, ...ofUnknown] }
}

/** To Spring a rule on GET leaves HEAD to the next rule. That is worth a row where it lets in somebody more. */
function withoutClosedHeads (table: AccessTable): AccessRow[] {
  const callers = callerColumns(table)
  const keyOf = ({ name, path }: AccessRow): string => `${name} ${path}`
  const ofGet = new Map(table.routes.filter(({ methods }) => methods.includes('GET')).map((row) => [keyOf(row), row]))
  const addsNobody = (head: Cell | undefined, get: Cell | undefined): boolean => {
    return head === get || head === 'no' || get === 'yes'
  }
  return table.routes.filter((row) => {
    const get = row.methods.join() === 'HEAD' ? ofGet.get(keyOf(row)) : undefined
    return get === undefined || !callers.every(({ cellOf }) => addsNobody(cellOf(row), cellOf(get)))
  })
}

/** A file's own name, unless another has it too. */
function shortestNames (places: readonly Place[]): (place: Place) => string {
  const counts = new Map<string, number>()
  for (const file of new Set(places.map(({ file }) => file))) {
    counts.set(posix.basename(file), (counts.get(posix.basename(file)) ?? 0) + 1)
  }
  return ({ file, line }) => `${counts.get(posix.basename(file)) === 1 ? posix.basename(file) : file}:${line}`
}
