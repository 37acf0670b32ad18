import { compileMixedSegment } from './mixed-segment.js'
import { literalSegments, Pattern, takes, type Segment } from './pattern.js'
import { fold, segmentsOf, type Leniency } from './request-path.js'

const ANYTHING: Segment = { kind: 'any', name: undefined, takesEmpty: true }
const SOMETHING: Segment = { kind: 'any', name: undefined, takesEmpty: false }
const REST: Segment = { kind: 'rest', name: undefined }

/** How two patterns' sets of paths lie to each other. Regexes cannot be compared, so each answer errs on a stated side. */
export class PatternRelations {
  constructor (private readonly leniency: Leniency) {}

  /** True only if every path of `inner` is one of `outer`. */
  covers (outer: Pattern, inner: Pattern): boolean {
    return this.lengths(inner, outer).every((length) => this.expand(inner, length).every((parts) =>
      this.expand(outer, length).some((wider) => pairwise(wider, parts, segmentCovers))))
  }

  /** False only if they share no path. */
  mayOverlap (a: Pattern, b: Pattern): boolean {
    return this.overlap(a, b, segmentsMayOverlap)
  }

  /** True only if they share a path. */
  surelyOverlap (a: Pattern, b: Pattern): boolean {
    return this.overlap(a, b, (x, y) => segmentCovers(x, y) || segmentCovers(y, x) || (isOpen(x) && isOpen(y) && segmentsMayOverlap(x, y)))
  }

  private overlap (a: Pattern, b: Pattern, meet: (x: Segment, y: Segment) => boolean): boolean {
    return (a.rest === -1 ? this.lengths(a, b) : this.lengths(b, a)).some((length) => this.expand(a, length).some((x) => this.expand(b, length).some((y) => pairwise(x, y, meet))))
  }

  /** The lengths of the paths of `a` that are worth trying. Past them a longer path only gives the catch-alls more of the same. */
  private lengths (a: Pattern, b: Pattern): number[] {
    if (a.rest === -1) return a.lastIsOptional ? [a.segments.length, a.segments.length - 1] : [a.segments.length]
    const shortest = this.leniency.ignoreTrailingSlash ? 0 : 1
    return Array.from({ length: a.segments.length + b.segments.length + 2 }, (_, step) => shortest + step)
  }

  /** The ways to write the pattern as exactly `length` segments. */
  private expand (pattern: Pattern, length: number): Segment[][] {
    const { rest } = pattern
    const forms = pattern.lastIsOptional ? [pattern.segments, pattern.segments.slice(0, -1)] : [pattern.segments]
    const mayBeEmpty = this.leniency.ignoreTrailingSlash ? -1 : length - 1
    return forms
      .filter((segments) => rest === -1 ? segments.length === length : segments.length <= length + 1)
      .map((segments) => rest === -1 ? segments : segments.toSpliced(rest, 1, ...Array<Segment>(length - segments.length + 1).fill(ANYTHING)))
      .map((parts) => parts.map((segment, position) => segment.kind === 'any' && position !== mayBeEmpty ? SOMETHING : segment))
  }

  /** Patterns that between them take at least the paths of a plain route. */
  ofRoute (url: string): Pattern[] {
    const where = { base: '', leniency: this.leniency }
    const written = segmentsOf(url === '*' ? '/*' : url.replace(/(:\w+)\((?:[^()]|\([^()]*\))*\)/g, '$1'))
    const segments = written.flatMap((text): Segment[] => {
      const variable = /(?<!:):(?!:)|\*/.exec(text)
      if (variable === null) return literalSegments(`/${text.replaceAll('::', ':')}`, this.leniency)
      const prefix = fold(text.slice(0, variable.index).replaceAll('::', ':'), this.leniency)
      const own: Segment = prefix === ''
        ? (text === '*' ? ANYTHING : SOMETHING)
        : compileMixedSegment([{ kind: 'text', text: prefix }, { kind: 'star' }], this.leniency)
      return text.endsWith('*') ? [own, REST] : [own]
    })
    const forms = url.endsWith('?') ? [segments, segments.length > 1 ? segments.slice(0, -1) : literalSegments('/', this.leniency)] : [segments]
    return forms.map((form) => new Pattern(url, form, where))
  }

  /** For `/admin/*`: the patterns `/admin/**`, and `/admin/` with two or more segments below. */
  belowFinalStar ({ source, segments }: Pattern): { subtree: Pattern, deeper: Pattern } | undefined {
    const last = segments.at(-1)
    if (last?.kind !== 'any' || !last.takesEmpty || segments.some(({ kind }) => kind === 'rest')) return undefined
    const where = { base: '', leniency: this.leniency }
    const directory = segments.slice(0, -1)
    return { subtree: new Pattern(source, [...directory, REST], where), deeper: new Pattern(source, [...directory, SOMETHING, SOMETHING, REST], where) }
  }
}

function pairwise (a: Segment[], b: Segment[], holds: (x: Segment, y: Segment) => boolean): boolean {
  return a.every((x, position) => {
    const y = b[position]
    return y !== undefined && holds(x, y)
  })
}

function isOpen (segment: Segment): boolean {
  return segment.kind === 'tested' && segment.openBetween
}

function segmentCovers (outer: Segment, inner: Segment): boolean {
  if (inner.kind === 'literal') return takes(outer, inner.text)
  if (outer.kind === 'any') return outer.takesEmpty || inner.kind !== 'any' || !inner.takesEmpty
  if (outer.kind !== 'tested' || inner.kind !== 'tested') return false
  return outer.signature === inner.signature || (outer.openBetween && inner.prefix.startsWith(outer.prefix) && inner.suffix.endsWith(outer.suffix))
}

function segmentsMayOverlap (a: Segment, b: Segment): boolean {
  if (a.kind === 'literal') return takes(b, a.text)
  if (b.kind === 'literal') return takes(a, b.text)
  if (a.kind !== 'tested' || b.kind !== 'tested') return true
  return (a.prefix.startsWith(b.prefix) || b.prefix.startsWith(a.prefix)) && (a.suffix.endsWith(b.suffix) || b.suffix.endsWith(a.suffix))
}
