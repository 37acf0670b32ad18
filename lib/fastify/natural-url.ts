import type { Endpoint } from '../mapping/endpoint.js'
import type { Piece } from '../paths/mixed-segment.js'
import { segmentsOf } from '../paths/request-path.js'

// The router reads `*` as a wildcard, and leaves the other three encoded in the path it compares.
const NOT_STATIC = /[*?#;]/
const WITHOUT_LETTERS = /^[-_.,~@=+\d]+$/

/**
 * The URLs, from the server's root and in the router's syntax, that between them take every path of the endpoint.
 * They may take more: the constraint keeps other paths away. The first is the one that documentation shows.
 */
export function naturalUrls (endpoint: Endpoint): string[] {
  const { base } = endpoint.mount
  const literals = (path: string): Piece[][] => segmentsOf(path).map((text) => [{ kind: 'text', text }])
  let own: ReadonlyArray<readonly Piece[]>
  if (endpoint.kind === 'controller') own = endpoint.spring.segments
  else own = endpoint.match === 'EXTENSION' ? [] : literals(endpoint.value)

  const { rest, segments, lastIsOptional } = endpoint.pattern
  const fixed = [...literals(base), ...own].slice(0, rest === -1 ? undefined : rest)
  const url = fixed.map((pieces, position) => `/${routeSegment(pieces, position)}`).join('')
  if (rest === -1) return lastIsOptional ? [url, url.slice(0, url.lastIndexOf('/')) || '/'] : [url]
  const takesBarePrefix = url !== '' && segments.length - Number(lastIsOptional) === rest + 1
  return takesBarePrefix ? [`${url}/*`, url] : [`${url}/*`]
}

export function staticUrl (path: string): string {
  return path.replaceAll(':', '::')
}

function routeSegment (pieces: readonly Piece[], position: number): string {
  const spelled = pieces.map((piece) => spell(piece, pieces))
  if (!spelled.includes(undefined)) return spelled.join('')
  const name = pieces.find((piece) => piece.kind === 'variable')?.name.replace(/\W/g, '_')
  return `:${name ?? `segment${position}`}`
}

/** Undefined for what the router has no spelling for. */
function spell (piece: Piece, segment: readonly Piece[]): string | undefined {
  if (piece.kind === 'variable' && /^\w+$/.test(piece.name)) {
    return segment.length === 1 ? `:${piece.name}` : `:${piece.name}(.*)`
  }
  if (piece.kind !== 'text' || NOT_STATIC.test(piece.text)) return undefined
  // After a variable the router compares text with a regex, which minds case whatever its options say.
  const isSafe = piece === segment[0] || WITHOUT_LETTERS.test(piece.text)
  return isSafe ? staticUrl(piece.text) : undefined
}

/** Equal for URLs that share a node of the router. */
export function nodeOf (url: string): string {
  return url.replace(/(?<!:):\w+/g, ':').replace(/\/$/, '').toLowerCase()
}
