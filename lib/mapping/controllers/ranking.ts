import type { Piece } from '../../paths/mixed-segment.js'
import type { SpringPattern } from '../../paths/spring-pattern.js'
import type { ControllerEndpoint } from '../endpoint.js'
import { compareExpressions } from './conditions.js'
import { compareConsumes, compareProduces, type MediaExpressions } from './media-conditions.js'
import type { RequestFacts } from './request-facts.js'

export interface PatternRank {
  literal: boolean
  catchAll: boolean
  score: number
  length: number
  regexes: number
  /** One character a segment, literals lowest: the smaller text has the leftmost literal. */
  outline: string
}

/** A mapping that matches a request in full. */
export interface Candidate {
  endpoint: ControllerEndpoint
  /** 0 for the declared method, 1 for HEAD served by GET, 2 when no method is declared. */
  methodFit: number
  /** A literal path that the client wrote letter for letter. */
  direct: boolean
  consumed: MediaExpressions
  produced: MediaExpressions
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
function breakTie (a: PatternRank, b: PatternRank): number {
  return b.regexes - a.regexes || (a.outline < b.outline ? -1 : Number(a.outline > b.outline))
}

interface Criterion {
  /** Completes "The winner ...". */
  advantage: string
  compare: (a: Candidate, b: Candidate, facts: RequestFacts) => number
}

const CRITERIA: readonly Criterion[] = [
  { advantage: 'has the literal path', compare: (a, b) => Number(b.direct) - Number(a.direct) },
  { advantage: 'fits HEAD better', compare: (a, b, { method }) => method === 'HEAD' ? a.methodFit - b.methodFit : 0 },
  { advantage: 'has the more specific pattern', compare: (a, b) => comparePatterns(a.endpoint.rank, b.endpoint.rank) },
  { advantage: 'asks more of the params', compare: (a, b) => compareExpressions(a.endpoint.conditions.params, b.endpoint.conditions.params) },
  { advantage: 'asks more of the headers', compare: (a, b) => compareExpressions(a.endpoint.conditions.headers, b.endpoint.conditions.headers) },
  { advantage: 'consumes the more specific type', compare: (a, b) => compareConsumes(a.consumed, b.consumed) },
  { advantage: 'produces a type that Accept prefers', compare: (a, b, facts) => compareProduces(a.produced, b.produced, facts) },
  { advantage: 'declares the method', compare: (a, b) => a.methodFit - b.methodFit },
  { advantage: 'has a regex, or a literal further left', compare: (a, b) => breakTie(a.endpoint.rank, b.endpoint.rank) }
]

export function outranks (challenger: Candidate, holder: Candidate, facts: RequestFacts): boolean {
  for (const { compare } of CRITERIA) {
    const order = compare(challenger, holder, facts)
    if (order !== 0) return order < 0
  }
  return false
}

export function advantageOf (winner: Candidate, loser: Candidate, facts: RequestFacts): string {
  return CRITERIA.find(({ compare }) => compare(winner, loser, facts) !== 0)?.advantage ?? 'was declared first'
}
