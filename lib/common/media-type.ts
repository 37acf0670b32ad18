import { compareTexts } from './values.js'

export interface MediaType {
  type: string
  subtype: string
  /** Lower-case names. `q` is among them, as it is in Spring, where it counts towards specificity. */
  parameters: ReadonlyMap<string, string>
  quality: number
}

export const ANY_TYPE: MediaType = { type: '*', subtype: '*', parameters: new Map(), quality: 1 }

const TOKEN = /^[\w!#$%&'*+.^`|~-]+$/
const MOST_ACCEPTED_TYPES = 50

function splitOutsideQuotes (text: string, separator: string): string[] {
  const parts = ['']
  let quoted = false
  for (const character of text) {
    if (character === '"') quoted = !quoted
    if (character === separator && !quoted) parts.push('')
    else parts[parts.length - 1] += character
  }
  return parts.map((part) => part.trim())
}

export function parseMediaType (text: string): MediaType | null {
  const [essence = '', ...pairs] = splitOutsideQuotes(text, ';')
  const [type = '', subtype = '', surplus] = (essence === '*' ? '*/*' : essence).toLowerCase().split('/')
  if (surplus !== undefined || !TOKEN.test(type) || !TOKEN.test(subtype)) return null
  if (type === '*' && subtype !== '*') return null

  const parameters = parseParameters(pairs)
  if (parameters === null) return null
  const quality = Number(parameters.get('q') ?? 1)
  return quality >= 0 && quality <= 1 ? { type, subtype, parameters, quality } : null
}

function parseParameters (pairs: readonly string[]): Map<string, string> | null {
  const parameters = new Map<string, string>()
  for (const pair of pairs) {
    const equals = pair.indexOf('=')
    if (equals === -1) continue
    const name = pair.slice(0, equals).trim().toLowerCase()
    const value = pair.slice(equals + 1).trim()
    const quoted = value.length > 1 && value.startsWith('"') && value.endsWith('"')
    if (!TOKEN.test(name) || !(quoted || TOKEN.test(value))) return null
    parameters.set(name, quoted ? value.slice(1, -1) : value)
  }
  return parameters
}

export function parseMediaTypes (text: string): MediaType[] | null {
  const items = splitOutsideQuotes(text, ',').filter((item) => item !== '')
  if (items.length > MOST_ACCEPTED_TYPES) return null
  const types = items.map(parseMediaType).filter((type) => type !== null)
  return types.length === items.length ? types : null
}

/** The types of an Accept header, the most wanted first; null when it is malformed. */
export function parseAccept (header: string): MediaType[] | null {
  const types = parseMediaTypes(header)
  if (types === null) return null
  // Specificity is a partial order, so the result depends on the algorithm: this is Spring's bubble sort.
  for (let end = types.length; end > 1; end--) {
    for (let position = 1; position < end; position++) {
      const before = types[position - 1]
      const after = types[position]
      if (before === undefined || after === undefined) continue
      if (isMoreSpecific(after, before)) types.splice(position - 1, 2, after, before)
    }
  }
  return types.length > 0 ? types : [ANY_TYPE]
}

function hasWildcardSubtype ({ subtype }: MediaType): boolean {
  return subtype === '*' || subtype.startsWith('*+')
}

export function isConcrete (type: MediaType): boolean {
  return !hasWildcardSubtype(type)
}

export function isSameType (a: MediaType, b: MediaType): boolean {
  return a.type === b.type && a.subtype === b.subtype
}

export function isMoreSpecific (a: MediaType, b: MediaType): boolean {
  if (a.quality !== b.quality) return a.quality > b.quality
  if ((a.type === '*') !== (b.type === '*')) return b.type === '*'
  if (hasWildcardSubtype(a) !== hasWildcardSubtype(b)) return hasWildcardSubtype(b)
  return isSameType(a, b) && a.parameters.size > b.parameters.size
}

export function compareSpecificity (a: MediaType, b: MediaType): number {
  return isMoreSpecific(a, b) ? -1 : Number(isMoreSpecific(b, a))
}

export function includes (range: MediaType, type: MediaType): boolean {
  if (range.type === '*') return true
  if (range.type !== type.type) return false
  if (range.subtype === '*' || range.subtype === type.subtype) return true
  return range.subtype.startsWith('*+') && type.subtype.endsWith(range.subtype.slice(1))
}

export function isCompatible (a: MediaType, b: MediaType): boolean {
  return includes(a, b) || includes(b, a) || namesSuffixOf(a, b) || namesSuffixOf(b, a)
}

/** As `application/*+json` does of `application/json`. */
function namesSuffixOf (range: MediaType, type: MediaType): boolean {
  return range.type === type.type && range.subtype === `*+${type.subtype}`
}

/** A parameter counts only where both sides give it. */
export function parametersAgree (declared: MediaType, sent: MediaType): boolean {
  for (const [name, value] of declared.parameters) {
    const other = sent.parameters.get(name)
    if (other !== undefined && other.toLowerCase() !== value.toLowerCase()) return false
  }
  return true
}

export function formatMediaType ({ type, subtype, parameters }: MediaType): string {
  const pairs = [...parameters].map(([name, value]) => `; ${name}=${TOKEN.test(value) ? value : `"${value}"`}`)
  return `${type}/${subtype}${pairs.sort().join('')}`
}

export function compareAlphabetically (a: MediaType, b: MediaType): number {
  return compareTexts(a.type, b.type) ||
    compareTexts(a.subtype, b.subtype) ||
    a.parameters.size - b.parameters.size ||
    compareTexts(formatMediaType(a), formatMediaType(b))
}

export const JSON_SUBTYPE = /(^|\+)json$/
