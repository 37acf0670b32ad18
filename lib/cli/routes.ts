import type { AccessFormat } from '../inspect/print-access.js'
import type { Command, Flags } from './command.js'
import { asJson, paint } from './output.js'

const OPEN_CELLS = /(?<= {2})yes(?= {2})/g
const UNCERTAIN_CELLS = /(?<= {2})(check|partly)(?= {2})/g

export const routes: Command = {
  usage: '<module>',
  operandCounts: [0],
  run (contexts, flags) {
    const format = formatOf(flags)
    const tables = contexts.map(({ app }) => app.servlet.printAccess({ format, authorities: flags.authorities }))
    return { output: joinTables(tables, format), status: 0 }
  }
}

function formatOf ({ json, markdown }: Flags): AccessFormat {
  if (json === true) return 'json'
  return markdown === true ? 'markdown' : 'text'
}

function joinTables (tables: string[], format: AccessFormat): string {
  if (format === 'json' && tables.length > 1) return asJson(tables.map((table) => JSON.parse(table)))
  const joined = tables.join('\n')
  return format === 'text' ? paintCells(joined) : joined
}

function paintCells (text: string): string {
  const withOpenCells = paint(text, OPEN_CELLS, 'green')
  return paint(withOpenCells, UNCERTAIN_CELLS, 'yellow')
}
