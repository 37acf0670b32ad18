import { printable } from '../common/printable.js'
import { appendTo } from '../common/values.js'
import type { AccessRow } from '../inspect/access-row.js'
import type { AccessTable } from '../inspect/access-table.js'
import { callerColumns, describePath, gridOf, type CallerColumn } from '../inspect/print-access.js'
import { sideBySide, totalWidth, widthOf, wrap } from './wrapping.js'

/** A column of text is not squeezed below this. */
const NARROWEST_TEXT = 22
const LABEL_WIDTH = 'served by'.length
const INDENT = '  '
const CELL_ORDER = ['yes', 'unknown', 'check', 'partly', 'no']

/** The table within `width`: as a grid whose text wraps, as one with footnotes, or as a paragraph for each row. */
export function fitTable (table: AccessTable, width: number): string {
  const { rest, onEveryRow } = withoutCommonFilters(table)
  const lines = asGrid(rest, width) ?? asGridWithFootnotes(rest, width) ?? asParagraphs(rest, width)
  if (onEveryRow.length > 0) lines.push('', ...wrap(printable(`Filters on every row: ${onEveryRow.join(', ')}`), width))
  return lines.map((line) => `${line}\n`).join('')
}

function withoutCommonFilters (table: AccessTable): { rest: AccessTable, onEveryRow: string[] } {
  const [first, ...others] = table.routes
  const isOnAll = (filter: string): boolean => others.length > 0 && others.every((row) => row.filters?.includes(filter))
  const onEveryRow = first?.filters?.filter(isOnAll) ?? []
  const isOwn = (filter: string): boolean => !onEveryRow.includes(filter)
  const routes = table.routes.map((row) => ({ ...row, filters: row.filters?.filter(isOwn) }))
  return { rest: { ...table, routes }, onEveryRow }
}

function asGrid (table: AccessTable, width: number): string[] | undefined {
  const grid = gridOf(table)
  const [head = []] = grid
  const natural = head.map((_, column) => grid.reduce((most, row) => Math.max(most, widthOf(row[column] ?? '')), 0))
  const capped = (cap: number): number[] => natural.map((own) => Math.min(own, cap))
  let cap = Math.min(width, Math.max(...natural))
  while (cap > NARROWEST_TEXT && totalWidth(capped(cap)) > width) cap--

  const widths = capped(cap)
  if (totalWidth(widths) > width) return undefined
  return grid.flatMap((row) => sideBySide(row.map((cell, column) => wrap(cell, widths[column] ?? cap)), widths))
}

/** What rows need, and their filters, stand below the grid. Many rows share one footnote. */
function asGridWithFootnotes (table: AccessTable, width: number): string[] | undefined {
  const marks = new Map<string, string>()
  const routes = table.routes.map(({ filters = [], ...row }) => {
    const footnote = filters.length === 0 ? row.needs : `${row.needs}. Filters: ${filters.join(', ')}`
    const mark = marks.get(footnote) ?? `(${marks.size + 1})`
    marks.set(footnote, mark)
    return { ...row, needs: mark }
  })
  const grid = asGrid({ ...table, routes }, width)
  const markWidth = `(${marks.size})`.length
  const footnotes = [...marks].flatMap(([footnote, mark]) => labelled(mark, markWidth, footnote, width))
  return grid && [...grid, '', ...footnotes]
}

function labelled (label: string, labelWidth: number, text: string, width: number): string[] {
  return sideBySide([[label], wrap(printable(text), width - totalWidth([labelWidth, 0]))], [labelWidth])
}

function asParagraphs (table: AccessTable, width: number): string[] {
  const callers = callerColumns(table)
  const room = width - INDENT.length
  return table.routes.flatMap((row, position) => {
    const heading = wrap(printable(`${row.methods.join()} ${describePath(row)}`), width)
    const facts = factsOf(row, callers).flatMap(([label, text]) => labelled(label, LABEL_WIDTH, text, room))
    return [...position === 0 ? [] : [''], ...heading, ...facts.map((line) => INDENT + line)]
  })
}

function factsOf (row: AccessRow, callers: readonly CallerColumn[]): Array<[label: string, text: string]> {
  const byCell = new Map<string, string[]>()
  for (const { heading, cellOf } of callers) appendTo(byCell, cellOf(row) ?? '', heading)
  const whoGets = (cell: string): string => {
    const headings = byCell.get(cell) ?? []
    if (headings.length === callers.length) return 'everyone'
    return cell === 'no' && headings.length > 2 ? 'everyone else' : headings.join(', ')
  }
  const facts: Array<[string, string]> = [
    ...CELL_ORDER.map((cell): [string, string] => [cell, whoGets(cell)]),
    ['needs', row.needs],
    ['served by', row.servedBy?.join(', ') ?? ''],
    ['source', row.source ?? ''],
    ['filters', row.filters?.join(', ') ?? '']
  ]
  return facts.filter(([, text]) => text !== '')
}
