import { suggest } from '../common/declaration.js'
import { InvalidArgument } from '../common/errors.js'
import { ENCODED_SLASH, encodePath, isDotSegment } from '../paths/canonical-path.js'
import type { Piece } from '../paths/mixed-segment.js'
import { RequestPath, type Leniency } from '../paths/request-path.js'
import type { Endpoint } from './endpoint.js'

export type UrlValue = string | number | bigint | boolean
export type UrlVariables = Readonly<Record<string, UrlValue | undefined>>
export type UrlQuery = Readonly<Record<string, UrlValue | readonly UrlValue[] | null | undefined>>

export interface UrlSettings {
  byName: ReadonlyMap<string, readonly Endpoint[]>
  leniency: Leniency
  allowEncodedSlash: boolean
}

export function buildUrl ({ byName, leniency, allowEncodedSlash }: UrlSettings, name: string, variables: UrlVariables, query: UrlQuery): string {
  const fail = (problem: string): never => { throw new InvalidArgument(`urlFor('${name}'): ${problem}`) }
  const endpoints = byName.get(name) ?? fail(`no mapping has that name. ${suggest(String(name), [...byName.keys()])}`)
  const given = (key: string): string | undefined => Object.hasOwn(variables, key) ? variables[key]?.toString() : undefined
  const usable = endpoints.filter((endpoint) => requiredVariables(endpoint).every((key) => given(key) !== undefined))
  const [endpoint] = usable.sort((a, b) => requiredVariables(b).length - requiredVariables(a).length)
  if (endpoint === undefined) return fail(`the variable '${endpoints.flatMap(requiredVariables).find((key) => given(key) === undefined)}' is missing`)
  // eslint-disable-next-line no-control-regex
  const unsendable = Object.keys(variables).find((key) => /[\x00-\x1f\x7f\\]|\p{Surrogate}/u.test(given(key) ?? ''))
  if (unsendable !== undefined) fail(`the variable '${unsendable}' holds a character that no path may hold`)

  let path = (endpoint.mount.base + expand(endpoint, given)) || '/'
  // Two slashes in a row would collapse on the way back, or name another host.
  if (allowEncodedSlash) path = path.replace(/(?<=\/)\/+/g, (slashes) => ENCODED_SLASH.repeat(slashes.length))
  else if (path.includes('//') || path.includes(ENCODED_SLASH)) fail('a value is empty, or holds a slash that needs the option allowEncodedSlash')
  if (path.replaceAll(ENCODED_SLASH, '/').split('/').some(isDotSegment) || !endpoint.pattern.matches(new RequestPath(path, leniency))) {
    fail(`the values do not fit '${endpoint.pattern.source}'`)
  }

  const search = new URLSearchParams(Object.entries(query).flatMap(([key, values]) =>
    [values ?? []].flat().map((value): [string, string] => [key, String(value)])))
  const encoded = encodePath(path).replace(/[+=&']/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`)
  return search.size > 0 ? `${encoded}?${search.toString()}` : encoded
}

function variableOf (piece: Piece): string | undefined {
  return piece.kind === 'variable' || piece.kind === 'rest' ? piece.name : piece.kind === 'text' ? undefined : '*'
}

function requiredVariables (endpoint: Endpoint): string[] {
  if (endpoint.kind === 'servlet') return endpoint.match === 'EXTENSION' ? ['*'] : []
  return endpoint.spring.segments.flat().flatMap((piece) => variableOf(piece) ?? [])
}

function expand (endpoint: Endpoint, given: (key: string) => string | undefined): string {
  const subpath = (key: string): string => (given(key) ?? '').replace(/^[^/]/, '/$&')
  if (endpoint.kind === 'servlet') {
    if (endpoint.match === 'EXTENSION') return `${subpath('*')}.${endpoint.value}`
    if (endpoint.match === 'DEFAULT') return subpath('*') || '/'
    return endpoint.value + (endpoint.match === 'PATH' ? subpath('*') : '')
  }
  return endpoint.spring.segments.map((pieces) => {
    if (pieces[0]?.kind === 'rest') return subpath(pieces[0].name ?? '*')
    return `/${pieces.map((piece) => piece.kind === 'text' ? piece.text : given(variableOf(piece) ?? '*')?.replaceAll('/', ENCODED_SLASH)).join('')}`
  }).join('')
}
