import type { ControllerEndpoint } from '../endpoint.js'
import { compareExpressions } from './conditions.js'
import { compareConsumes, compareProduces, type MediaExpressions } from './media-conditions.js'
import { breakTie, comparePatterns } from './pattern-rank.js'
import type { RequestFacts } from './request-facts.js'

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

interface Criterion {
  /** Completes "The winner ...". */
  advantage: string
  compare: (a: Candidate, b: Candidate, facts: RequestFacts) => number
}

const CRITERIA: readonly Criterion[] = [
  {
    advantage: 'has the literal path',
    compare: (a, b) => Number(b.direct) - Number(a.direct)
  },
  {
    advantage: 'fits HEAD better',
    compare: (a, b, { method }) => method === 'HEAD' ? a.methodFit - b.methodFit : 0
  },
  {
    advantage: 'has the more specific pattern',
    compare: (a, b) => comparePatterns(a.endpoint.rank, b.endpoint.rank)
  },
  {
    advantage: 'asks more of the params',
    compare: (a, b) => compareExpressions(a.endpoint.conditions.params, b.endpoint.conditions.params)
  },
  {
    advantage: 'asks more of the headers',
    compare: (a, b) => compareExpressions(a.endpoint.conditions.headers, b.endpoint.conditions.headers)
  },
  {
    advantage: 'consumes the more specific type',
    compare: (a, b) => compareConsumes(a.consumed, b.consumed)
  },
  {
    advantage: 'produces a type that Accept prefers',
    compare: (a, b, facts) => compareProduces(a.produced, b.produced, facts)
  },
  {
    advantage: 'declares the method',
    compare: (a, b) => a.methodFit - b.methodFit
  },
  {
    advantage: 'has a regex, or a literal further left',
    compare: (a, b) => breakTie(a.endpoint.rank, b.endpoint.rank)
  }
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
