import { InvalidWebXml } from '../../common/errors.js'
import type { ServletPattern } from '../../paths/servlet-pattern.js'

const MOST_AREAS = 20_000
/** No pattern can hold a star inside a segment, so none names this. */
const ANY_NAME = 'any*'

/** A decoded path that has this prefix and this extension, and that no better pattern takes. */
export function sampleBelow (prefix: string, extension?: string): string {
  return `${prefix}/${ANY_NAME}${extension === undefined ? '' : `.${extension}`}`
}

export function sampleOf ({ match, value }: ServletPattern): string {
  if (match === 'EXTENSION') return sampleBelow('', value)
  return match === 'PATH' || match === 'DEFAULT' ? sampleBelow(value) : value
}

/**
 * Servlet patterns tell two paths apart only by an exact match, the longest prefix and the extension. That divides all
 * paths into areas, and this gives a path from each.
 */
export function sampleEachArea (patterns: readonly ServletPattern[]): string[] {
  const valuesOf = (...kinds: Array<ServletPattern['match']>): string[] => {
    return [...new Set(patterns.filter(({ match }) => kinds.includes(match)).map(({ value }) => value))]
  }
  const exact = valuesOf('EXACT', 'CONTEXT_ROOT')
  const prefixes = [...new Set(['', ...valuesOf('PATH')])]
  const extensions = [undefined, ...valuesOf('EXTENSION')]
  if (exact.length + prefixes.length * extensions.length > MOST_AREAS) {
    throw new InvalidWebXml(`the patterns of web.xml make more than the table's limit of ${MOST_AREAS} areas`)
  }
  return [...prefixes.flatMap((prefix) => extensions.map((extension) => sampleBelow(prefix, extension))), ...exact]
}
