import { formatMediaType, type MediaType } from '../../common/media-type.js'
import {
  CONDITION_KEYS, headersHold, paramsHold, parseConditions, type Conditions, type Expression, type RequestConditions
} from '../../mapping/controllers/conditions.js'
import { matchConsumes, matchProduces, type MediaExpressions } from '../../mapping/controllers/media-conditions.js'
import { RequestFacts } from '../../mapping/controllers/request-facts.js'
import { regexSamples } from './regex-samples.js'
import type { Extras, SampleRequest } from './side.js'

export const NO_EXTRAS: Extras = { query: {}, headers: {} }

/** A route's conditions, and the headers that meet Fastify's own constraints on it. */
export interface Demands {
  conditions: Conditions
  constraints: Readonly<Record<string, string>>
}

const OTHER_TYPE = 'application/x-other'
const NEXT_CONDITION = /; (?=[\w-]+ )/
const CONSTRAINT = /(?:^|[,;] )(host|version) (.+?)(?=, [\w-]+ |$)/g

/** From the text that a table has for them. */
export function readDemands (text: string): Demands {
  const declared: RequestConditions = {}
  for (const part of text.split(NEXT_CONDITION)) {
    const key = CONDITION_KEYS.find((key) => part.startsWith(`${key} `))
    if (key !== undefined) declared[key] = part.slice(key.length + 1).split(', ')
  }
  return { conditions: parseConditions(`the conditions '${text}'`, declared), constraints: readConstraints(text) }
}

export function readConstraints (text: string): Demands['constraints'] {
  return Object.fromEntries([...text.matchAll(CONSTRAINT)].map(([, name, value = '']) => {
    if (name === 'version') return ['accept-version', value]
    const regex = /^\/(.*)\/[a-z]*$/.exec(value)?.[1]
    return ['host', regex === undefined ? value : regexSamples(regex)[0] ?? '']
  }))
}

export function extrasFor ({ conditions, constraints }: Demands): Extras[] {
  const query = valuesFor(conditions.params)
  const headers = { ...valuesFor(conditions.headers), ...constraints }
  const meeting = headersFor('content-type', conditions.consumes).flatMap((sent) => {
    const accepted = headersFor('accept', conditions.produces)
    return accepted.map((accept) => ({ query, headers: { ...headers, ...sent, ...accept } }))
  })
  return [...meeting, ...failing(conditions)]
}

/** A bare request meets these conditions, so a route behind this one is reached only by a request that does not. */
function failing ({ params, headers, consumes, produces }: Conditions): Extras[] {
  const forbiddenBy = (expressions: readonly Expression[]): Array<Record<string, string>> => {
    return expressions.filter(({ negated }) => negated).map(({ name, value = 'x' }) => ({ [name]: value }))
  }
  const refusedTypes = consumes.filter(({ negated }) => negated).map(({ type }) => ({ 'content-type': sampleOf(type) }))
  const unoffered = produces.length > 0 ? [{ accept: OTHER_TYPE }] : []
  return [
    ...forbiddenBy(params).map((query) => ({ query, headers: {} })),
    ...[...forbiddenBy(headers), ...refusedTypes, ...unoffered].map((sent) => ({ query: {}, headers: sent }))
  ]
}

function sampleOf (type: MediaType): string {
  return formatMediaType(type).replaceAll('*', 'x')
}

function valuesFor (expressions: readonly Expression[]): Record<string, string> {
  const wanted = expressions.filter(({ negated }) => !negated)
  const isNamed = (text: string): boolean => expressions.some(({ value }) => value === text)
  const anyValue = ['x', 'y', 'z'].find((text) => !isNamed(text)) ?? 'other'
  const valueOf = (key: string): string => {
    return wanted.find(({ name, value }) => name === key && value !== undefined)?.value ?? anyValue
  }
  return Object.fromEntries(wanted.map(({ name }) => [name, valueOf(name)]))
}

function headersFor (name: string, expressions: MediaExpressions): Array<Record<string, string>> {
  if (expressions.length === 0) return [{}]
  const types = expressions.map(({ type, negated }) => negated ? OTHER_TYPE : sampleOf(type))
  return [...new Set(types)].map((type) => ({ [name]: type }))
}

/** A request that meets two routes' conditions shows which of them wins. */
export function withPairs (all: readonly Extras[]): Extras[] {
  const singles = distinct([NO_EXTRAS, ...all])
  const pairs = singles.flatMap((a, position) => singles.slice(position + 1).map((b) => ({
    query: { ...a.query, ...b.query },
    headers: { ...a.headers, ...b.headers }
  })))
  return distinct([...singles, ...pairs])
}

function distinct (all: readonly Extras[]): Extras[] {
  return [...new Map(all.map((extras) => [JSON.stringify(extras), extras])).values()]
}

export function meets ({ method, url, headers }: SampleRequest, { conditions, constraints }: Demands): boolean {
  const facts = new RequestFacts(method, url.replace(/^[^?]*/, ''), { headers })
  return matchConsumes(conditions.consumes, facts) !== null &&
    matchProduces(conditions.produces, facts) !== null &&
    paramsHold(conditions.params, facts) &&
    headersHold(conditions.headers, facts) &&
    Object.entries(constraints).every(([name, value]) => headers[name] === value)
}
