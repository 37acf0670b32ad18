import { enumerate } from '../../common/wording.js'
import type { JavaProject } from './project.js'
import type { Summary } from './summary.js'

const MOST_UNKNOWNS_LISTED = 12
const BEYOND_THE_SOURCE =
  "'yes' means that a request gets to the handler. Checks inside handlers and services are not " +
  'read, nor are the routes of libraries, such as Actuator and static files.'

/** What a reader must know to trust a project's table. The count comes last. */
export function notesOnProject ({ notes, summary }: JavaProject): string[] {
  const { unknown, brokenFiles } = summary
  const listed = unknown
    .slice(0, MOST_UNKNOWNS_LISTED)
    .map(({ file, line, reason }) => `Unknown: ${reason} (${file}:${line})`)
  const reasons = unknown.map(({ reason }) => reason).join()
  return [
    BEYOND_THE_SOURCE,
    ...notes,
    ...listed,
    unknown.length > listed.length && `${unknown.length - listed.length} more are unknown. --json lists them all.`,
    /@Profile|the profile/.test(reasons) && '--profile settles profiles.',
    /only under @(?!Profile)/.test(reasons) && '--property name=value settles a condition on a property.',
    brokenFiles.length > 0 && `These do not parse: ${enumerate(brokenFiles, 5)}.`,
    describeSummary(summary)
  ].filter((note) => note !== false)
}

export function describeSummary (summary: Summary): string {
  const { application, securityVersion, javaFiles, mappings, rules, expressions, unknown } = summary
  const version = securityVersion === null ? '' : `, Spring Security ${securityVersion}`
  const counts = [
    `${mappings.read} of ${mappings.all} mappings`,
    `${rules.read} of ${rules.all} rules`,
    ...expressions.all > 0 ? [`${expressions.read} of ${expressions.all} @PreAuthorize expressions`] : []
  ]
  const files = `${javaFiles} Java ${javaFiles === 1 ? 'file' : 'files'}`
  return `${application} (${files}${version}): understood ${enumerate(counts)}; ${unknown.length} unknown.`
}
