import { InvalidPattern } from '../common/errors.js'
import { decode, isDotSegment } from './canonical-path.js'
import { literalSegments, Pattern, type PatternBase, type Segment, type TestedSegment } from './pattern.js'
import { fold } from './request-path.js'

export type ServletMatch = 'EXACT' | 'PATH' | 'EXTENSION' | 'DEFAULT' | 'CONTEXT_ROOT'

export interface ServletPattern {
  match: ServletMatch
  /** Percent-decoded. */
  source: string
  /** The exact path, the prefix without `/*`, or the extension without `*.`. */
  value: string
}

const LONGEST_PATTERN = 2048

export function checkLength (subject: string, written: string): void {
  if (written.length <= LONGEST_PATTERN) return
  throw new InvalidPattern(subject, `${written.slice(0, 40)}...`, `is longer than ${LONGEST_PATTERN} characters`)
}

export function parseServletPattern (subject: string, written: string): ServletPattern {
  checkLength(subject, written)
  const source = decode(written)
  if (source === undefined) {
    throw new InvalidPattern(subject, written, "holds a bad escape. Write '%25' for a percent sign")
  }
  const slip = findSlip(source)
  if (slip !== undefined) throw new InvalidPattern(subject, written, slip)
  if (/%2f/i.test(written)) throw new InvalidPattern(subject, written, "holds an encoded slash. Write '/'")

  if (source === '') return { match: 'CONTEXT_ROOT', source, value: '/' }
  if (source === '/') return { match: 'DEFAULT', source, value: '' }
  if (source.startsWith('*.')) return { match: 'EXTENSION', source, value: source.slice(2) }
  if (source.endsWith('/*')) return { match: 'PATH', source, value: source.slice(0, -2) }
  return { match: 'EXACT', source, value: source }
}

function findSlip (source: string): string | undefined {
  if (source.startsWith('*.')) {
    if (/^\*\.[^./*]+$/.test(source)) return undefined
    const extension = /\.([^./*]+)$/.exec(source)?.[1] ?? 'ext'
    return `can never match: an extension is what follows the last dot. Write '*.${extension}'`
  }
  if (source === '') return undefined
  if (source[0] !== '/') return `must start with '/' or '*.'. Write '${source[0] === '.' ? '*' : '/'}${source}'`

  const variable = /\/:(\w+)|\$?\{[^/{]*\}/.exec(source)
  if (variable !== null) {
    const prefix = source.slice(0, source.lastIndexOf('/', variable.index))
    const spring = source.replace(/\/:(\w+)/g, '/{$1}').replaceAll('${', '{')
    return `has a variable, which 'urlPatterns' cannot hold. Write '${prefix}/*', or use path: '${spring}'`
  }
  const star = source.indexOf('*')
  const endsPrefix = star === source.length - 1 && source[star - 1] === '/'
  if (star !== -1 && !endsPrefix) {
    const extension = /\*\.[^./*]+$/.exec(source)?.[0]
    const meant = extension ?? `${source.slice(0, star).replace(/\/$/, '')}/*`
    return `has a '*' that 'urlPatterns' cannot hold. Write '${meant}', or use path: '${source}'`
  }
  return findUnreachable(source)
}

export function findUnreachable (path: string): string | undefined {
  // eslint-disable-next-line no-control-regex
  if (/[\x00-\x1f\x7f]/.test(path)) return 'can never match. Remove the control character'
  if (path.includes('//') || path.split('/').some(isDotSegment)) {
    return "can never match: paths are canonical. Remove the '//', '.' or '..'"
  }
  return undefined
}

export function compileServletPattern ({ match, source, value }: ServletPattern, where: PatternBase): Pattern {
  const rest: Segment = { kind: 'rest', name: undefined }
  if (match === 'EXTENSION') return new Pattern(source, [rest, endingIn(fold(`.${value}`, where.leniency))], where)
  const literals = literalSegments(value, where.leniency)
  return new Pattern(source, match === 'PATH' || match === 'DEFAULT' ? [...literals, rest] : literals, where)
}

function endingIn (suffix: string): TestedSegment {
  return {
    kind: 'tested',
    signature: `*${suffix}`,
    names: [],
    prefix: '',
    suffix,
    openBetween: true,
    capture: (key) => key.endsWith(suffix) ? [] : null,
    caseless: () => endingIn(suffix.toLowerCase())
  }
}
