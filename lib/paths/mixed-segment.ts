import { escapeRegExp } from '../common/values.js'
import type { TestedSegment } from './pattern.js'
import { fold, type Leniency } from './request-path.js'

export type Piece =
  | { kind: 'text', text: string }
  | { kind: 'character' }
  | { kind: 'star' }
  | { kind: 'variable', name: string, regex: string | undefined }
  | { kind: 'rest', name: string | undefined }

/** The characters between two gaps; null stands for `?`. */
type Run = Array<string | null>

/** A segment such as `{name}.{ext}`, `a?c` or `{id:\d+}`. */
export function compileMixedSegment (written: readonly Piece[], leniency: Leniency): TestedSegment {
  const pieces = written.map((piece): Piece => piece.kind === 'text' ? { kind: 'text', text: fold(piece.text, leniency) } : piece)
  const hasRegex = pieces.some((piece) => piece.kind === 'variable' && piece.regex !== undefined)
  const textOf = (piece: Piece | undefined): string => piece?.kind === 'text' ? piece.text : ''
  const wildcards = pieces.filter(({ kind }) => kind !== 'text')
  return {
    kind: 'tested',
    signature: pieces.map(signatureOf).join(''),
    names: pieces.flatMap((piece) => piece.kind === 'variable' ? [piece.name] : []),
    prefix: textOf(pieces[0]),
    suffix: textOf(pieces.at(-1)),
    openBetween: !hasRegex && wildcards.length === 1 && wildcards[0]?.kind !== 'character',
    capture: hasRegex ? captureByRegex(pieces, leniency) : captureByRuns(pieces),
    caseless: () => compileMixedSegment(written, { ...leniency, ignoreCase: true })
  }
}

function signatureOf (piece: Piece): string {
  if (piece.kind === 'text') return piece.text
  if (piece.kind === 'character') return '?'
  return piece.kind === 'variable' && piece.regex !== undefined ? `{${piece.regex}}` : '*'
}

function captureByRegex (pieces: readonly Piece[], leniency: Leniency): TestedSegment['capture'] {
  const groups: string[] = []
  const source = pieces.map((piece) => {
    if (piece.kind === 'text') return escapeRegExp(piece.text)
    if (piece.kind !== 'variable') return piece.kind === 'character' ? '.' : '.*'
    groups.push(`variable${groups.length}`)
    return `(?<${groups.at(-1)}>${piece.regex ?? '.*'})`
  }).join('')
  const regex = new RegExp(`^${source}$`, `s${leniency.ignoreCase ? 'i' : ''}${source.includes('\\p{') ? 'u' : ''}`)
  return (key, original) => {
    const found = (regex.exec(original) ?? (key === original ? null : regex.exec(key)))?.groups
    return found === undefined ? null : groups.map((group) => found[group] ?? '')
  }
}

/**
 * Places each run as far right as it goes. That gives what greedy `(.*)` groups would,
 * without the backtracking that makes a regex of several such groups polynomial.
 */
function captureByRuns (pieces: readonly Piece[]): TestedSegment['capture'] {
  const first: Run = []
  const gaps: Array<{ named: boolean, after: Run }> = []
  for (const piece of pieces) {
    const run = gaps[0]?.after ?? first
    if (piece.kind === 'text') run.push(...piece.text.split(''))
    else if (piece.kind === 'character') run.push(null)
    else gaps.unshift({ named: piece.kind === 'variable', after: [] })
  }

  return (key, original) => {
    if (!standsAt(first, key, 0)) return null
    if (gaps.length === 0) return key.length === first.length ? [] : null
    const text = original.length === key.length ? original : key
    const values: string[] = []
    let limit = key.length
    let previous: { named: boolean } | undefined
    for (const gap of gaps) {
      let start = limit - gap.after.length
      if (previous !== undefined) {
        while (start >= first.length && !standsAt(gap.after, key, start)) start--
      }
      if (start < first.length || !standsAt(gap.after, key, start)) return null
      if (previous?.named === true) values.unshift(text.slice(start + gap.after.length, limit))
      limit = start
      previous = gap
    }
    if (previous?.named === true) values.unshift(text.slice(first.length, limit))
    return values
  }
}

function standsAt (run: Run, text: string, start: number): boolean {
  return start + run.length <= text.length && run.every((character, offset) => character === null || character === text[start + offset])
}
