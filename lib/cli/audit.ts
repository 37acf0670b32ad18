import { formatFinding, type Finding } from '../inspect/finding.js'
import type { Command } from './command.js'
import { asJson, paint } from './output.js'

export const audit: Command = {
  usage: '<module>',
  operandCounts: [0],
  run (contexts, flags) {
    const findings = contexts.flatMap(({ app }) => app.servlet.audit({ advice: true }))
    const fails = findings.some(({ advice }) => advice !== true)
    return {
      output: flags.json === true ? asJson(findings) : asText(findings),
      status: fails ? 1 : 0
    }
  }
}

function asText (findings: Finding[]): string {
  if (findings.length === 0) return 'No findings.\n'
  const paragraphs = findings.map(formatFinding).join('\n\n')
  return paint(`${paragraphs}\n`, /FST_SERVLET_\w+/g, 'red')
}
