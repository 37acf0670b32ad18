import { PatternIndex } from '../../../paths/pattern-index.js'
import { PatternRelations } from '../../../paths/pattern-relations.js'
import type { Pattern } from '../../../paths/pattern.js'
import { springPattern } from '../../../paths/spring-pattern.js'
import { splitOutside } from '../logic.js'
import type { SecurityVersion } from '../project/version.js'
import type { Reach } from './matchers.js'

/** A reach in our patterns. It takes all of `paths`, and may take some of `doubtful`. */
export interface Translation {
  paths: string[]
  doubtful: string[]
  doubt: string
}

const WHERE = { base: '', leniency: { ignoreCase: false, ignoreTrailingSlash: false } }
const MOST_EXPANSIONS = 64

export const RELATIONS = new PatternRelations(WHERE.leniency)

/** Undefined for what our language does not have. */
export function compile (path: string): Pattern | undefined {
  try {
    return springPattern('a pattern', path, WHERE)
  } catch {
    return undefined
  }
}

function segmentsOf (path: string): string[] {
  return splitOutside(path.replaceAll("'", '\0'), /\//y).slice(1).map((segment) => segment.replaceAll('\0', "'"))
}

/** Ant takes `//` for one slash, and `**` beside other characters for `*`. */
export function normalizeAnt (path: string): string {
  const written = segmentsOf(path)
  const segments = written.filter((segment, position) => segment !== '' || position === written.length - 1)
    .map((segment) => segment === '**' || segment.includes('{') ? segment : segment.replace(/\*+/g, '*'))
  return segments
    .filter((segment, position) => segment !== '**' || segments[position - 1] !== '**')
    .map((segment) => `/${segment}`)
    .join('')
}

/**
 * Puts Spring Security's patterns in ours. Where those cannot say the same, they say it for the application's paths.
 */
export class Translator {
  private readonly index = new PatternIndex<Pattern>()
  private readonly spellings = new Map<string, Set<string>>()
  private readonly ofMvcMatchers = new Set<string>()
  private readonly deepest: number

  /** `servletPath` is the dispatcher's. It is undefined if that is not one known prefix. */
  constructor (
    mapped: readonly string[],
    private readonly servletPath: string | undefined,
    private readonly version: SecurityVersion
  ) {
    const patterns = mapped.flatMap((path) => compile(path) ?? [])
    for (const pattern of patterns) this.index.add(pattern, pattern)
    this.deepest = patterns.reduce((most, { segments }) => Math.max(most, segments.length), 1)
    for (const segment of mapped.flatMap(segmentsOf)) {
      const key = segment.toLowerCase()
      this.spellings.set(key, (this.spellings.get(key) ?? new Set<string>()).add(segment))
    }
  }

  /** An Ant pattern without its slash is compared with paths that have one. */
  neverMatches ({ pattern, style }: Reach): boolean {
    return style === 'ant' && !pattern.startsWith('/') && pattern !== '**'
  }

  translate (reach: Reach): Translation {
    if (this.neverMatches(reach)) return { paths: [], doubtful: [], doubt: '' }
    const { pattern, style } = reach
    const isRooted = pattern.startsWith('/') || pattern === '**'
    const own = normalizeAnt(pattern.startsWith('/') ? pattern : `/${pattern}`)
    const hasPrefix = style === 'mvc' && this.servletPath !== '' && own !== '/**'
    if (hasPrefix && this.servletPath === undefined) {
      return { paths: [], doubtful: ['/**'], doubt: "a pattern behind the dispatcher's path" }
    }
    // Spring Security 7 takes every pattern from the context's root.
    const isRelative = hasPrefix && this.version.isAtLeast(700) !== true
    const spelt = this.respell(isRelative ? this.servletPath + own : own, reach)
    const parts = spelt.map((path) => this.withOneCatchAll(path))

    const all = [...parts.flatMap(({ paths }) => paths), ...this.withSlash(spelt, reach)]
    const doubtful = [
      ...parts.flatMap((part) => part.doubtful),
      ...all.filter((path) => compile(path) === undefined).map(subtreeAround)
    ]
    const paths = all.filter((path) => compile(path) !== undefined)
    const doubt = reach.doubt ?? (isRooted ? undefined : 'a pattern without a leading slash')
    if (doubt !== undefined) return { paths: [], doubtful: [...paths, ...doubtful], doubt }
    return { paths, doubtful, doubt: `paths that our patterns cannot tell from ${pattern}` }
  }

  /** Before 4.1 patterns ignored letter case. */
  private respell (path: string, { ignoresCase }: Reach): string[] {
    if (ignoresCase !== true && this.version.isAtLeast(401) !== false) return [path]
    return segmentsOf(path).reduce((starts, segment) => {
      const spellings = new Set([segment, ...this.spellings.get(segment.toLowerCase()) ?? []])
      return starts
        .flatMap((start) => [...spellings].map((spelling) => `${start}/${spelling}`))
        .slice(0, MOST_EXPANSIONS)
    }, [''])
  }

  /** Until Spring 6 the pattern `/a` of a controller, and so of an MVC matcher, took `/a/` too. */
  private withSlash (paths: string[], { style }: Reach): string[] {
    if (style !== 'mvc' || this.version.isAtLeast(600) !== false) return []
    for (const path of paths) this.ofMvcMatchers.add(path)
    return paths
      .filter((path) => !/(\*\*|\/)$/.test(path))
      .map((path) => `${path}/`)
      .filter((path) => this.isMapped(path))
  }

  /** Of several `**`, all but the last become each number of segments that the application's paths have. */
  private withOneCatchAll (path: string): Omit<Translation, 'doubt'> {
    const segments = segmentsOf(path)
    const first = segments.indexOf('**')
    if (first === segments.lastIndexOf('**')) return { paths: [path], doubtful: [] }
    if (segments.filter((segment) => segment === '**').length > 3) return { paths: [], doubtful: [subtreeAround(path)] }
    const withStars = (count: number, after: string[]): string => {
      return ['', ...segments.slice(0, first), ...Array<string>(count).fill('*'), ...after].join('/')
    }
    const parts = Array.from({ length: this.deepest + 1 }, (_, count) =>
      this.withOneCatchAll(withStars(count, segments.slice(first + 1)))
    )
    const deeper = withStars(this.deepest + 1, ['**'])
    return {
      paths: parts.flatMap(({ paths }) => paths),
      doubtful: [deeper, ...parts.flatMap(({ doubtful }) => doubtful)]
    }
  }

  /** Whether an MVC matcher has named it, which takes it with a trailing slash too. */
  takesSlash (path: string): boolean {
    return this.ofMvcMatchers.has(path)
  }

  /** Whether a mapping may serve one of its paths. */
  isMapped (path: string): boolean {
    const pattern = compile(path)
    return pattern !== undefined && this.index.near(pattern).some((other) => RELATIONS.mayOverlap(pattern, other))
  }
}

/** The plain segments that a pattern starts with, and all below them. */
export function subtreeAround (path: string): string {
  const subtree = `${/^(\/(?!\.+\/)[\w.-]+(?=\/))*/.exec(path)?.[0] ?? ''}/**`
  return compile(subtree) === undefined ? '/**' : subtree
}
