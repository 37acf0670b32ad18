import { rolesIn } from '../../authorization/access.js'
import { InvalidArgument, messageOf } from '../../common/errors.js'
import { isRecord, isStringArray } from '../../common/values.js'
import type { Cell } from '../access-row.js'
import { readNeeds } from './needs.js'
import type { Table } from './table-side.js'

const CELLS: readonly Cell[] = ['yes', 'no', 'check', 'partly', 'unknown']
const NARROWED = 'it was saved with --role or --path, and shows only a part of the application'

/** Refuses the file. `problem` says what is wrong with it. */
type Fail = (problem: string) => never

/** PowerShell writes UTF-16 or puts a byte order mark first. The decoder drops the mark. */
export function decodeTable (bytes: Uint8Array): string {
  const [first, second] = bytes
  const encoding = first === 0xff || second === 0 ? 'utf-16le' : first === 0xfe ? 'utf-16be' : 'utf-8'
  return new TextDecoder(encoding).decode(bytes)
}

/** Reads what `routes --json` or `printAccess({ format: 'json' })` gave. */
export function readTables (file: string, text: string): Table[] {
  const fail: Fail = (problem) => {
    throw new InvalidArgument(`${file} cannot be compared: ${problem}. Save a table with 'routes --json'`)
  }
  const tables = [parse(text, fail)].flat()
  if (tables.length === 0) fail('it holds no table')
  return tables.map((table: unknown) => readTable(table, fail))
}

function parse (text: string, fail: Fail): unknown {
  if (text.trim() === '') fail('it is empty')
  try {
    return JSON.parse(text)
  } catch (error) {
    return fail(`it is not JSON (${messageOf(error)})`)
  }
}

function readTable (table: unknown, fail: Fail): Table {
  if (!isRecord(table) || !Array.isArray(table.routes)) return fail("it has no list of 'routes'")
  const { roles, authorities, notes, summary } = table
  if (!isStringArray(roles)) return fail("it has no list of 'roles'")
  if (authorities !== undefined && !isStringArray(authorities)) return fail("its 'authorities' are no list of names")
  const routes = table.routes.map((row: unknown, position) => {
    return readRow(row, roles, authorities, (problem) => fail(`row ${position + 1} ${problem}`))
  })

  const demands = [...new Set(routes.map(({ needs }) => needs))].flatMap((needs) => readNeeds(needs) ?? [])
  const named = demands.flatMap(rolesIn)
  // NEEDS is misread where a name holds its words, but what is read is then a part of that name.
  const lacksColumn = named.some((role) => !roles.some((column) => column.includes(role)))
  const saysSo = isStringArray(notes) && notes.some((note) => /^(Only the rows that fit|.*: no row fits) /.test(note))
  if (lacksColumn || saysSo) fail(NARROWED)
  return { roles, authorities, routes, isOfDescriptor: notes !== undefined && summary === undefined }
}

function readRow (row: unknown, roles: string[], authorities: string[] | undefined, fail: Fail): Table['routes'][0] {
  if (!isRecord(row)) return fail('is not an object')
  const text = (key: string): string => typeof row[key] === 'string' ? row[key] : fail(`has no text as '${key}'`)
  const cell = (value: unknown, column: string): Cell => {
    return CELLS.find((known) => known === value) ?? fail(`has none of ${CELLS.join(', ')} for '${column}'`)
  }
  const cells = (values: unknown, columns: string[]): Record<string, Cell> => {
    return Object.fromEntries(columns.map((name) => [name, cell(isRecord(values) ? values[name] : undefined, name)]))
  }
  const { methods, except } = row
  if (!isStringArray(methods) || methods.length === 0) return fail("has no list of 'methods'")
  const path = text('path')
  if (!/^[/*(]/.test(path)) fail("has a 'path' that does not start with '/'")
  return {
    methods,
    path,
    conditions: text('conditions'),
    name: row.name === null ? null : text('name'),
    needs: text('needs'),
    anonymous: cell(row.anonymous, 'anonymous'),
    authenticated: cell(row.authenticated, 'authenticated'),
    roles: cells(row.roles, roles),
    authorities: authorities && cells(row.authorities, authorities),
    except: isStringArray(except) ? except : undefined
  }
}
