import { listOf } from '../../common/declaration.js'
import type { Servlet } from '../../mapping/declarations.js'
import { isWithin } from '../../paths/request-path.js'
import { parseServletPattern, type ServletPattern } from '../../paths/servlet-pattern.js'

const ORDER = ['CONTEXT_ROOT', 'EXACT', 'PATH', 'EXTENSION', 'DEFAULT']

export function parsePattern (written: string): ServletPattern {
  return parseServletPattern('<url-pattern>', written)
}

export function bestFirst (a: ServletPattern, b: ServletPattern): number {
  const byKind = ORDER.indexOf(a.match) - ORDER.indexOf(b.match)
  return byKind || b.value.length - a.value.length
}

/** `path` is decoded. */
export function takesPath ({ match, value }: ServletPattern, path: string): boolean {
  if (match === 'EXTENSION') return path.endsWith(`.${value}`)
  return match === 'PATH' || match === 'DEFAULT' ? isWithin(path, value) : path === value
}

/** The servlet that a decoded path goes to, with the pattern that wins. For checks before there is a server. */
export function servletAt (path: string, servlets: readonly Servlet[]): ServletPattern & { name: string } | undefined {
  return servlets
    .flatMap(({ name, urlPatterns }) => listOf(urlPatterns).map((written) => ({ name, ...parsePattern(written) })))
    .filter((pattern) => takesPath(pattern, path))
    .sort(bestFirst)[0]
}
