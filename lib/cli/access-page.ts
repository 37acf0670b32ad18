import { createHash } from 'node:crypto'
import { basename } from 'node:path'
import { escapeHtml } from '../authenticators/browser/page.js'
import { printable } from '../common/printable.js'
import type { AccessRow, Cell, Columns } from '../inspect/access-row.js'
import type { AccessTable } from '../inspect/access-table.js'
import { formatFinding, type Finding } from '../inspect/finding.js'
import { callerColumns, type CallerColumn } from '../inspect/print-access.js'
import { SCRIPT, STYLE } from './access-page-assets.js'

export interface Report {
  file: string
  /** What the application calls itself. */
  name: string | undefined
  tables: readonly AccessTable[]
  notes: readonly string[]
  warnings: readonly string[]
  findings: readonly Finding[]
}

const MEANINGS: Record<Cell, string> = {
  yes: 'The caller gets in, on every path of the row.',
  no: 'The caller is refused, on every path of the row.',
  partly: 'It differs among the paths of the row. "Needs" says how.',
  check: 'A check decides for each request.',
  unknown: 'It depends on something that was not read. Take it for neither open nor closed.'
}

/** With more callers than this, their headings stand upright. */
const MOST_LEVEL_HEADINGS = 5

/** One file that fetches nothing. Without scripts it still shows every row. */
export function accessPage ({ file, name, tables, notes, warnings, findings }: Report): string {
  const title = asText(`Who can reach what: ${name ?? basename(file)}`)
  const policy = `default-src 'none'; img-src data:; style-src '${hashOf(STYLE)}'; script-src '${hashOf(SCRIPT)}'`
  const callers = callerColumns(allColumns(tables))
  const options = callers.map(({ heading }, position) => `<option value="${position}">${asText(heading)}</option>`)
  return `<!doctype html>
<html lang="en">
<head>
<meta charset="utf-8">
<meta http-equiv="Content-Security-Policy" content="${policy}">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>${title}</title>
<style>${STYLE}</style>
</head>
<body>
<main>
<h1>${title}</h1>
<p class="soft">Read from ${asText(basename(file))} by fastify-servlet.
A role's column is for a signed-in user who has that role and no other.</p>
${listOf(notes)}
<div class="controls" hidden>
<label>Search <input id="search" type="search" placeholder="A path, servlet, filter or role"></label>
<label>Reachable by <select id="caller"><option value="">any caller</option>${options.join('')}</select></label>
<output id="count" class="soft"></output>
</div>
${tables.map((table) => tableOf(table, callers)).join('\n')}
<h2>What the cells mean</h2>
<dl>${legendOf(tables, callers)}</dl>
<h2>Audit</h2>
${listOf(findings.map(formatFinding)) || '<p>No findings in what was read.</p>'}
${warnings.length === 0 ? '' : `<h2>Warnings on loading</h2>\n${listOf(warnings)}`}
</main>
<script>${SCRIPT}</script>
</body>
</html>
`
}

function asText (text: string): string {
  return escapeHtml(printable(text))
}

function hashOf (source: string): string {
  return `sha256-${createHash('sha256').update(source).digest('base64')}`
}

function listOf (items: readonly string[]): string {
  return items.length === 0 ? '' : `<ul>\n${items.map((item) => `<li>${asText(item)}</li>\n`).join('')}</ul>`
}

/** All tables get the same columns, so that one choice of caller serves them all. */
function allColumns (tables: readonly AccessTable[]): Columns {
  return {
    roles: [...new Set(tables.flatMap(({ roles }) => roles))],
    authorities: [...new Set(tables.flatMap(({ authorities = [] }) => authorities))]
  }
}

/** To a context that does not know a role, its holder is just signed in. */
function cellIn (row: AccessRow, { cellOf }: CallerColumn): Cell {
  const cell = cellOf(row)
  return typeof cell === 'string' ? cell : row.authenticated
}

function legendOf (tables: readonly AccessTable[], callers: readonly CallerColumn[]): string {
  const rows = tables.flatMap(({ routes }) => routes)
  const used = new Set<string>(rows.flatMap((row) => callers.map((caller) => cellIn(row, caller))))
  const entries = Object.entries(MEANINGS).filter(([cell]) => used.has(cell))
  return entries.map(([cell, meaning]) => `<dt class="${cell}">${cell}</dt><dd>${meaning}</dd>`).join('\n')
}

function tableOf ({ routes }: AccessTable, callers: readonly CallerColumn[]): string {
  const hasFilters = routes.some(({ filters = [] }) => filters.length > 0)
  const plain = (heading: string): string => `<th scope="col">${heading}</th>`
  const ofCallers = callers.map(({ heading }, position) => {
    return `<th scope="col" class="caller" data-caller="${position}"><span>${asText(heading)}</span></th>`
  })
  const details = ['Needs', 'Served by', ...hasFilters ? ['Filters'] : []]
  const head = [plain('Path'), plain('Method'), ...ofCallers, ...details.map(plain)]
  const rows = routes.map((row) => rowOf(row, callers, hasFilters))
  const start = callers.length > MOST_LEVEL_HEADINGS ? '<table class="crowded">' : '<table>'
  return `${start}\n<thead><tr>${head.join('')}</tr></thead>\n<tbody>\n${rows.join('\n')}\n</tbody>\n</table>`
}

function rowOf (row: AccessRow, callers: readonly CallerColumn[], hasFilters: boolean): string {
  const { path, conditions, methods, needs, servedBy = [], filters = [], source } = row
  const cells = callers.map((caller, position) => {
    const cell = cellIn(row, caller)
    return `<td class="caller ${cell}" data-caller="${position}">${cell}</td>`
  })
  const place =
    source === undefined ? '' : `<br><span class="soft">${asText(source).replace(/[./]/g, '<wbr>$&')}</span>`
  const breakable = asText(path).replace(/(?<=.)\//g, '/<wbr>')
  return [
    `<tr><th scope="row"><code>${breakable}</code> <span class="soft">${asText(conditions)}</span></th>`,
    `<td>${methods.join(', ')}</td>`,
    ...cells,
    `<td class="needs">${asText(needs)}</td>`,
    `<td class="servedBy">${asText(servedBy.join(', ')).replaceAll('.', '.<wbr>')}${place}</td>`,
    hasFilters ? `<td class="filters">${asText(filters.join(', '))}</td>` : '',
    '</tr>'
  ].join('')
}
