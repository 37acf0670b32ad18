import { printable } from '../common/printable.js'
import { formatFinding, type Finding } from '../inspect/finding.js'
import { notesOnProject } from '../java/spring/notes.js'
import { notesOnSecurityFilters } from '../java/web-xml/notes.js'
import type { Command } from './command.js'
import type { Application } from './load-application.js'
import { asJson, paint } from './output.js'

export const audit: Command = {
  usage: '<application>',
  operandCounts: [1],
  async run ([file = ''], flags, load) {
    const application = await load(file)
    const { descriptor, project } = application
    const findings = findingsOf(application)
    const fails = findings.some(({ advice }) => advice !== true)
    return {
      output: flags.json === true ? asJson(findings) : asText(findings),
      // "No findings" must not pass for a verdict on what was not seen.
      remarks: descriptor ? notesOnSecurityFilters(descriptor) : project && notesOnProject(project),
      status: fails ? 1 : 0
    }
  }
}

export function findingsOf ({ contexts }: Application): Finding[] {
  return contexts.flatMap(({ app }) => app.servlet.audit({ advice: true }))
}

function asText (findings: Finding[]): string {
  if (findings.length === 0) return 'No findings.\n'
  const paragraphs = findings.map(formatFinding).map(printable).join('\n\n')
  return paint(`${paragraphs}\n`, /FST_SERVLET_\w+/g, 'red')
}
