import type { Pattern, Segment } from './pattern.js'
import type { RequestPath } from './request-path.js'

interface Entry<Value> {
  pattern: Pattern
  value: Value
  order: number
  /** Whether reaching its branch already shows that it matches, for a path without a trailing slash. */
  certain: boolean
}

/**
 * Most branches have one child or none, and no entries. Between requests they fall out of the processor's cache,
 * so they are kept small.
 */
class Branch<Value> {
  firstKey: string | undefined = undefined
  first: Branch<Value> | undefined = undefined
  others: Map<string, Branch<Value>> | undefined = undefined
  variable: Branch<Value> | undefined = undefined
  /** Patterns that end here. */
  closed: Array<Entry<Value>> | undefined = undefined
  /** Patterns that may take paths of more than one length from here. */
  open: Array<Entry<Value>> | undefined = undefined

  literal (key: string): Branch<Value> | undefined {
    return key === this.firstKey ? this.first : this.others?.get(key)
  }

  allLiterals (): Array<Branch<Value>> {
    return this.first === undefined ? [] : [this.first, ...this.others?.values() ?? []]
  }

  grow (segment: Segment): Branch<Value> {
    if (segment.kind !== 'literal') return (this.variable ??= new Branch())
    const child = this.literal(segment.text) ?? new Branch()
    this.firstKey ??= segment.text
    if (this.firstKey === segment.text) this.first = child
    else (this.others ??= new Map()).set(segment.text, child)
    return child
  }
}

/** A tree of segments, so that a look-up costs by the depth of the path and not by the number of patterns. */
export class PatternIndex<Value> {
  private readonly root = new Branch<Value>()
  private readonly added: Array<[Pattern, Value]> = []
  /** The index as it would be on a server that ignores case, if that is not this one. */
  private twin: PatternIndex<Value> | undefined = undefined
  private heedsCase = false

  get size (): number {
    return this.added.length
  }

  add (pattern: Pattern, value: Value): void {
    const { segments, rest } = pattern
    const order = this.size
    this.added.push([pattern, value])
    this.heedsCase ||= !pattern.ignoresCase
    this.twin = undefined
    const fixed = rest !== -1 ? rest : segments.length - Number(pattern.lastIsOptional)
    const branch = segments.slice(0, fixed).reduce((parent, segment) => parent.grow(segment), this.root)
    const list = fixed < segments.length ? 'open' : 'closed'
    branch[list] = [...branch[list] ?? [], { pattern, value, order, certain: isCertain(pattern) }]
  }

  /** The values whose pattern matches, in the order they were added. */
  matching (path: RequestPath): Value[] {
    if (this.heedsCase && path.leniency.ignoreCase) return this.caseless.matching(path)
    const found: Array<Entry<Value>> = []
    if (this.size > 0) collectMatches(this.root, path, 0, found)
    return found.map(({ value }) => value)
  }

  private get caseless (): PatternIndex<Value> {
    if (this.twin !== undefined) return this.twin
    const twin = new PatternIndex<Value>()
    for (const [pattern, value] of this.added) twin.add(pattern.caseless, value)
    return (this.twin = twin)
  }

  /** A superset of the values whose pattern shares a path with `pattern`, in the order they were added. */
  near (pattern: Pattern): Value[] {
    const found: Array<Entry<Value>> = []
    collectNear(this.root, pattern, 0, found)
    return found.sort((a, b) => a.order - b.order).map(({ value }) => value)
  }
}

/** The tree tests no segment's text against a wildcard, and sees nothing after a catch-all. */
function isCertain ({ segments, rest, lastIsOptional }: Pattern): boolean {
  const hasTestedSegment = segments.some(({ kind }) => kind === 'tested')
  const goesOnAfterRest = rest !== -1 && rest < segments.length - 1
  return !lastIsOptional && !hasTestedSegment && !goesOnAfterRest
}

function collectMatches<Value> (
  start: Branch<Value>, path: RequestPath, startDepth: number, found: Array<Entry<Value>>
): void {
  const keys = path.keySegments
  let branch: Branch<Value> | undefined = start
  for (let depth = startDepth; branch !== undefined; depth++) {
    if (branch.open !== undefined) addMatches(branch.open, path, found)
    if (depth === keys.length) {
      if (branch.closed !== undefined) addMatches(branch.closed, path, found)
      return
    }
    const literal: Branch<Value> | undefined = branch.literal(keys[depth] ?? '')
    if (literal !== undefined && branch.variable !== undefined) collectMatches(branch.variable, path, depth + 1, found)
    branch = literal ?? branch.variable
  }
}

/** Keeps `found` in order. The lists are short and nearly sorted, where sort() costs more than the look-up. */
function addMatches<Value> (entries: ReadonlyArray<Entry<Value>>, path: RequestPath, found: Array<Entry<Value>>): void {
  const endsInSlash = path.key.endsWith('/')
  for (const entry of entries) {
    const needsTest = !entry.certain || endsInSlash
    if (needsTest && !entry.pattern.matches(path)) continue
    let position = found.length
    while (position > 0 && (found[position - 1]?.order ?? 0) > entry.order) position--
    if (position === found.length) found.push(entry)
    else found.splice(position, 0, entry)
  }
}

function collectNear<Value> (branch: Branch<Value>, pattern: Pattern, depth: number, found: Array<Entry<Value>>): void {
  const segment = pattern.segments[depth]
  const open = pattern.rest !== -1 && depth >= pattern.rest
  for (const entry of [...branch.open ?? [], ...branch.closed ?? []]) found.push(entry)
  if (segment === undefined && !open) return
  const literals = !open && segment?.kind === 'literal' ? [branch.literal(segment.text)] : branch.allLiterals()
  for (const child of [...literals, branch.variable]) {
    if (child !== undefined) collectNear(child, pattern, depth + 1, found)
  }
}
