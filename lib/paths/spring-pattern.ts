import { InvalidPattern, messageOf } from '../common/errors.js'
import { compileMixedSegment, unicodeFlag, type Piece } from './mixed-segment.js'
import { Pattern, type PatternBase, type Segment } from './pattern.js'
import { fold, RequestPath, type Leniency } from './request-path.js'
import { checkLength, findUnreachable } from './servlet-pattern.js'

/** A pattern of Spring's `PathPattern` language, as the pieces of each segment. */
export interface SpringPattern {
  source: string
  segments: ReadonlyArray<readonly Piece[]>
}

// A variable's regex may hold escapes, slashes and one level of braces, as in {year:\d{4}}.
const TOKEN = /\{(?:[^{}\\]|\\.|\{[^{}]*\})*\}|\*+|[?/]|[^{}*?/]+/gy
const VARIABLE = /^(\*?)([\p{L}_$][\p{L}\p{N}_$-]*)(?::(.+))?$/u
// JavaScript would take these for plain letters, and a rule would silently match nothing.
const JAVA_ONLY_SYNTAX = /\\[AzZQEhHRG]|&&\[/
const STRICT: Leniency = { ignoreCase: false, ignoreTrailingSlash: false }

/** Refuses the pattern. `problem` completes "The pattern ...". */
type Fail = (problem: string) => never

export function parseSpringPattern (subject: string, written: string): SpringPattern {
  checkLength(subject, written)
  const source = withLeadingSlash(written)
  const fail: Fail = (problem) => { throw new InvalidPattern(subject, written, problem) }
  if (source.includes('${')) fail(`holds a property placeholder. Write '${source.replaceAll('${', '{')}'`)
  if (/\/:\w/.test(source)) {
    fail(`has Fastify's spelling of a variable. Write '${source.replace(/\/:(\w+)/g, '/{$1}')}'`)
  }

  const tokens = source.match(TOKEN) ?? []
  const segments = readSegments(tokens, fail)
  const isReadWhole = tokens.join('') === source
  if (!isReadWhole) fail("has a brace without its partner. Write a variable as '{name}' or '{name:regex}'")
  checkVariables(segments, fail)
  checkReachable(tokens, fail)
  return { source, segments }
}

function readSegments (tokens: readonly string[], fail: Fail): Piece[][] {
  const segments: Piece[][] = []
  for (const token of tokens) {
    if (token === '/') {
      segments.push([])
    } else {
      const piece = token[0] === '{' ? readVariable(token.slice(1, -1), fail) : readWildcardOrText(token)
      segments.at(-1)?.push(piece)
    }
  }
  return segments
}

export function variablesOf ({ segments }: Pick<SpringPattern, 'segments'>): string[] {
  return segments.flat().flatMap((piece) => 'name' in piece ? piece.name ?? [] : [])
}

function checkVariables (segments: SpringPattern['segments'], fail: Fail): void {
  const pieces = segments.flat()
  const names = variablesOf({ segments })
  if (new Set(names).size < names.length) fail('names a variable twice. Rename one')

  const isCatchAll = ({ kind }: Piece): boolean => kind === 'rest'
  if (pieces.filter(isCatchAll).length > 1) fail("has two catch-alls. Keep one '**' or '{*name}'")
  if (segments.some((segment) => segment.length > 1 && segment.some(isCatchAll))) {
    fail("has a catch-all inside a segment. Give '**' or '{*name}' a segment of its own")
  }
}

function checkReachable (tokens: readonly string[], fail: Fail): void {
  // The pattern with a letter for each variable.
  const outline = tokens.map((token) => token[0] === '{' ? 'x' : token).join('')
  if (/%[0-9a-f]{2}/i.test(outline)) fail('is compared with the decoded path. Write the character, not its escape')
  const unreachable = findUnreachable(outline)
  if (unreachable !== undefined) fail(unreachable)
}

function withLeadingSlash (written: string): string {
  return written[0] === '/' ? written : `/${written}`
}

function readWildcardOrText (token: string): Piece {
  if (token === '?') return { kind: 'character' }
  if (token[0] !== '*') return { kind: 'text', text: token }
  return token === '*' ? { kind: 'star' } : { kind: 'rest', name: undefined }
}

function readVariable (inBraces: string, fail: Fail): Piece {
  const [, star, name, regex] = VARIABLE.exec(inBraces) ?? []
  if (name === undefined || name === '__proto__' || (star === '*' && regex !== undefined)) {
    return fail(`has the malformed variable '{${inBraces}}'. Write '{name}', '{name:regex}' or '{*name}'`)
  }
  if (star === '*') return { kind: 'rest', name }
  if (regex !== undefined) checkRegex(regex, fail)
  return { kind: 'variable', name, regex }
}

function checkRegex (regex: string, fail: Fail): void {
  const withoutEscapedBackslashes = regex.replaceAll('\\\\', '')
  if (JAVA_ONLY_SYNTAX.test(withoutEscapedBackslashes)) {
    fail("uses regex syntax that only Java has. Rewrite it in JavaScript's")
  }
  try {
    RegExp(regex, unicodeFlag(regex))
  } catch (error) {
    fail(`has a regex that does not compile (${messageOf(error)})`)
  }
}

export function compileSpringPattern ({ source, segments }: SpringPattern, where: PatternBase): Pattern {
  const last = segments.length - 1
  const compiled = segments.map((pieces, position) => compileSegment(pieces, position === last, where.leniency))
  return new Pattern(source, compiled, where)
}

function compileSegment (pieces: readonly Piece[], isLast: boolean, leniency: Leniency): Segment {
  const [only] = pieces
  if (only === undefined) return { kind: 'literal', text: '' }
  if (pieces.length === 1) {
    if (only.kind === 'text') return { kind: 'literal', text: fold(only.text, leniency) }
    if (only.kind === 'rest') return only
    if (only.kind === 'star') return { kind: 'any', name: undefined, takesEmpty: isLast }
    if (only.kind === 'variable' && only.regex === undefined) return { kind: 'any', name: only.name, takesEmpty: false }
  }
  return compileMixedSegment(pieces, leniency)
}

export function springPattern (subject: string, written: string, where: PatternBase): Pattern {
  return compileSpringPattern(parseSpringPattern(subject, written), where)
}

/** Joins a controller's path and a mapping's as Spring does. */
export function joinSpringPaths (subject: string, controller: string, mapping: string): string {
  if (controller === '' || mapping === '') return withLeadingSlash(controller + mapping)
  const outer = withLeadingSlash(controller)
  const inner = withLeadingSlash(mapping)
  const hasVariables = outer.includes('{')
  if (!hasVariables && outer !== inner && wildcardsTake(subject, outer, inner)) return inner
  const endsInWildcard = /\/\*\*?$/.test(outer)
  if (endsInWildcard) return outer.slice(0, outer.lastIndexOf('/')) + inner

  const starDot = outer.indexOf('*.')
  if (hasVariables || starDot === -1) return outer.replace(/\/$/, '') + inner
  const dot = inner.includes('.') ? inner.indexOf('.') : inner.length
  const extensions = [outer.slice(starDot + 1), inner.slice(dot)]
  const fixed = extensions.filter((extension) => extension !== '' && extension !== '.*')
  if (fixed.length === 2) {
    throw new InvalidPattern(subject, mapping, `cannot be joined to '${controller}'. Keep the extension in one of them`)
  }
  return inner.slice(0, dot) + (fixed[0] ?? inner.slice(dot))
}

/** Whether `outer` has wildcards and matches `inner`, read as a path. */
function wildcardsTake (subject: string, outer: string, inner: string): boolean {
  if (!/[*?]/.test(outer)) return false
  const pattern = springPattern(subject, outer, { base: '', leniency: STRICT })
  return pattern.matches(new RequestPath(inner, STRICT))
}
