import { ENCODED_SLASH, revealSlashes } from './canonical-path.js'

/** The differences that the server's router overlooks, and that every pattern must therefore overlook too. */
export interface Leniency {
  ignoreCase: boolean
  ignoreTrailingSlash: boolean
}

export function fold (text: string, leniency: Leniency): string {
  return leniency.ignoreCase ? text.toLowerCase() : text
}

/** `/` is one empty segment, and `/a/` is `a` and an empty one. */
export function segmentsOf (path: string): string[] {
  const segments: string[] = []
  // Faster than split(), which goes through the runtime for a string that is not interned.
  for (let start = 1; start <= path.length;) {
    const slash = path.indexOf('/', start)
    const end = slash === -1 ? path.length : slash
    segments.push(path.slice(start, end))
    start = end + 1
  }
  return segments
}

export function comparisonKey (path: string, leniency: Leniency): string {
  const dropsSlash = leniency.ignoreTrailingSlash && path.endsWith('/')
  return fold(dropsSlash ? path.slice(0, -1) : path, leniency)
}

export function isWithin (key: string, directory: string): boolean {
  return key.startsWith(directory) && (key.length === directory.length || key[directory.length] === '/')
}

/** A canonical path, with the form in which patterns compare it. */
export class RequestPath {
  readonly key: string
  private split: string[] | undefined = undefined

  constructor (readonly text: string, readonly leniency: Leniency) {
    this.key = comparisonKey(text, leniency)
  }

  get keySegments (): readonly string[] {
    return (this.split ??= segmentsOf(this.key))
  }

  /** As the client wrote them, for values that the application will see. */
  get segments (): readonly string[] {
    return this.key === this.text ? this.keySegments : segmentsOf(this.text)
  }

  get hasEncodedSlash (): boolean {
    return this.text.includes(ENCODED_SLASH)
  }

  with (text: string): RequestPath {
    return new RequestPath(text, this.leniency)
  }

  /** Any pattern ignores case when it is matched with this. */
  inAnyCase (): RequestPath {
    return new RequestPath(this.text, { ...this.leniency, ignoreCase: true })
  }

  /** What a handler gets that decodes the path whole, as a file server does. */
  withSlashesRevealed (): RequestPath {
    return this.with(revealSlashes(this.text).replace(/\/{2,}/g, '/'))
  }

  /** The text after the first `depth` segments. */
  below (depth: number): string {
    let start = 0
    for (let level = 0; level < depth; level++) {
      start = this.text.indexOf('/', start + 1)
      if (start === -1) return ''
    }
    return this.text.slice(start)
  }
}
