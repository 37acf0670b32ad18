import { messageOf } from '../../common/errors.js'
import { problemAt, type Element } from './element.js'
import { parsePattern } from './patterns.js'

/** Reads `<url-pattern>` elements, and refuses those that cannot mean what their writer meant. */
export class PatternReader {
  /** Those with a star that is no wildcard, when they are skipped. */
  readonly skipped: Element[] = []

  /** Tomcat deploys a file with such a star, so inspection must show what the file then does. */
  constructor (private readonly skipsFalseWildcards: boolean) {}

  /** `owner` may be without any only if it is a filter's mapping. */
  patternsOf (owner: Element): string[] {
    const isOfFilter = owner.name === 'filter-mapping'
    const patterns = owner.all('url-pattern')
    if (patterns.length === 0 && !isOfFilter) throw problemAt(owner, `<${owner.name}> needs a <url-pattern>`)
    return patterns.flatMap((pattern) => isOfFilter && pattern.text === '*' ? '*' : this.read(pattern) ?? [])
  }

  private read (pattern: Element): string | undefined {
    if (this.skipsFalseWildcards && isFalseWildcard(pattern.text)) {
      this.skipped.push(pattern)
      return undefined
    }
    try {
      parsePattern(pattern.text)
    } catch (error) {
      throw problemAt(pattern, messageOf(error).replace(/, or use path: .*/, ''))
    }
    return pattern.text
  }
}

/** Such as '/a/**', '/a*' and '*.tar.gz'. Tomcat itself refuses '/a/*.jsp'. */
function isFalseWildcard (written: string): boolean {
  if (written.startsWith('*.')) return !written.includes('/') && /[.*]/.test(written.slice(2))
  return written.startsWith('/') && !written.includes('*.') && written.replace(/\/\*$/, '').includes('*')
}
