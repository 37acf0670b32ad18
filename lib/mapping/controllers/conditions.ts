import { BoundedCache } from '../../common/bounded-cache.js'
import { optionalStrings, refuse, type OneOrMany } from '../../common/declaration.js'
import { compareSpecificity, formatMediaType, parseMediaTypes } from '../../common/media-type.js'
import type { MediaExpression, MediaExpressions } from './media-conditions.js'
import type { RequestFacts } from './request-facts.js'

/** What a request must bring, besides its path and method, as in Spring's `@RequestMapping`. */
export interface RequestConditions {
  /** Query parameters: `name`, `!name`, `name=value` or `name!=value`. All must hold. */
  params?: OneOrMany<string>
  /** Headers, in the same form as `params`. */
  headers?: OneOrMany<string>
  /** Content types, of which one must hold. `!` negates. */
  consumes?: OneOrMany<string>
  /** Types of reply, of which the client must accept one. Sets `Content-Type` and `Vary`. */
  produces?: OneOrMany<string>
}

export interface Expression {
  name: string
  value: string | undefined
  negated: boolean
}

export interface Conditions {
  params: readonly Expression[]
  headers: readonly Expression[]
  consumes: MediaExpressions
  produces: MediaExpressions
  /** The request headers that these read. Known once they are joined. */
  vary: readonly string[]
}

export const CONDITION_KEYS = ['params', 'headers', 'consumes', 'produces'] as const

/** A condition on one of these headers counts as `consumes` or `produces`. */
const MEDIA_HEADERS = { consumes: 'content-type', produces: 'accept' }

const NO_CONDITIONS: Conditions = { params: [], headers: [], consumes: [], produces: [], vary: [] }

export function parseConditions (subject: string, declared: RequestConditions): Conditions {
  if (CONDITION_KEYS.every((key) => declared[key] === undefined)) return NO_CONDITIONS
  const headers = optionalStrings(subject, 'headers', declared.headers).map((text) => parseHeader(subject, text))
  return {
    params: optionalStrings(subject, 'params', declared.params).map((text) => parseExpression(subject, text)),
    headers: headers.filter(({ name }) => name !== MEDIA_HEADERS.consumes && name !== MEDIA_HEADERS.produces),
    consumes: parseMedia(subject, 'consumes', declared, headers),
    produces: parseMedia(subject, 'produces', declared, headers),
    vary: []
  }
}

function parseMedia (
  subject: string, key: keyof typeof MEDIA_HEADERS, declared: RequestConditions, headers: readonly Expression[]
): MediaExpressions {
  const fromHeaders = headers.filter(({ name }) => name === MEDIA_HEADERS[key])
  const own = optionalStrings(subject, key, declared[key]).map(splitNegation)
  const expressions = [...fromHeaders, ...own].flatMap(({ value, negated }) => {
    if (value === undefined) return []
    const types = parseMediaTypes(value) ?? []
    if (types.length === 0) {
      refuse(subject, `'${value}' in '${key}' is not a media type. Write one like 'application/json'`)
    }
    return types.map((type) => ({ type, negated }))
  })
  return distinct(expressions, formatMediaExpression).sort((a, b) => compareSpecificity(a.type, b.type))
}

function splitNegation (text: string): { value: string, negated: boolean } {
  return { value: text.replace(/^!/, ''), negated: text[0] === '!' }
}

function parseHeader (subject: string, text: string): Expression {
  const expression = parseExpression(subject, text)
  return { ...expression, name: expression.name.toLowerCase() }
}

function parseExpression (subject: string, text: string): Expression {
  const equals = text.indexOf('=')
  const negated = text[Math.max(equals - 1, 0)] === '!'
  const expression = equals === -1
    ? { name: text.slice(Number(negated)), value: undefined, negated }
    : { name: text.slice(0, equals - Number(negated)), value: text.slice(equals + 1), negated }
  if (expression.name === '') refuse(subject, `the condition '${text}' has no name. Write 'name' or 'name=value'`)
  return expression
}

/** Mappings with equal conditions share one copy, which then stays in the processor's cache. */
const sharedConditions = new BoundedCache<Conditions>(1000)

export function joinConditions (controller: Conditions, mapping: Conditions): Conditions {
  if (controller === NO_CONDITIONS && mapping === NO_CONDITIONS) return NO_CONDITIONS
  const params = distinct([...controller.params, ...mapping.params], formatExpression)
  const headers = distinct([...controller.headers, ...mapping.headers], formatExpression)
  const consumes = mapping.consumes.length > 0 ? mapping.consumes : controller.consumes
  const produces = mapping.produces.length > 0 ? mapping.produces : controller.produces
  const vary = headers.map(({ name }) => name)
  if (produces.length > 0) vary.unshift('Accept')
  return share({ params, headers, consumes, produces, vary })
}

function share (conditions: Conditions): Conditions {
  const [consumes, produces] = [conditions.consumes, conditions.produces].map((all) => all.map(formatMediaExpression))
  const key = JSON.stringify({ ...conditions, consumes, produces })
  const shared = sharedConditions.get(key) ?? conditions
  sharedConditions.set(key, shared)
  return shared
}

function distinct<Item> (items: readonly Item[], format: (item: Item) => string): Item[] {
  return [...new Map(items.map((item) => [format(item), item])).values()]
}

export function paramsHold (params: readonly Expression[], facts: RequestFacts): boolean {
  for (const { name, value, negated } of params) {
    const found = value === undefined ? hasParameter(name, facts) : facts.parameter(name) === value
    if (found === negated) return false
  }
  return true
}

function hasParameter (name: string, facts: RequestFacts): boolean {
  // An image button submits `name.x` and `name.y` in place of its name.
  return (facts.parameter(name) ?? facts.parameter(`${name}.x`) ?? facts.parameter(`${name}.y`)) !== undefined
}

export function headersHold (headers: readonly Expression[], facts: RequestFacts): boolean {
  for (const { name, value, negated } of headers) {
    const sent = facts.header(name)
    const found = value === undefined ? sent !== undefined : sent === value
    if (found === negated) return false
  }
  return true
}

export function compareExpressions (a: readonly Expression[], b: readonly Expression[]): number {
  return b.length - a.length || countPlainValues(b) - countPlainValues(a)
}

function countPlainValues (expressions: readonly Expression[]): number {
  return expressions.filter(({ value, negated }) => value !== undefined && !negated).length
}

function formatExpression ({ name, value, negated }: Expression): string {
  const not = negated ? '!' : ''
  return value === undefined ? not + name : `${name}${not}=${value}`
}

function formatMediaExpression ({ type, negated }: MediaExpression): string {
  return (negated ? '!' : '') + formatMediaType(type)
}

/** Equal for equal conditions, and fit to show. */
export function formatConditions (conditions: Conditions): string {
  if (conditions === NO_CONDITIONS) return ''
  const { params, headers, consumes, produces } = conditions
  const texts = {
    params: params.map(formatExpression),
    headers: headers.map(formatExpression),
    consumes: consumes.map(formatMediaExpression),
    produces: produces.map(formatMediaExpression)
  }
  const present = CONDITION_KEYS.filter((key) => texts[key].length > 0)
  return present.map((key) => `${key} ${texts[key].sort().join(', ')}`).join('; ')
}
