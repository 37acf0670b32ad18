import { anyPattern } from '../../../common/values.js'
import { unknown, type Written } from '../demands.js'
import type { Undecided } from '../model.js'
import { withoutComments } from '../project/choice.js'
import { isSpringXml } from '../project/xml-files.js'
import type { Reading } from '../reading.js'
import type { Source } from '../source/class-index.js'
import { nameOf, flatten } from '../source/values.js'
import { emptyDraft, type DraftChain } from './draft.js'
import { EVERY_REQUEST } from './matchers.js'

const CONFIGURES = anyPattern(
  /\b(Server)?HttpSecurity\b|\bWebSecurity(ConfigurerAdapter|Customizer)?\b|\bSecurity(Web)?FilterChain\b/,
  /<([\w-]+:)?(http|intercept-url)[\s>]/
)
const REACTIVE = /\bSecurityWebFilterChain\s+\w+\s*\(/
const OTHER_PRODUCTS: ReadonlyArray<[name: string, inSource: RegExp, dependency: RegExp]> = [
  ['Shiro', /\borg\.apache\.shiro\.(?!crypto|util|codec)/, /^shiro-(spring|web|all|guice)/],
  ['Sa-Token', /\bcn\.dev33\.satoken\b/, /^sa-token-.*starter/],
  ['pac4j', /\borg\.pac4j\b/, /pac4j/],
  ['Sureness', /\bcom\.usthe\.sureness\b/, /sureness/]
]
const BRINGS_SECURITY = anyPattern(
  /^spring-?boot-starter-(security|(security-)?oauth2-[\w-]+)$/,
  /^(spring-security-config|spring-cloud-starter-(security|oauth2))$/
)
const MAY_BRING_SECURITY = /secur|(?<![a-z])auth|keycloak|okta|oauth|(?<![a-z])(sso|cas)(?![a-z])/

/** Where a pattern first stands in the code of a file, outside its imports if it can. */
export function findIn (files: readonly Source[], pattern: RegExp): Written | undefined {
  for (const { path, text } of files.filter(({ text }) => pattern.test(text))) {
    const lines = (
      path.endsWith('.xml')
        ? text.replace(/<!--[^]*?-->/g, (comment) => comment.replace(/[^\n]/g, ''))
        : withoutComments(text)
    ).split('\n')
    const found = lines.flatMap((line, position) =>
      pattern.test(line) ? [{ place: { file: path, line: position + 1 }, text: line.trim() }] : []
    )
    const best = found.find((written) => !written.text.startsWith('import ')) ?? found[0]
    if (best !== undefined) return best
  }
  return undefined
}

export function isOtherLanguage ({ path }: Source): boolean {
  return /\.(kt|groovy|scala)$/.test(path) && !/(^|\/)buildSrc\//.test(path)
}

/** Why the application may have rules that are not read at all. Such a chain may come first, and take any path. */
export function unreadRules (reading: Reading): Undecided | undefined {
  const { files, index, xmlFiles, dependencies } = reading
  const otherLanguage = findIn(files.filter(isOtherLanguage), CONFIGURES)
  if (otherLanguage !== undefined) {
    return unknown(
      `rules in ${otherLanguage.place.file.endsWith('.kt') ? 'Kotlin' : 'another language'}`,
      otherLanguage
    )
  }
  const reactive = findIn(index.sources, REACTIVE)
  if (reactive !== undefined) return unknown('rules for WebFlux', reactive)

  const broken = index.parsedFiles.find(
    ({ brokenAt, text }) => brokenAt !== undefined && CONFIGURES.test(withoutComments(text))
  )
  if (broken !== undefined) {
    return unknown('rules in a file that does not parse', {
      place: { file: broken.path, line: broken.brokenAt ?? 1 },
      text: ''
    })
  }
  const malformed = findIn(
    files.filter((file) => isSpringXml(file) && !xmlFiles.some(({ root }) => root.place.file === file.path)),
    CONFIGURES
  )
  if (malformed !== undefined) return unknown('rules in a file that does not parse', malformed)

  for (const [name, inSource, dependency] of OTHER_PRODUCTS) {
    const declared = dependencies.find((candidate) => dependency.test(candidate.name))
    const found =
      findIn(
        files.filter(({ path }) => !path.endsWith('pom.xml')),
        inSource
      ) ??
      (declared && { place: declared.place, text: declared.name })
    if (found !== undefined) return unknown(`the rules of ${name}`, found)
  }
  return undefined
}

/** The chain that an application has if it declares none. Undefined if it then has no security at all. */
export function defaultChain (reading: Reading): DraftChain | undefined {
  const { beans, annotations, dependencies, candidate, settings, index } = reading
  const secured = (name: string, written: Written, doubt?: Undecided): DraftChain => ({
    ...emptyDraft(name, written),
    rules: [{ ...written, reaches: [EVERY_REQUEST], asking: () => 'authenticated', impliedBy: name }],
    signIns: [{ kind: 'form', page: undefined, action: undefined }, { kind: 'basic' }],
    doubt
  })
  for (const { type, doubt } of beans) {
    const enabling = annotations.find(type, 'EnableWebSecurity')
    if (enabling !== undefined) return secured("Spring Security's default", enabling, doubt)
  }

  const starters = dependencies.filter(({ name }) => BRINGS_SECURITY.test(name))
  const [starter] = starters
  const excluded = [
    ...beans
      .flatMap(({ type }) =>
        annotations.on(type).filter(({ name }) => /^(SpringBootApplication|EnableAutoConfiguration)$/.test(name))
      )
      .flatMap((annotation) => flatten([annotation.get('exclude'), annotation.get('excludeName')]))
      .map((value) => (typeof value === 'string' ? value : (nameOf(value) ?? ''))),
    ...settings.candidates('spring.autoconfigure.exclude').map((value) => value ?? '')
  ].join()
  if (starter !== undefined && candidate.main !== undefined) {
    const written = { place: starter.place, text: starter.name }
    const isPlain =
      !starters.some(({ isDoubtful }) => isDoubtful) &&
      !/Security\w*AutoConfiguration/.test(excluded) &&
      (reading.version.isAtLeast(500) !== false ||
        settings.candidates('security.basic.enabled').every((value) => value === undefined))
    return secured(
      "Spring Boot's default",
      written,
      isPlain ? undefined : unknown("whether Spring Boot's default security is on", written)
    )
  }

  const isOwn = (name: string): boolean => candidate.modules.some(({ names }) => names.includes(name))
  const suspect = dependencies.find(
    ({ name }) => MAY_BRING_SECURITY.test(name) && /starter|config|web/.test(name) && !isOwn(name)
  )
  const sign =
    findIn(index.sources, /\borg\.springframework\.security\.(?!crypto)/) ??
    (suspect && { place: suspect.place, text: suspect.name })
  return sign && secured('unseen security', sign, unknown('security whose rules are not in the source', sign))
}
