import { InvalidArgument } from '../common/errors.js'
import { compareSides } from '../inspect/compare/compare-sides.js'
import type { Comparison } from '../inspect/compare/comparison.js'
import type { Command, Flags } from './command.js'
import { loadSides } from './compare-load.js'
import { comparisonAsMarkdown } from './compare-markdown.js'
import { comparisonAsText } from './compare-text.js'
import { asJson } from './output.js'

/** With one of these, the answer would seem to be about less than it is. */
const NARROWING_FLAGS = ['path', 'role', 'authority', 'as', 'header', 'html'] as const

export const compare: Command = {
  usage: '<old> <new>',
  operandCounts: [2],
  async run ([oldFile = '', newFile = ''], flags, load) {
    const stranger = NARROWING_FLAGS.find((flag) => flags[flag] !== undefined)
    if (stranger !== undefined) throw new InvalidArgument(`compare does not take --${stranger}`)
    if (flags.json === true && flags.markdown === true) throw new InvalidArgument('--json does not go with --markdown')

    const { old, current, remarks } = await loadSides(oldFile, newFile, load)
    const comparison = compareSides(old, current)
    return { output: render(comparison, flags), remarks, status: Number(fails(comparison, flags)) }
  }
}

function fails ({ widened, notComparable, httpsDropped, newRoutes }: Comparison, { strict }: Flags): boolean {
  const failing = strict === true ? [widened, notComparable, httpsDropped, newRoutes] : [widened]
  return failing.some(({ length }) => length > 0)
}

function render (comparison: Comparison, { json, markdown }: Flags): string {
  if (json === true) return asJson(comparison)
  return markdown === true ? comparisonAsMarkdown(comparison) : comparisonAsText(comparison)
}
