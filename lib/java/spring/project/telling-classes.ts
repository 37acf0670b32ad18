import { anyPattern, escapeRegExp } from '../../../common/values.js'
import type { Sources } from '../reading.js'
import { withNested, type Source } from '../source/class-index.js'
import type { JavaClass } from '../source/outline.js'
import type { Progress } from './files.js'

/** A file without any of these declares nothing that is read, except by what it extends. */
const TELLING = anyPattern(
  /Controller|Mapping\b|RestResource\b|\b(Http|Web)Security|ConfigurerAdapter|WebMvcConfigur|Initializer\b/,
  /@(\w+\.)*(\w*Configuration|Bean|Aspect|Import\w*|ComponentScan|Enable\w+|SpringBoot\w+|WebServlet|WebFilter)\b/,
  /\b(extends|implements)\b[^{;]{1,200}(Filter|FilterBean|ImportSelector|ArgumentResolver)\b/,
  /\bBeanDefinitionRegist|\bregisterBean\s*\(/
)
const EXTENDED_FOR_ACCESS = /(Filter|FilterBean|ArgumentResolver|Configurer|ConfigurerAdapter|Initializer)$/

/** The classes that may declare mappings, filters or rules: by themselves, by a composed annotation or by a parent. */
export function parseTellingClasses ({ index, annotations, candidate }: Sources, progress: Progress): JavaClass[] {
  const classesOf = (source: Source): JavaClass[] => withNested(index.parse(source).classes)
  const composed = index.sources
    .filter(({ text }) => text.includes('@interface'))
    .flatMap(classesOf)
    .filter(
      (type) => type.kind === 'annotation_type' && annotations.on(type).some(({ name }) => TELLING.test(`@${name}`))
    )

  const byFile = new Map<Source, JavaClass[]>()
  let telling = composed.length > 0 ? anyPattern(TELLING, new RegExp(`@${anyName(composed)}`)) : TELLING
  for (;;) {
    const found = index.sources.filter((source) => {
      return !byFile.has(source) && (source === candidate.main || telling.test(source.text))
    })
    for (const source of found) progress('Parsing Java files', byFile.set(source, classesOf(source)).size)
    const parents = found.flatMap((source) => byFile.get(source) ?? [])
      .filter((type) => index.foreignSupertypes(type).some((name) => EXTENDED_FOR_ACCESS.test(name)))
    if (parents.length === 0) return index.sources.flatMap((source) => byFile.get(source) ?? [])
    telling = new RegExp(`\\b(extends|implements)\\s+([\\w.]+\\.)?${anyName(parents)}`)
  }
}

function anyName (types: readonly JavaClass[]): string {
  return `(${types.map(({ name }) => escapeRegExp(name)).join('|')})\\b`
}
