import { printable } from '../common/printable.js'
import type { AccessRow, Cell, Columns } from './access-row.js'
import type { AccessTable } from './access-table.js'

export const ACCESS_FORMATS = ['text', 'markdown', 'json'] as const

/** The forms that `printAccess` gives. */
export type AccessFormat = typeof ACCESS_FORMATS[number]

/** A column of cells: anonymous, signed in, a role or an authority. */
export interface CallerColumn {
  heading: string
  cellOf: (row: AccessRow) => Cell | undefined
}

interface TextColumn {
  heading: string
  cellOf: (row: AccessRow) => string | undefined
}

export function printAccess (table: AccessTable, format: AccessFormat): string {
  if (format === 'json') return `${JSON.stringify(table, null, 2)}\n`
  const [head = [], ...rows] = gridOf(table)
  return format === 'markdown' ? asMarkdown(head, rows) : asText([head, ...rows])
}

export function callerColumns ({ roles, authorities = [] }: Columns): CallerColumn[] {
  return [
    { heading: 'anonymous', cellOf: (row) => row.anonymous },
    { heading: 'signed in', cellOf: (row) => row.authenticated },
    ...roles.map((role): CallerColumn => ({ heading: role, cellOf: (row) => row.roles[role] })),
    ...authorities.map((name): CallerColumn => {
      return { heading: `authority ${name}`, cellOf: (row) => row.authorities?.[name] }
    })
  ]
}

export function describePath ({ path, conditions }: AccessRow): string {
  return conditions === '' ? path : `${path} [${conditions}]`
}

/** The head and the rows, as text. A column of details is there only if it has something to say. */
export function gridOf (table: AccessTable): string[][] {
  const detail = (heading: string, key: 'servedBy' | 'filters'): TextColumn[] => {
    const isUsed = table.routes.some((row) => (row[key] ?? []).length > 0)
    return isUsed ? [{ heading, cellOf: (row) => row[key]?.join(', ') }] : []
  }
  const columns: TextColumn[] = [
    { heading: 'METHOD', cellOf: (row) => row.methods.join() },
    { heading: 'PATH', cellOf: describePath },
    ...callerColumns(table),
    ...detail('SERVED BY', 'servedBy'),
    ...table.routes.some(({ source }) => source) ? [{ heading: 'SOURCE', cellOf: (row: AccessRow) => row.source }] : [],
    { heading: 'NEEDS', cellOf: (row) => row.needs },
    ...detail('FILTERS', 'filters')
  ]
  const rows = table.routes.map((row) => columns.map(({ cellOf }) => cellOf(row) ?? ''))
  return [columns.map(({ heading }) => heading), ...rows].map((cells) => cells.map(printable))
}

/** Without padding, so that a new route changes one line of a committed table. */
function asMarkdown (head: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.map(escapeMarkdown).join(' | ')} |\n`
  const divider = head.map(() => '---')
  return [head, divider, ...rows].map(line).join('')
}

export function escapeMarkdown (cell: string): string {
  return cell.replace(/[\\|*_<>[\]`&~]/g, '\\$&')
}

function asText (rows: string[][]): string {
  const widths = columnWidths(rows)
  const pad = (cell: string, column: number): string => cell.padEnd(widths[column] ?? 0)
  const line = (cells: string[]): string => `${cells.map(pad).join('  ').trimEnd()}\n`
  return rows.map(line).join('')
}

function columnWidths (rows: string[][]): number[] {
  const widths: number[] = []
  for (const row of rows) {
    for (const [column, cell] of row.entries()) widths[column] = Math.max(cell.length, widths[column] ?? 0)
  }
  return widths
}
