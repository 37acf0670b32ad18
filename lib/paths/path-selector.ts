import { optionalStrings, refuse, strings, type OneOrMany } from '../common/declaration.js'
import { Pattern, type PatternBase } from './pattern.js'
import { compileServletPattern, parseServletPattern } from './servlet-pattern.js'
import { springPattern } from './spring-pattern.js'

/** Chooses paths in either pattern language. The key says which. */
export interface PathSelector {
  /** Servlet patterns: `/exact`, `/prefix/*`, `*.ext`. */
  urlPatterns?: OneOrMany<string>
  /** Spring patterns: `/users/{id}`, `/admin/**`. */
  path?: OneOrMany<string>
  /** Paths to leave out, in the same language. */
  exclude?: OneOrMany<string>
}

export function describePatterns (patterns: readonly Pattern[]): string {
  return [...new Set(patterns.map(({ source }) => source || "''"))].join(', ')
}

export interface Selection {
  included: readonly Pattern[]
  excluded: readonly Pattern[]
}

/** What the servlet pattern `/` stands for: Tomcat's filters take it for the root, its constraints for every path. */
export type LoneSlash = 'root' | 'everything'

export function compileSelector (
  subject: string, selector: PathSelector, where: PatternBase, loneSlash: LoneSlash
): Selection {
  if (selector.path !== undefined && selector.urlPatterns !== undefined) {
    refuse(subject, "has both 'path' and 'urlPatterns'. Keep one")
  }
  const key = selector.path === undefined ? 'urlPatterns' : 'path'
  const compile = (written: string, slash: LoneSlash): Pattern[] => {
    if (key === 'path') return [springPattern(subject, written, where)]
    const parsed = parseServletPattern(subject, meaningOf(written, slash))
    const pattern = compileServletPattern({ ...parsed, source: written }, where)
    // The context root also stands for the context path without its slash, which a servlet on '/*' serves.
    return written === '' && where.base !== '' ? [pattern, new Pattern(written, [], where)] : [pattern]
  }
  return {
    included: strings(subject, key, selector[key]).flatMap((written) => compile(written, loneSlash)),
    excluded: optionalStrings(subject, 'exclude', selector.exclude).flatMap((written) => compile(written, 'root'))
  }
}

/** The servlet pattern that a selector's `*` or `/` stands for. */
function meaningOf (written: string, loneSlash: LoneSlash): string {
  if (written === '*') return '/*'
  return written === '/' && loneSlash === 'root' ? '' : written
}
