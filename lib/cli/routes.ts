import { InvalidArgument } from '../common/errors.js'
import { printable } from '../common/printable.js'
import { buildAccessTable, type AccessTable } from '../inspect/access-table.js'
import { escapeMarkdown, printAccess } from '../inspect/print-access.js'
import { Survey } from '../inspect/survey.js'
import { tableOfDescriptor } from '../java/web-xml/access-table.js'
import { notesOn } from '../java/web-xml/notes.js'
import { accessPage } from './access-page.js'
import { findingsOf } from './audit.js'
import type { Command, Flags } from './command.js'
import type { Application } from './load-application.js'
import { narrowToRoles, patternOfFlag } from './narrowing.js'
import { asJson, paint, terminalWidth } from './output.js'
import { fitTable } from './terminal-table.js'
import { wrap } from './wrapping.js'

const OPEN_CELLS = /(?<= {2})yes(?= {2})/g
const UNCERTAIN_CELLS = /(?<= {2})(check|partly|unknown)(?= {2})/g

export const routes: Command = {
  usage: '<module>',
  operandCounts: [1],
  async run ([file = ''], flags, load) {
    const application = await load(file)
    const tables = tablesOf(application, flags)
    return { output: render(application, tables, notesFor(application, tables, flags), flags), status: 0 }
  }
}

/** One for each context. */
function tablesOf ({ contexts, descriptor }: Application, flags: Flags): AccessTable[] {
  const tables = contexts.map((context) => {
    const view = {
      authorities: flags.authorities === true,
      details: flags.details === true || flags.html === true || descriptor !== undefined,
      within: flags.path === undefined ? undefined : patternOfFlag(flags.path, context.mounts.leniency)
    }
    const survey = new Survey(context)
    return descriptor === undefined ? buildAccessTable(survey, view) : tableOfDescriptor(survey, descriptor, view)
  })
  return flags.role === undefined ? tables : narrowToRoles(tables, flags.role)
}

function notesFor ({ descriptor }: Application, tables: AccessTable[], { role, path }: Flags): string[] {
  const narrowing = [role && `--role ${role.join()}`, path && `--path ${path}`].filter(Boolean).join(' ')
  const notes = descriptor === undefined ? [] : notesOn(descriptor)
  if (tables.every((table) => table.routes.length === 0)) {
    const reason = narrowing === '' ? 'the application has no route' : `no row fits ${narrowing}`
    return [`There is nothing to show: ${reason}.`, ...notes]
  }
  return narrowing === '' ? notes : [`Only the rows that fit ${narrowing} are shown.`, ...notes]
}

function render (application: Application, tables: AccessTable[], notes: string[], flags: Flags): string {
  if (flags.html === true && (flags.json === true || flags.markdown === true)) {
    throw new InvalidArgument('--html goes with neither --json nor --markdown')
  }
  const { file, descriptor } = application
  if (flags.html === true) {
    const warnings = descriptor?.warnings.map(({ message }) => message) ?? []
    const findings = findingsOf(application)
    return accessPage({ file, name: descriptor?.displayName, tables, notes, warnings, findings })
  }
  if (flags.json === true) {
    const noted = descriptor === undefined ? tables : tables.map((table) => ({ ...table, notes }))
    return asJson(noted.length > 1 ? noted : noted[0])
  }
  return flags.markdown === true ? asMarkdown(tables, notes) : asText(tables, notes)
}

function asMarkdown (tables: AccessTable[], notes: string[]): string {
  const paragraphs = notes.map((note) => `${escapeMarkdown(printable(note))}\n`)
  return [...tables.map((table) => printAccess(table, 'markdown')), ...paragraphs].join('\n')
}

function asText (tables: AccessTable[], notes: string[]): string {
  const width = terminalWidth()
  const drawn = tables.map((table) => width === undefined ? printAccess(table, 'text') : fitTable(table, width))
  const painted = paint(paint(drawn.join('\n'), OPEN_CELLS, 'green'), UNCERTAIN_CELLS, 'yellow')
  const lines = notes.flatMap((note) => wrap(printable(note), width ?? Infinity))
  return lines.length === 0 ? painted : `${painted}\n${lines.join('\n')}\n`
}
