import { InvalidArgument } from '../common/errors.js'
import { printable } from '../common/printable.js'
import { columnsOf } from '../inspect/access-row.js'
import type { AccessTable } from '../inspect/access-table.js'
import { escapeMarkdown, printAccess } from '../inspect/print-access.js'
import { Survey } from '../inspect/survey.js'
import { notesOnProject } from '../java/spring/notes.js'
import { notesOn } from '../java/web-xml/notes.js'
import { accessPage } from './access-page.js'
import { findingsOf } from './audit.js'
import type { Command, Flags } from './command.js'
import type { Application } from './load-application.js'
import { narrowToRoles, patternOfFlag } from './narrowing.js'
import { asJson, paint, terminalWidth } from './output.js'
import { tableOf } from './table-of.js'
import { fitTable } from './terminal-table.js'
import { wrap } from './wrapping.js'

const MOST_AUTHORITIES_UNASKED = 8
const OPEN_CELLS = /(?<= {2})yes(?= {2})/g
const UNCERTAIN_CELLS = /(?<= {2})(check|partly|unknown)(?= {2})/g

export const routes: Command = {
  usage: '<application>',
  operandCounts: [1],
  async run ([file = ''], flags, load) {
    const application = await load(file)
    const tables = tablesOf(application, flags)
    return { output: render(application, tables, notesFor(application, tables, flags), flags), status: 0 }
  }
}

/** One for each context. */
function tablesOf (application: Application, flags: Flags): AccessTable[] {
  const { contexts, descriptor, project } = application
  const tables = contexts.map((context) => {
    const survey = new Survey(context)
    const view = {
      authorities: flags.authorities === true || (project !== undefined && showsAuthorities(survey, flags)),
      details: flags.details === true || flags.html === true || descriptor !== undefined,
      within: flags.path === undefined ? undefined : patternOfFlag(flags.path, context.mounts.leniency)
    }
    return tableOf(application, survey, view)
  })
  return flags.role === undefined ? tables : narrowToRoles(tables, flags.role)
}

/** Many Spring applications have authorities where others have roles. A saved table must have them all. */
function showsAuthorities (survey: Survey, { json, html }: Flags): boolean {
  const { authorities = [] } = columnsOf(survey, true)
  return json === true || html === true || authorities.length <= MOST_AUTHORITIES_UNASKED
}

function notesFor ({ descriptor, project }: Application, tables: AccessTable[], { role, path }: Flags): string[] {
  const narrowing = [role && `--role ${role.join()}`, path && `--path ${path}`].filter(Boolean).join(' ')
  const lacksAuthorities = project !== undefined && tables.some(({ authorities }) => authorities === undefined)
  const notes = [
    ...lacksAuthorities ? ['--authorities adds a column for each authority.'] : [],
    ...descriptor === undefined ? [] : notesOn(descriptor),
    ...project === undefined ? [] : notesOnProject(project)
  ]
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
  const { file, descriptor, project } = application
  if (flags.html === true) {
    const warnings = descriptor?.warnings.map(({ message }) => message) ?? []
    const findings = findingsOf(application)
    const name = descriptor?.displayName ?? project?.application.name
    return accessPage({ file, name, tables, notes, warnings, findings })
  }
  if (flags.json === true) {
    const isJava = descriptor !== undefined || project !== undefined
    const noted = isJava ? tables.map((table) => ({ ...table, notes, summary: project?.summary })) : tables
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
