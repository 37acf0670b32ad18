import { buildAccessTable, type AccessTable, type TableView } from '../inspect/access-table.js'
import type { Survey } from '../inspect/survey.js'
import { tableOfProject } from '../java/spring/access-table.js'
import { tableOfDescriptor } from '../java/web-xml/access-table.js'
import type { Application } from './load-application.js'

/** The table of one context, with what a Java project or a web.xml adds to it. */
export function tableOf ({ descriptor, project }: Application, survey: Survey, view: TableView): AccessTable {
  if (project !== undefined) return tableOfProject(survey, project.application, view)
  return descriptor === undefined ? buildAccessTable(survey, view) : tableOfDescriptor(survey, descriptor, view)
}
