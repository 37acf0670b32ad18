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
  const pieces = written.map((piece) => foldPiece(piece, leniency))
  const hasRegex = pieces.some((piece) => regexOf(piece) !== undefined)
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

export function regexOf (piece: Piece): string | undefined {
  return piece.kind === 'variable' ? piece.regex : undefined
}

function textOf (piece: Piece | undefined): string {
  return piece?.kind === 'text' ? piece.text : ''
}

function foldPiece (piece: Piece, leniency: Leniency): Piece {
  return piece.kind === 'text' ? { kind: 'text', text: fold(piece.text, leniency) } : piece
}

function signatureOf (piece: Piece): string {
  if (piece.kind === 'text') return piece.text
  if (piece.kind === 'character') return '?'
  const regex = regexOf(piece)
  return regex === undefined ? '*' : `{${regex}}`
}

function captureByRegex (pieces: readonly Piece[], leniency: Leniency): TestedSegment['capture'] {
  const groups: string[] = []
  const source = pieces.map((piece) => {
    if (piece.kind === 'text') return escapeRegExp(piece.text)
    if (piece.kind === 'character') return '.'
    if (piece.kind !== 'variable') return '.*'
    const group = `variable${groups.length}`
    groups.push(group)
    return `(?<${group}>${piece.regex ?? '.*'})`
  }).join('')
  const caseFlag = leniency.ignoreCase ? 'i' : ''
  const regex = new RegExp(`^${source}$`, `s${caseFlag}${unicodeFlag(source)}`)

  return (key, original) => {
    let match = regex.exec(original)
    if (match === null && key !== original) match = regex.exec(key)
    const found = match?.groups
    return found === undefined ? null : groups.map((group) => found[group] ?? '')
  }
}

/** A property escape needs the flag `u`, which refuses some escapes that Java takes. */
export function unicodeFlag (regex: string): string {
  return regex.includes('\\p{') ? 'u' : ''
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
  if (start + run.length > text.length) return false
  return run.every((character, offset) => character === null || character === text[start + offset])
}
