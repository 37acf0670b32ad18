import { readFile, stat } from 'node:fs/promises'
import { InvalidArgument, messageOf } from '../common/errors.js'
import { fillColumns, type AccessRow } from '../inspect/access-row.js'
import { LiveSide, routesOutside, UNGUARDED } from '../inspect/compare/live-side.js'
import { keyOfRoute, patternsOfPlainRoute } from '../inspect/compare/route-shape.js'
import { decodeTable, readTables } from '../inspect/compare/saved-table.js'
import type { Side, UnknownRoute } from '../inspect/compare/side.js'
import { TableSide, type Table } from '../inspect/compare/table-side.js'
import { Survey } from '../inspect/survey.js'
import { describeUndecided } from '../java/spring/wording.js'
import { describeConstraints } from '../mapping/mappings.js'
import type { Load } from './command.js'
import type { Application } from './load-application.js'
import { OtherCopy } from './load-module.js'
import { tableOf } from './table-of.js'

const LARGEST_TABLE = 64 * 2 ** 20
const NO_TABLE = /\.([cm]?[jt]s|xml|java|gradle|kts)$/i

type Source = Application | TableSide

/** Beside a table, an application is made into one too, so that both sides are blind in the same places. */
export async function loadSides (
  oldFile: string, newFile: string, load: Load
): Promise<{ old: Side, current: Side, remarks: string[] }> {
  const remarks: string[] = []
  // In turn, since each module is known by the servers that are made while it loads.
  const first = await loadSource(oldFile, load, remarks)
  const second = newFile === oldFile ? first : await loadSource(newFile, load, remarks)
  return { old: sideOf(first, second), current: sideOf(second, first), remarks }
}

async function loadSource (file: string, load: Load, remarks: string[]): Promise<Source> {
  const saved = await savedTextOf(file)
  if (saved !== undefined) return new TableSide(readTables(file, saved))
  try {
    return await load(file)
  } catch (error) {
    if (!(error instanceof OtherCopy)) {
      const message = messageOf(error)
      throw new InvalidArgument(message.includes(file) ? message : `${file}: ${message}`)
    }
    remarks.push(`${file} uses another copy of fastify-servlet, so the access tables are compared, and not requests`)
    return new TableSide(error.printTables().flatMap((text) => readTables(file, text)))
  }
}

async function savedTextOf (file: string): Promise<string | undefined> {
  const stats = await stat(file).catch(() => undefined)
  if (stats === undefined) throw new InvalidArgument(`there is no file or directory ${file}`)
  if (stats.isDirectory() || NO_TABLE.test(file)) return undefined
  if (stats.size > LARGEST_TABLE) throw new InvalidArgument(`${file} is larger than the limit of 64 MB for a table`)
  const text = decodeTable(await readFile(file))
  // A script such as bin/www has no extension.
  const mayBeScript = stats.isFile() && !/\.\w+$/.test(file) && !/^\s*([[{]|$)/.test(text)
  return mayBeScript ? undefined : text
}

function sideOf (source: Source, other: Source): Side {
  if (source instanceof TableSide) return source
  if (other instanceof TableSide) return new TableSide([...tablesOf(source), tableOfMovedRoutes(source, other)])
  return new LiveSide(source.contexts, unknownRoutesOf(source))
}

function unknownRoutesOf ({ project }: Application): UnknownRoute[] {
  const unknown = project?.application.unknownRoutes ?? []
  return unknown.map(({ name, methods, why }) => ({ name, methods, reason: describeUndecided(why) }))
}

function tablesOf (application: Application): Table[] {
  return application.contexts.map((context) => ({
    ...tableOf(application, new Survey(context), { authorities: true, details: false }),
    isOfDescriptor: application.descriptor !== undefined,
    hierarchy: context.security.hierarchy
  }))
}

/** No table shows a route outside the plugin's scope. One that has left it is open to all, and must not seem gone. */
function tableOfMovedRoutes ({ contexts }: Application, other: Side): Table {
  const columns = { roles: [] }
  const isKnown = (row: AccessRow): boolean => patternsOfPlainRoute(row.path).some((pattern) => {
    const key = keyOfRoute(pattern, row.conditions)
    return other.routes.some((route) => route.key === key && row.methods.some((one) => route.methods.includes(one)))
  })
  const rows = routesOutside(contexts).map(({ url, methods, options }): AccessRow => ({
    methods: [...methods],
    path: url,
    conditions: describeConstraints(options.constraints),
    name: null,
    ...fillColumns(columns, UNGUARDED, () => 'yes')
  }))
  return { ...columns, routes: rows.filter(isKnown), isOfDescriptor: false }
}
