/** Stands for `%2F` in a decoded path, where a real slash would end the segment. No client can send it. */
export const ENCODED_SLASH = '\0'

export interface CanonicalTarget {
  /** Decoded, without parameters, dot segments or empty inner segments. */
  path: string
  /** The one spelling of `path` that the router is shown, followed by the query. */
  url: string
  /** With its `?`, or empty. */
  search: string
  /** Whether the client wrote any of the path as an escape. */
  escaped: boolean
}

export interface RefusedTarget {
  /** Completes "The path ...". */
  problem: string
}

const UNUSUAL = /[^\w!$&'()*+,./:=@~-]|\/[./]/
const ORIGIN = /^https?:\/\/[^/?#\\]*/i
const NEVER_RAW = /[^\x21-\x7e]|#/
// eslint-disable-next-line no-control-regex
const NEVER_DECODED = /[\x00-\x1f\x7f\\]/

/** Servlet 6.0, section 3.5.2. An encoded slash is kept as `ENCODED_SLASH`, for the context to allow or refuse. */
export function canonicalize (target: string): CanonicalTarget | RefusedTarget {
  const mark = target.indexOf('?')
  const raw = mark === -1 ? target : target.slice(0, mark)
  const search = mark === -1 ? '' : target.slice(mark)
  if (raw[0] === '/' && !UNUSUAL.test(raw)) return { path: raw, url: target, search, escaped: false }

  const spelling = withoutOrigin(raw)
  if (spelling[0] !== '/') return { problem: "does not start with '/'" }
  if (NEVER_RAW.test(spelling)) return { problem: 'holds a character that must be percent-encoded' }
  const path = resolveSegments(spelling.slice(1).split('/'))
  if (typeof path !== 'string') return path
  return { path, url: encodePath(path) + search, search, escaped: spelling.includes('%') }
}

/** Empty unless the target is an absolute URL. */
export function originOf (target: string): string {
  return ORIGIN.exec(target)?.[0] ?? ''
}

export function withoutOrigin (rawPath: string): string {
  const origin = originOf(rawPath)
  return origin === '' ? rawPath : rawPath.slice(origin.length) || '/'
}

function resolveSegments (rawSegments: string[]): string | RefusedTarget {
  const kept: string[] = []
  let trailingSlash = false
  for (const [position, raw] of rawSegments.entries()) {
    const semicolon = raw.indexOf(';')
    const rawName = semicolon === -1 ? raw : raw.slice(0, semicolon)
    const name = decode(rawName)
    const parameters = semicolon === -1 ? '' : decode(raw.slice(semicolon))
    if (name === undefined || parameters === undefined) return { problem: 'holds a bad escape or bad UTF-8' }
    if (NEVER_DECODED.test(name + parameters)) return { problem: 'holds a control character or a backslash' }
    if (name !== raw && name.split('/').some(isDotSegment)) return { problem: 'holds a disguised dot segment' }

    trailingSlash = name === ''
    if (name === '') {
      const isLast = position === rawSegments.length - 1
      if (parameters !== '' && !isLast) return { problem: 'holds an empty segment with parameters' }
    } else if (name === '..') {
      const left = kept.pop()
      if (left === undefined) return { problem: 'leads above the root' }
      // Where `..` leads would depend on whether the slash counts.
      if (left.includes(ENCODED_SLASH)) return { problem: 'holds an encoded slash' }
    } else if (name !== '.') {
      kept.push(name.replaceAll('/', ENCODED_SLASH))
    }
  }
  if (trailingSlash) kept.push('')
  return `/${kept.join('/')}`
}

export function isDotSegment (segment: string): boolean {
  return segment === '.' || segment === '..'
}

export function decode (encoded: string): string | undefined {
  try {
    return decodeURIComponent(encoded)
  } catch {
    return undefined
  }
}

export function encodePath (path: string): string {
  if (!UNUSUAL.test(path)) return path
  return encodeURI(path).replace(/[?#;]/g, (character) => encodeURIComponent(character)).replaceAll('%00', '%2F')
}

/** One in a segment's parameters leaves no trace in the canonical path. */
export function hasSlashInParameters (target: string): boolean {
  const [path = ''] = target.split('?', 1)
  return path.split('/').some((segment) => segment.includes(';') && /%2f/i.test(segment.slice(segment.indexOf(';'))))
}

/** A part of a path as the application sees it. */
export function revealSlashes (part: string): string {
  return part.includes(ENCODED_SLASH) ? part.replaceAll(ENCODED_SLASH, '/') : part
}
