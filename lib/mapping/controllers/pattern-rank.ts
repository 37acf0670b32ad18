import type { Piece } from '../../paths/mixed-segment.js'
import type { SpringPattern } from '../../paths/spring-pattern.js'

export interface PatternRank {
  literal: boolean
  catchAll: boolean
  score: number
  length: number
  regexes: number
  /** One character a segment, literals lowest: the smaller text has the leftmost literal. */
  outline: string
}

export function rankPattern ({ segments }: SpringPattern, base: string): PatternRank {
  const rank = { literal: true, catchAll: false, score: 0, length: base.length, regexes: 0, outline: '0'.repeat(base.split('/').length - 1) }
  for (const segment of segments) {
    const isLiteral = segment.every(({ kind }) => kind === 'text')
    rank.literal &&= isLiteral
    rank.outline += isLiteral ? 0 : segment.length > 1 ? 1 : 2
    // For the slash. A catch-all and its slash count as one.
    rank.length += Number(segment[0]?.kind !== 'rest')
    segment.forEach((piece, position) => {
      rank.catchAll ||= piece.kind === 'rest'
      rank.score += weigh(piece, segment[position - 1])
      rank.length += lengthOf(piece, segment.length > 1)
      rank.regexes += Number(piece.kind === 'variable' && piece.regex !== undefined)
    })
  }
  return rank
}

function weigh (piece: Piece, before: Piece | undefined): number {
  if (piece.kind === 'star') return before?.kind === 'text' && before.text.endsWith('.') ? 0 : 100
  return Number(piece.kind === 'variable')
}

function lengthOf (piece: Piece, inMixedSegment: boolean): number {
  if (piece.kind === 'text') return piece.text.length
  return piece.kind === 'variable' && piece.regex !== undefined && inMixedSegment ? piece.regex.length + 2 : 1
}

export function comparePatterns (a: PatternRank, b: PatternRank): number {
  if (a.catchAll !== b.catchAll) return a.catchAll ? 1 : -1
  return (a.catchAll ? b.length - a.length : 0) || a.score - b.score || b.length - a.length
}

/** Ours, for two mappings that Spring finds equally good. */
export function breakTie (a: PatternRank, b: PatternRank): number {
  return b.regexes - a.regexes || (a.outline < b.outline ? -1 : Number(a.outline > b.outline))
}
