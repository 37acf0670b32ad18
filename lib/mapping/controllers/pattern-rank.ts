import { compareTexts } from '../../common/values.js'
import { regexOf, type Piece } from '../../paths/mixed-segment.js'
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
  const baseOutline = '0'.repeat(base.split('/').length - 1)
  const rank = { literal: true, catchAll: false, score: 0, length: base.length, regexes: 0, outline: baseOutline }
  for (const segment of segments) {
    rank.literal &&= isLiteral(segment)
    rank.outline += outlineOf(segment)
    // For the slash. A catch-all and its slash count as one.
    rank.length += Number(segment[0]?.kind !== 'rest')
    segment.forEach((piece, position) => {
      rank.catchAll ||= piece.kind === 'rest'
      rank.score += weigh(piece, segment[position - 1])
      rank.length += lengthOf(piece, segment.length > 1)
      rank.regexes += Number(regexOf(piece) !== undefined)
    })
  }
  return rank
}

function isLiteral (segment: readonly Piece[]): boolean {
  return segment.every(({ kind }) => kind === 'text')
}

function outlineOf (segment: readonly Piece[]): string {
  if (isLiteral(segment)) return '0'
  return segment.length > 1 ? '1' : '2'
}

function weigh (piece: Piece, before: Piece | undefined): number {
  if (piece.kind === 'star') return before?.kind === 'text' && before.text.endsWith('.') ? 0 : 100
  return Number(piece.kind === 'variable')
}

function lengthOf (piece: Piece, inMixedSegment: boolean): number {
  if (piece.kind === 'text') return piece.text.length
  const regex = regexOf(piece)
  return regex !== undefined && inMixedSegment ? regex.length + 2 : 1
}

export function comparePatterns (a: PatternRank, b: PatternRank): number {
  if (a.catchAll !== b.catchAll) return a.catchAll ? 1 : -1
  const longerFirst = b.length - a.length
  const lowerScoreFirst = a.score - b.score
  return a.catchAll ? longerFirst || lowerScoreFirst : lowerScoreFirst || longerFirst
}

/** Ours, for two mappings that Spring finds equally good. */
export function breakTie (a: PatternRank, b: PatternRank): number {
  return b.regexes - a.regexes || compareTexts(a.outline, b.outline)
}
