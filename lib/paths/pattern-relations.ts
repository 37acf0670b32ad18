import { compileMixedSegment } from './mixed-segment.js'
import { literalSegments, Pattern, takes, type Segment } from './pattern.js'
import { fold, segmentsOf, type Leniency } from './request-path.js'

const ANYTHING: Segment = { kind: 'any', name: undefined, takesEmpty: true }
const SOMETHING: Segment = { kind: 'any', name: undefined, takesEmpty: false }
const REST: Segment = { kind: 'rest', name: undefined }

// In a route's URL: a parameter with its regex, as in `:id(^\d+)`, and the start of a parameter or a wildcard.
const PARAMETER_WITH_REGEX = /(:\w+)\((?:[^()]|\([^()]*\))*\)/g
const ROUTE_VARIABLE = /(?<!:):(?!:)|\*/

type SegmentRelation = (a: Segment, b: Segment) => boolean

/**
 * How two patterns' sets of paths lie to each other.
 * Regexes cannot be compared, so each answer errs on a stated side.
 */
export class PatternRelations {
  constructor (private readonly leniency: Leniency) {}

  /** True only if every path of `inner` is one of `outer`. */
  covers (outer: Pattern, inner: Pattern): boolean {
    return this.lengths(inner, outer).every((length) => {
      const outerForms = this.expand(outer, length)
      const isCovered = (form: Segment[]): boolean => outerForms.some((wider) => pairwise(wider, form, segmentCovers))
      return this.expand(inner, length).every(isCovered)
    })
  }

  /** False only if they share no path. */
  mayOverlap (a: Pattern, b: Pattern): boolean {
    return this.overlap(a, b, segmentsMayOverlap)
  }

  /** True only if they share a path. */
  surelyOverlap (a: Pattern, b: Pattern): boolean {
    return this.overlap(a, b, segmentsSurelyOverlap)
  }

  private overlap (a: Pattern, b: Pattern, meet: SegmentRelation): boolean {
    const lengths = a.rest === -1 ? this.lengths(a, b) : this.lengths(b, a)
    return lengths.some((length) => {
      const meetsB = (form: Segment[]): boolean => this.expand(b, length).some((other) => pairwise(form, other, meet))
      return this.expand(a, length).some(meetsB)
    })
  }

  /**
   * The lengths of the paths of `a` that are worth trying.
   * Past them a longer path only gives the catch-alls more of the same.
   */
  private lengths (a: Pattern, b: Pattern): number[] {
    if (a.rest === -1) return a.lastIsOptional ? [a.segments.length, a.segments.length - 1] : [a.segments.length]
    const shortest = this.leniency.ignoreTrailingSlash ? 0 : 1
    return Array.from({ length: a.segments.length + b.segments.length + 2 }, (_, step) => shortest + step)
  }

  /** The ways to write the pattern as exactly `length` segments. */
  private expand ({ segments, rest, lastIsOptional }: Pattern, length: number): Segment[][] {
    const forms = lastIsOptional ? [segments, segments.slice(0, -1)] : [segments]
    const mayBeEmpty = this.leniency.ignoreTrailingSlash ? -1 : length - 1
    const narrow = (segment: Segment, position: number): Segment => {
      return segment.kind === 'any' && position !== mayBeEmpty ? SOMETHING : segment
    }
    return forms
      .map((form) => stretch(form, rest, length))
      .filter((form) => form !== undefined)
      .map((form) => form.map(narrow))
  }

  /** Patterns that between them take at least the paths of a plain route. */
  ofRoute (url: string): Pattern[] {
    const path = url === '*' ? '/*' : url.replace(PARAMETER_WITH_REGEX, '$1')
    const segments = segmentsOf(path).flatMap((text) => this.ofRouteSegment(text))
    const whole = this.fromRoot(url, segments)
    if (!url.endsWith('?')) return [whole]
    const withoutOptional = segments.length > 1 ? segments.slice(0, -1) : literalSegments('/', this.leniency)
    return [whole, this.fromRoot(url, withoutOptional)]
  }

  private ofRouteSegment (text: string): Segment[] {
    const variable = ROUTE_VARIABLE.exec(text)
    if (variable === null) return literalSegments(`/${text.replaceAll('::', ':')}`, this.leniency)
    if (text === '*') return [ANYTHING, REST]
    const own = this.startingWith(text.slice(0, variable.index).replaceAll('::', ':'))
    return text.endsWith('*') ? [own, REST] : [own]
  }

  private startingWith (prefix: string): Segment {
    if (prefix === '') return SOMETHING
    return compileMixedSegment([{ kind: 'text', text: fold(prefix, this.leniency) }, { kind: 'star' }], this.leniency)
  }

  /** For `/admin/*`: the patterns `/admin/**`, and `/admin/` with two or more segments below. */
  belowFinalStar ({ source, segments, rest }: Pattern): { subtree: Pattern, deeper: Pattern } | undefined {
    const last = segments.at(-1)
    const endsInStar = last?.kind === 'any' && last.takesEmpty
    if (!endsInStar || rest !== -1) return undefined
    const directory = segments.slice(0, -1)
    return {
      subtree: this.fromRoot(source, [...directory, REST]),
      deeper: this.fromRoot(source, [...directory, SOMETHING, SOMETHING, REST])
    }
  }

  private fromRoot (source: string, segments: readonly Segment[]): Pattern {
    return new Pattern(source, segments, { base: '', leniency: this.leniency })
  }
}

/** Puts as many segments in the place of the catch-all at `rest` as make `length`, if any number does. */
function stretch (segments: readonly Segment[], rest: number, length: number): readonly Segment[] | undefined {
  if (rest === -1) return segments.length === length ? segments : undefined
  const taken = length - segments.length + 1
  return taken < 0 ? undefined : segments.toSpliced(rest, 1, ...Array<Segment>(taken).fill(ANYTHING))
}

function pairwise (a: Segment[], b: Segment[], holds: SegmentRelation): boolean {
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
  if (outer.signature === inner.signature) return true
  return outer.openBetween && inner.prefix.startsWith(outer.prefix) && inner.suffix.endsWith(outer.suffix)
}

function segmentsMayOverlap (a: Segment, b: Segment): boolean {
  if (a.kind === 'literal') return takes(b, a.text)
  if (b.kind === 'literal') return takes(a, b.text)
  if (a.kind !== 'tested' || b.kind !== 'tested') return true
  const prefixesAgree = a.prefix.startsWith(b.prefix) || b.prefix.startsWith(a.prefix)
  const suffixesAgree = a.suffix.endsWith(b.suffix) || b.suffix.endsWith(a.suffix)
  return prefixesAgree && suffixesAgree
}

function segmentsSurelyOverlap (a: Segment, b: Segment): boolean {
  if (segmentCovers(a, b) || segmentCovers(b, a)) return true
  return isOpen(a) && isOpen(b) && segmentsMayOverlap(a, b)
}
