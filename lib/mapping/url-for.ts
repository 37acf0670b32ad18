import { suggest } from '../common/declaration.js'
import { InvalidArgument } from '../common/errors.js'
import { ENCODED_SLASH, encodePath, isDotSegment, revealSlashes } from '../paths/canonical-path.js'
import type { Piece } from '../paths/mixed-segment.js'
import { RequestPath, type Leniency } from '../paths/request-path.js'
import { percentEncode } from '../paths/written-path.js'
import type { Endpoint } from './endpoint.js'

export type UrlValue = string | number | bigint | boolean
export type UrlVariables = Readonly<Record<string, UrlValue | undefined>>
export type UrlQuery = Readonly<Record<string, UrlValue | readonly UrlValue[] | null | undefined>>

export interface UrlSettings {
  byName: ReadonlyMap<string, readonly Endpoint[]>
  leniency: Leniency
  allowEncodedSlash: boolean
}

/** The text of a variable, if it was given. */
type Given = (key: string) => string | undefined

// eslint-disable-next-line no-control-regex
const UNSENDABLE = /[\x00-\x1f\x7f\\]|\p{Surrogate}/u

export function buildUrl (settings: UrlSettings, name: string, variables: UrlVariables, query: UrlQuery): string {
  const given: Given = (key) => Object.hasOwn(variables, key) ? variables[key]?.toString() : undefined
  const endpoint = chooseEndpoint(settings, name, given)
  const unsendable = Object.keys(variables).find((key) => UNSENDABLE.test(given(key) ?? ''))
  if (unsendable !== undefined) fail(name, `the variable '${unsendable}' holds a character that no path may hold`)

  const expanded = endpoint.mount.base + expand(endpoint, given)
  const path = protectSlashes(settings, name, expanded || '/')
  if (!leadsTo(endpoint, path, settings.leniency)) fail(name, `the values do not fit '${endpoint.pattern.source}'`)

  const search = formatQuery(query)
  return encodePath(path).replace(/[+=&']/g, percentEncode) + search
}

function fail (name: string, problem: string): never {
  throw new InvalidArgument(`urlFor('${name}'): ${problem}`)
}

/** Of those that have the name, the one that uses the most variables and lacks none. */
function chooseEndpoint ({ byName }: UrlSettings, name: string, given: Given): Endpoint {
  const endpoints = byName.get(name)
  if (endpoints === undefined) fail(name, `no mapping has that name. ${suggest(String(name), [...byName.keys()])}`)
  const isMissing = (key: string): boolean => given(key) === undefined
  const usable = endpoints.filter((endpoint) => !requiredVariables(endpoint).some(isMissing))
  const [endpoint] = usable.sort((a, b) => requiredVariables(b).length - requiredVariables(a).length)
  if (endpoint !== undefined) return endpoint
  const missing = endpoints.flatMap(requiredVariables).find(isMissing)
  return fail(name, `the variable '${missing}' is missing`)
}

/** Two slashes in a row would collapse on the way back, or name another host. */
function protectSlashes ({ allowEncodedSlash }: UrlSettings, name: string, path: string): string {
  if (allowEncodedSlash) return path.replace(/(?<=\/)\/+/g, (slashes) => ENCODED_SLASH.repeat(slashes.length))
  if (path.includes('//') || path.includes(ENCODED_SLASH)) {
    fail(name, 'a value is empty, or holds a slash that needs the option allowEncodedSlash')
  }
  return path
}

function leadsTo ({ pattern }: Endpoint, path: string, leniency: Leniency): boolean {
  const hasDotSegment = revealSlashes(path).split('/').some(isDotSegment)
  return !hasDotSegment && pattern.matches(new RequestPath(path, leniency))
}

/** With its `?`, or empty. */
function formatQuery (query: UrlQuery): string {
  const search = new URLSearchParams()
  for (const [key, values] of Object.entries(query)) {
    for (const value of [values ?? []].flat()) search.append(key, String(value))
  }
  return search.size > 0 ? `?${search.toString()}` : ''
}

function variableOf (piece: Piece): string | undefined {
  if (piece.kind === 'text') return undefined
  return piece.kind === 'variable' || piece.kind === 'rest' ? piece.name : '*'
}

function requiredVariables (endpoint: Endpoint): string[] {
  if (endpoint.kind === 'servlet') return endpoint.match === 'EXTENSION' ? ['*'] : []
  return endpoint.spring.segments.flat().flatMap((piece) => variableOf(piece) ?? [])
}

function expand (endpoint: Endpoint, given: Given): string {
  const subpath = (key: string): string => (given(key) ?? '').replace(/^[^/]/, '/$&')
  if (endpoint.kind === 'servlet') {
    if (endpoint.match === 'EXTENSION') return `${subpath('*')}.${endpoint.value}`
    if (endpoint.match === 'DEFAULT') return subpath('*') || '/'
    return endpoint.value + (endpoint.match === 'PATH' ? subpath('*') : '')
  }
  return endpoint.spring.segments.map((pieces) => {
    if (pieces[0]?.kind === 'rest') return subpath(pieces[0].name ?? '*')
    const texts = pieces.map((piece) => expandPiece(piece, given))
    return `/${texts.join('')}`
  }).join('')
}

function expandPiece (piece: Piece, given: Given): string | undefined {
  if (piece.kind === 'text') return piece.text
  return given(variableOf(piece) ?? '*')?.replaceAll('/', ENCODED_SLASH)
}
