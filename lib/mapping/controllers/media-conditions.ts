import {
  ANY_TYPE, compareAlphabetically, compareSpecificity, formatMediaType, includes, isCompatible, isConcrete,
  isMoreSpecific, isSameType, parametersAgree, type MediaType
} from '../../common/media-type.js'
import type { RequestFacts } from './request-facts.js'

export interface MediaExpression {
  type: MediaType
  negated: boolean
}

export type MediaExpressions = readonly MediaExpression[]

const UNCONDITIONAL: MediaExpressions = [{ type: ANY_TYPE, negated: false }]

/** The expressions that hold, or null when the condition fails. */
export function matchConsumes (consumes: MediaExpressions, facts: RequestFacts): MediaExpressions | null {
  if (consumes.length === 0) return consumes
  const sent = facts.contentType
  if (sent === null) return null
  const holding = consumes.filter(({ type, negated }) => takes(type, sent) !== negated)
  return holding.length > 0 ? holding : null
}

function takes (declared: MediaType, sent: MediaType): boolean {
  return includes(declared, sent) && parametersAgree(declared, sent)
}

export function compareConsumes ([a]: MediaExpressions, [b]: MediaExpressions): number {
  if (a === undefined || b === undefined) return Number(a === undefined) - Number(b === undefined)
  return compareSpecificity(a.type, b.type)
}

/** The expressions that hold, or null when the condition fails. */
export function matchProduces (produces: MediaExpressions, facts: RequestFacts): MediaExpressions | null {
  if (produces.length === 0) return produces
  const accepted = facts.accepted
  if (accepted === null) return null
  const offered = produces.filter(({ type, negated }) => negated || !isExcluded(type, accepted))
  const holding = offered.filter(({ type, negated }) => accepted.some((range) => wants(range, type)) !== negated)
  if (holding.length > 0) return holding
  return offered.length > 0 && accepted.some(wantsAnything) ? [] : null
}

function wantsAnything (range: MediaType): boolean {
  return range.quality > 0 && range.type === '*'
}

function wants (range: MediaType, type: MediaType): boolean {
  return range.quality > 0 && isCompatible(type, range) && parametersAgree(type, range)
}

function refuses (range: MediaType, type: MediaType): boolean {
  return range.quality === 0 && includes(range, type) && parametersAgree(type, range)
}

/** RFC 9110, section 12.5.1: `q=0` refuses a type, unless a narrower range asks for it. */
function isExcluded (type: MediaType, accepted: readonly MediaType[]): boolean {
  return accepted.some((refused) => {
    if (!refuses(refused, type)) return false
    return !accepted.some((range) => wants(range, type) && isMoreSpecific({ ...range, quality: 0 }, refused))
  })
}

export function compareProduces (first: MediaExpressions, second: MediaExpressions, facts: RequestFacts): number {
  if (first.length === 0 && second.length === 0) return 0
  const a = first.length > 0 ? first : UNCONDITIONAL
  const b = second.length > 0 ? second : UNCONDITIONAL
  for (const range of facts.accepted ?? []) {
    if (range.quality === 0) continue
    for (const relates of [isSameType, includes]) {
      const inA = a.findIndex(({ type }) => relates(range, type))
      const inB = b.findIndex(({ type }) => relates(range, type))
      if (inA !== inB) return inB - inA
      const order = compareTypes(a[inA]?.type, b[inB]?.type)
      if (order !== 0) return order
    }
  }
  return 0
}

function compareTypes (a: MediaType | undefined, b: MediaType | undefined): number {
  if (a === undefined || b === undefined) return 0
  return compareSpecificity(a, b) || compareAlphabetically(a, b)
}

/** The Content-Type of the reply: the first of the produced types that the client wants most. */
export function negotiateType (produced: MediaExpressions, facts: RequestFacts): string | undefined {
  for (const range of facts.accepted ?? []) {
    for (const { type, negated } of produced) {
      if (negated || !wants(range, type)) continue
      if (isConcrete(type)) return withCharset(type)
      if (isConcrete(range)) return withCharset({ ...range, parameters: type.parameters })
    }
  }
  return undefined
}

const formatted = new WeakMap<MediaType, string>()

/** Fastify sends strings as UTF-8, and a browser guesses otherwise for text that does not say so. */
function withCharset (type: MediaType): string {
  let header = formatted.get(type)
  if (header === undefined) {
    const needsCharset = type.type === 'text' && !type.parameters.has('charset')
    header = formatMediaType(type) + (needsCharset ? '; charset=utf-8' : '')
    formatted.set(type, header)
  }
  return header
}
