import { revealSlashes } from './canonical-path.js'
import { fold, isWithin, segmentsOf, type Leniency, type RequestPath } from './request-path.js'

export type Variables = Record<string, string>

/** What both pattern languages compile to. */
export type Segment =
  | { kind: 'literal', text: string }
  /** Any one segment. Only a final `*` takes the empty one after a trailing slash. */
  | { kind: 'any', name: string | undefined, takesEmpty: boolean }
  | TestedSegment
  /** Zero or more segments. A pattern has at most one. */
  | { kind: 'rest', name: string | undefined }

export interface TestedSegment {
  kind: 'tested'
  /** Equal for segments that take the same texts. */
  signature: string
  names: readonly string[]
  /** The text that every match starts and ends with. */
  prefix: string
  suffix: string
  /** Whether anything at all may stand between them. */
  openBetween: boolean
  /** The values for `names`, or null. `original` is `key` before case folding. */
  capture: (key: string, original: string) => readonly string[] | null
  /** The same, for a path whose case is folded. */
  caseless: () => TestedSegment
}

/** Where a declaration's patterns start: the Fastify prefix and the context path, decoded. */
export interface PatternBase {
  base: string
  leniency: Leniency
}

export function literalSegments (path: string, leniency: Leniency): Segment[] {
  return segmentsOf(fold(path, leniency)).map((text) => ({ kind: 'literal', text }))
}

export function takes (segment: Segment, key: string): boolean {
  switch (segment.kind) {
    case 'literal': return segment.text === key
    case 'any': return key !== '' || segment.takesEmpty
    case 'tested': return key !== '' && segment.capture(key, key) !== null
    case 'rest': return true
  }
}

export class Pattern {
  /** From the server's root. */
  readonly segments: readonly Segment[]
  /** The position of the catch-all, or -1. */
  readonly rest: number
  /** Where trailing slashes are ignored `/a` is `/a/`, so a final `*` may have no segment to take. */
  readonly lastIsOptional: boolean
  readonly takesAll: boolean
  /** The literal segments as text, for the usual pattern: after them come only variables, or only a catch-all. */
  private readonly start: string | undefined
  private readonly variablesAfterStart: number
  private readonly leniency: Leniency
  private twin: Pattern | undefined = undefined
  /** For the usual pattern, whose variables are all whole segments: the name at each position. */
  private readonly plainNames: ReadonlyArray<string | undefined> | undefined

  constructor (readonly source: string, own: readonly Segment[], { base, leniency }: PatternBase) {
    const segments = [...literalSegments(base, leniency), ...own]
    const last = segments.at(-1)
    if (leniency.ignoreTrailingSlash && last?.kind === 'literal' && last.text === '') segments.pop()
    this.segments = segments
    this.leniency = leniency
    this.rest = segments.findIndex(({ kind }) => kind === 'rest')
    this.lastIsOptional = leniency.ignoreTrailingSlash && last?.kind === 'any' && last.takesEmpty
    const isPlain = segments.every(({ kind }) => kind === 'literal' || kind === 'any')
    this.plainNames = isPlain ? segments.map(plainNameOf) : undefined
    this.takesAll = this.rest === 0 && segments.length === 1
    this.start = startOf(segments)
    this.variablesAfterStart = segments.filter(isVariable).length
  }

  /** Whether it takes just one path. */
  get isLiteral (): boolean {
    return this.segments.every(({ kind }) => kind === 'literal')
  }

  get ignoresCase (): boolean {
    return this.leniency.ignoreCase
  }

  /** The pattern as it would be on a server that ignores case. */
  get caseless (): Pattern {
    if (this.ignoresCase) return this
    const leniency = { ...this.leniency, ignoreCase: true }
    return (this.twin ??= new Pattern(this.source, this.segments.map(caselessSegment), { base: '', leniency }))
  }

  matches (path: RequestPath): boolean {
    if (this.takesAll) return true
    if (path.leniency.ignoreCase && !this.ignoresCase) return this.caseless.matches(path)
    if (this.start !== undefined) return this.fitsAfterStart(path.key, this.start)
    const keys = path.keySegments
    return this.fits(keys, keys.length) || (this.lastIsOptional && this.fits(keys, keys.length + 1))
  }

  /** It needs no list of the path's segments. */
  private fitsAfterStart (key: string, start: string): boolean {
    if (!isWithin(key, start)) return false
    if (this.rest !== -1) return true
    let end = start.length
    for (let variables = this.variablesAfterStart; variables > 0; variables--) {
      const slash = key.indexOf('/', end + 1)
      const next = slash === -1 ? key.length : slash
      if (next <= end + 1) return false
      end = next
    }
    return end === key.length
  }

  /** Segments before the catch-all count from the start and those after it from the end, so nothing backtracks. */
  private fits (keys: readonly string[], length: number): boolean {
    const { segments, rest } = this
    const surplus = length - segments.length
    if (rest === -1 ? surplus !== 0 : surplus < -1) return false
    let position = 0
    for (const segment of segments) {
      if (segment.kind === 'rest') position += surplus + 1
      else if (!takes(segment, keys[position++] ?? '')) return false
    }
    return true
  }

  /** For a path that matches. */
  variables (path: RequestPath): Variables {
    const variables: Variables = {}
    const { segments: originals, keySegments: keys } = path
    if (this.plainNames !== undefined) {
      this.plainNames.forEach((name, position) => {
        if (name !== undefined) variables[name] = revealSlashes(originals[position] ?? '')
      })
      return variables
    }
    let position = 0
    for (const segment of this.segments) {
      if (segment.kind === 'rest') {
        const after = this.segments.length - this.rest - 1
        const taken = originals.slice(position, after === 0 ? undefined : keys.length - after)
        if (segment.name !== undefined) variables[segment.name] = revealSlashes(joinSegments(taken))
        position += taken.length
        continue
      }
      const original = originals[position] ?? ''
      if (segment.kind === 'any' && segment.name !== undefined) {
        variables[segment.name] = revealSlashes(original)
      } else if (segment.kind === 'tested') {
        const values = segment.capture(keys[position] ?? '', original) ?? []
        segment.names.forEach((name, slot) => { variables[name] = revealSlashes(values[slot] ?? '') })
      }
      position++
    }
    return variables
  }
}

function isVariable (segment: Segment): boolean {
  return segment.kind === 'any' && !segment.takesEmpty
}

function startOf (segments: readonly Segment[]): string | undefined {
  const literals = segments.filter((segment) => segment.kind === 'literal')
  const others = segments.slice(literals.length)
  const isUsual = others.every(isVariable) || (others.length === 1 && others[0]?.kind === 'rest')
  return isUsual ? literals.map(({ text }) => `/${text}`).join('') : undefined
}

function caselessSegment (segment: Segment): Segment {
  if (segment.kind === 'literal') return { kind: 'literal', text: segment.text.toLowerCase() }
  return segment.kind === 'tested' ? segment.caseless() : segment
}

function joinSegments (parts: readonly string[]): string {
  return parts.map((part) => `/${part}`).join('')
}

function plainNameOf (segment: Segment): string | undefined {
  return segment.kind === 'any' && segment.name !== undefined ? asPropertyName(segment.name) : undefined
}

/** The engine's own copy of the name. With a slice of the pattern's text, each assignment would first look that up. */
function asPropertyName (name: string): string {
  return Object.keys({ [name]: true })[0] ?? name
}

export function matchesAny (patterns: readonly Pattern[], path: RequestPath): boolean {
  for (const pattern of patterns) {
    if (pattern.matches(path)) return true
  }
  return false
}
