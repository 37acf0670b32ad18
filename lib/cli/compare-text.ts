import { printable } from '../common/printable.js'
import type { Comparison } from '../inspect/compare/comparison.js'
import { sectionsOf, summaryOf, type Group } from './compare-report.js'
import { paint } from './output.js'
import { widthOf } from './wrapping.js'

/** A longer route pushes its request to the right, and not those of the others. */
const WIDEST_ROUTE = 56

export function comparisonAsText (comparison: Comparison): string {
  const sections = sectionsOf(comparison).map(({ title, groups }) => {
    return `${title}\n${groups.map((group) => `${linesOf(group).join('\n')}\n`).join('\n')}`
  })
  const text = [...sections, `${summaryOf(comparison)}\n`].join('\n')
  return paint(paint(text, /^Widened$/m, 'red'), /^(Not comparable|HTTPS).*/gm, 'yellow')
}

function linesOf ({ heading, lines }: Group): string[] {
  const widths = lines.map(({ route }) => widthOf(printable(route)))
  const width = widths.reduce((widest, own) => own > WIDEST_ROUTE ? widest : Math.max(widest, own), 0)
  const indent = heading.length > 0 ? '    ' : '  '
  const rows = lines.map(({ route, request }, position) => {
    const gap = ' '.repeat(Math.max(0, width - (widths[position] ?? 0)))
    return request === undefined ? indent + route : `${indent}${route}${gap}  try ${request}`
  })
  return [...heading.map((line) => `  ${line}`), ...rows].map(printable)
}
