import { appendTo } from '../../common/values.js'
import { enumerate } from '../../common/wording.js'
import type { Place } from './model.js'
import type { JavaProject } from './project.js'
import type { Summary } from './summary.js'

const MOST_REASONS_LISTED = 12
const BEYOND_THE_SOURCE = "'yes' means that a request gets to the handler. Checks inside handlers and services " +
  'are not read, nor are the routes of libraries, such as Actuator and static files.'

/** What a reader must know to trust a project's table. The count comes last. */
export function notesOnProject ({ notes, summary }: JavaProject): string[] {
  const { unknown, brokenFiles } = summary
  const byReason = new Map<string, Place[]>()
  for (const { reason, ...place } of unknown) appendTo(byReason, reason, place)
  const reasons = [...byReason.keys()].join()
  const listed = [...byReason].slice(0, MOST_REASONS_LISTED).map(([reason, places]) => {
    return `Unknown: ${reason} (${enumerate(places.map(({ file, line }) => `${file}:${line}`), 1)})`
  })
  return [
    BEYOND_THE_SOURCE,
    ...notes,
    ...listed,
    byReason.size > listed.length && `There are ${byReason.size - listed.length} more reasons. --json lists them all.`,
    /@Profile|the profile/.test(reasons) && '--profile settles profiles.',
    reasons.includes('a condition on ') && '--property name=value settles a condition on a property.',
    brokenFiles.length > 0 && `These do not parse: ${enumerate(brokenFiles, 5)}.`,
    describeSummary(summary)
  ].filter((note) => note !== false)
}

function describeSummary (summary: Summary): string {
  const { application, securityVersion, javaFiles, mappings, rules, expressions, unknown } = summary
  const files = `${javaFiles} Java ${javaFiles === 1 ? 'file' : 'files'}`
  const version = securityVersion === null ? '' : `, Spring Security ${securityVersion}`
  const counts = [
    `${mappings.read} of ${mappings.all} mappings`,
    `${rules.read} of ${rules.all} rules${rules.uncertain > 0 ? ` (${rules.uncertain} may not apply)` : ''}`,
    ...expressions.all > 0 ? [`${expressions.read} of ${expressions.all} @PreAuthorize expressions`] : []
  ]
  return `${application} (${files}${version}): understood ${enumerate(counts)}; ${unknown.length} unknown.`
}
