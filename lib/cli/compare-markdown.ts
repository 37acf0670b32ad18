import { printable } from '../common/printable.js'
import type { Comparison } from '../inspect/compare/comparison.js'
import { sectionsOf, summaryOf, type Group, type Section } from './compare-report.js'

/** GitHub refuses a comment of more than 65,536 characters. The rest is for what a workflow adds. */
const LONGEST_REPORT = 60_000
/** Kept for each later section, so that a long one does not push it out. */
const RESERVE = 3000
const LONGEST_TEXT = 500

export function comparisonAsMarkdown (comparison: Comparison): string {
  const sections = sectionsOf(comparison)
  let text = `## Access ${verdictOf(comparison)}\n`
  for (const [position, section] of sections.entries()) {
    const later = sections.length - position - 1
    text += sectionWithin(section, LONGEST_REPORT - Buffer.byteLength(text) - later * RESERVE)
  }
  return `${text}\n${summaryOf(comparison)}\n`
}

function verdictOf ({ widened, notComparable }: Comparison): string {
  if (widened.length > 0) return 'widened'
  return notComparable.length > 0 ? 'could not be compared in full' : 'did not widen'
}

function sectionWithin ({ title, groups }: Section, room: number): string {
  const pieces = groups.flatMap(piecesOf)
  let text = `\n### ${title}\n\n`
  let size = text.length
  for (const [position, piece] of pieces.entries()) {
    size += Buffer.byteLength(piece)
    if (size > room) return `${text}\n${pieces.length - position} more are left out. \`compare\` prints them all.\n`
    text += piece
  }
  return text
}

/** One for each route. The first holds the heading. */
function piecesOf ({ heading, lines }: Group): string[] {
  const head = heading.length > 0 ? `- ${heading.map(asCode).join('<br>')}\n` : ''
  const indent = heading.length > 0 ? '  ' : ''
  return lines.map(({ route, request }, position) => {
    const witness = request === undefined ? '' : `, try ${asCode(request)}`
    return `${position === 0 ? head : ''}${indent}- ${asCode(route)}${witness}\n`
  })
}

/** Only in a code span does GitHub leave `@name`, `#1` and addresses alone. */
function asCode (written: string): string {
  const text = printable(written.length > LONGEST_TEXT ? `${written.slice(0, LONGEST_TEXT)}...` : written)
  const runs = text.match(/`+/g) ?? []
  const fence = '`'.repeat(1 + Math.max(0, ...runs.map(({ length }) => length)))
  return runs.length === 0 ? `\`${text}\`` : `${fence} ${text} ${fence}`
}
