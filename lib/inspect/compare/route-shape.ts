import { compileMixedSegment, type Piece } from '../../paths/mixed-segment.js'
import { literalSegments, Pattern, type Segment } from '../../paths/pattern.js'
import { segmentsOf, type Leniency } from '../../paths/request-path.js'
import { springPattern } from '../../paths/spring-pattern.js'

const STRICT: Leniency = { ignoreCase: false, ignoreTrailingSlash: false }
const ROOT = { base: '', leniency: STRICT }
const ANYTHING: Segment = { kind: 'any', name: undefined, takesEmpty: true }
const SOMETHING: Segment = { kind: 'any', name: undefined, takesEmpty: false }
const REST: Segment = { kind: 'rest', name: undefined }

// In a plain route's URL: an escaped colon, a parameter with its regex, a slash, the wildcard, or text.
const ROUTE_TOKEN = /::|:[^(\-./]*(?:\((?:\\.|[^()\\]|\((?:\\.|[^()\\]|\([^()]*\))*\))*\))?|[/*]|[^:/*]+/g
/** A table's way to write a prefix, an extension and the default servlet. */
const SERVLET_ENDING = /^(.*)\/(?:\*| \(default\)|\*(\.[^./*]+))$/

export function patternOf (segments: readonly Segment[], source: string = ''): Pattern {
  return new Pattern(source, segments, ROOT)
}

/** Equal for patterns that differ only in the names of variables. */
export function shapeOf ({ segments }: Pattern): string {
  return segments.map((segment) => `/${shapeOfSegment(segment)}`).join('')
}

function shapeOfSegment (segment: Segment): string {
  switch (segment.kind) {
    case 'literal': return segment.text.replace(/[*{?]/g, '\\$&')
    case 'any': return segment.takesEmpty ? '*' : '{}'
    case 'tested': return segment.signature.replaceAll('{^', '{').replaceAll('$}', '}')
    case 'rest': return '**'
  }
}

/** Each language has its own final wildcard, and they count as one. */
export function keyOfRoute (pattern: Pattern, conditions: string): string {
  const shape = shapeOf(pattern).replace(/\/\*(\/\*\*)?$/, '/**')
  // Where the server ignores a trailing slash, the segments lack it.
  const lacksSlash = pattern.rest === -1 && /(^|\/)$/.test(pattern.source) && !shape.endsWith('/')
  return `${shape}${lacksSlash ? '/' : ''}\n${conditions}`
}

export function hasRegex (segment: Segment): boolean {
  return segment.kind === 'tested' && segment.signature.includes('{')
}

/** Unlike a survey's regions, they keep the regexes. A route whose last parameter is optional gives two. */
export function patternsOfPlainRoute (url: string): Pattern[] {
  const isOptional = url.endsWith('?')
  const pieces: Piece[][] = []
  for (const token of (url === '*' ? '/*' : url.replace(/\?$/, '')).match(ROUTE_TOKEN) ?? []) {
    if (token === '/') pieces.push([])
    else pieces.at(-1)?.push(pieceOf(token))
  }
  const segments = pieces.flatMap(segmentsOfPieces)
  const shorter = segments.length > 1 ? segments.slice(0, -1) : literalSegments('/', STRICT)
  return (isOptional ? [segments, shorter] : [segments]).map((form) => patternOf(form, url))
}

function pieceOf (token: string): Piece {
  if (token === '*') return { kind: 'star' }
  if (token === '::' || token[0] !== ':') return { kind: 'text', text: token.replace('::', ':') }
  return { kind: 'variable', name: 'value', regex: /\(\^?(.*?)\$?\)$/s.exec(token)?.[1] }
}

function segmentsOfPieces (pieces: Piece[]): Segment[] {
  const texts = pieces.flatMap((piece) => piece.kind === 'text' ? piece.text : [])
  if (texts.length === pieces.length) return [{ kind: 'literal', text: texts.join('') }]
  const only = pieces.length === 1 ? pieces[0] : undefined
  if (only?.kind === 'star') return [ANYTHING, REST]
  if (only?.kind === 'variable' && only.regex === undefined) return [SOMETHING]
  const mixed = compileMixedSegment(pieces, STRICT)
  return pieces.at(-1)?.kind === 'star' ? [mixed, REST] : [mixed]
}

/** Undefined unless it ends as only a servlet's path, or one that a servlet could have, does. */
export function wildcardOfServlet (path: string): Pattern | undefined {
  const [, base, extension] = SERVLET_ENDING.exec(path) ?? []
  if (base === undefined || /[{*]/.test(base)) return undefined
  const name = extension === undefined
    ? []
    : [compileMixedSegment([{ kind: 'star' }, { kind: 'text', text: extension }], STRICT)]
  return patternOf([...literalSegments(base, STRICT), REST, ...name], path)
}

/** What is no Spring pattern can only be a servlet's exact path. */
export function patternOfText (path: string): Pattern {
  try {
    return springPattern('a table', path, ROOT)
  } catch {
    return patternOf(segmentsOf(path).map((text) => ({ kind: 'literal', text })), path)
  }
}
