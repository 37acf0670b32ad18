import type { AccessTable } from './access-table.js'

export const ACCESS_FORMATS = ['text', 'markdown', 'json'] as const

/** The forms that `printAccess` gives. */
export type AccessFormat = typeof ACCESS_FORMATS[number]

export function printAccess (table: AccessTable, format: AccessFormat): string {
  if (format === 'json') return `${JSON.stringify(table, null, 2)}\n`
  const { roles, authorities = [] } = table
  const rights = [...roles, ...authorities.map((authority) => `authority ${authority}`)]
  const head = ['METHOD', 'PATH', 'anonymous', 'signed in', ...rights, 'NEEDS']
  const rows = table.routes.map((row) => [
    row.methods.join(),
    row.conditions === '' ? row.path : `${row.path} [${row.conditions}]`,
    row.anonymous,
    row.authenticated,
    ...roles.map((role) => row.roles[role] ?? ''),
    ...authorities.map((authority) => row.authorities?.[authority] ?? ''),
    row.needs
  ])
  return format === 'markdown' ? asMarkdown(head, rows) : asText([head, ...rows])
}

/** Without padding, so that a new route changes one line of a committed table. */
function asMarkdown (head: string[], rows: string[][]): string {
  const line = (cells: string[]): string => `| ${cells.map(escapeMarkdown).join(' | ')} |\n`
  const divider = head.map(() => '---')
  return [head, divider, ...rows].map(line).join('')
}

function escapeMarkdown (cell: string): string {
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
