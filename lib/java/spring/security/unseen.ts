import { anyPattern } from '../../../common/values.js'
import { unknown } from '../demands.js'
import type { Undecided } from '../model.js'
import { findIn, isOtherLanguage } from '../project/search.js'
import { isSpringXml } from '../project/xml-files.js'
import { beanMethods, siteOf, type Reading } from '../reading.js'
import type { Obstacle } from './draft.js'

/** Another library for security. `configured` is where its rules usually stand. */
interface Product {
  name: string
  configured: RegExp
  used: RegExp
  dependency: RegExp
}

const CONFIGURES = anyPattern(
  /\b(Server)?HttpSecurity\b|\bWebSecurity(ConfigurerAdapter|Customizer)?\b|\bSecurity(Web)?FilterChain\b/,
  /<([\w-]+:)?(http|intercept-url)([\s>]|$)/
)
const INTERCEPTS = /\b(preHandle|doFilter(Internal)?|addInterceptors?)\s*\(/
const REACTIVE = /\bSecurityWebFilterChain\s+\w+\s*\(/
const PRODUCTS: readonly Product[] = [
  {
    name: 'Shiro',
    configured: /\bShiroFilter(FactoryBean|ChainDefinition)\b/,
    used: /\borg\.apache\.shiro\.(?!crypto|util|codec)/,
    dependency: /^shiro-(spring|web|all|guice)/
  },
  { name: 'Sa-Token', configured: /\bSaRouter\b/, used: /\bcn\.dev33\.satoken\b/, dependency: /^sa-token-.*starter/ },
  { name: 'pac4j', configured: /\bnew SecurityInterceptor\b/, used: /\borg\.pac4j\b/, dependency: /pac4j/ },
  { name: 'Sureness', configured: /\bSurenessSecurityManager\b/, used: /\busthe\.sureness\b/, dependency: /sureness/ }
]

/** Why the application may have rules that are not read at all. Such a chain may come first, and take any path. */
export function unreadRules (reading: Reading): Undecided | undefined {
  const { files, index, malformedXml, candidate: { lost } } = reading
  if (lost !== undefined) {
    return unknown(`the module ${lost.name}, which was not found`, { place: lost.place, text: lost.name })
  }
  const otherLanguage =
    findIn(files.filter(isOtherLanguage), CONFIGURES) ?? findIn(files.filter(isOtherLanguage), INTERCEPTS)
  if (otherLanguage !== undefined) {
    const language = otherLanguage.place.file.endsWith('.kt') ? 'Kotlin' : 'another language'
    return unknown(`rules in ${language}`, otherLanguage)
  }
  const reactive = findIn(index.sources, REACTIVE)
  if (reactive !== undefined) return unknown('rules for WebFlux', reactive)

  const broken = index.brokenFiles
  const unparsed = findIn([...broken, ...malformedXml], anyPattern(CONFIGURES, INTERCEPTS))
  return unparsed === undefined ? otherProduct(reading) : unknown('rules in a file that does not parse', unparsed)
}

function otherProduct ({ files, dependencies }: Reading): Undecided | undefined {
  const sources = files.filter((file) => !/\.(xml|gradle|kts|toml)$/.test(file.path) || isSpringXml(file))
  for (const { name, configured, used, dependency } of PRODUCTS) {
    const declared = dependencies.find((candidate) => dependency.test(candidate.name))
    const sign = findIn(sources, used) ?? (declared && { place: declared.place, text: declared.name })
    if (sign !== undefined) return unknown(`the rules of ${name}`, findIn(sources, configured) ?? sign)
  }
  return undefined
}

/** Since Spring Security 7 these change what every rule asks for. */
export function addedToEveryRule (reading: Reading): Obstacle[] {
  const { beans, annotations } = reading
  const factors = beans.flatMap(({ type }) => annotations.find(type, 'EnableMultiFactorAuthentication') ?? [])
    .filter((annotation) => annotation.get('authorities') !== undefined)
  const factories = beanMethods(reading, /AuthorizationManagerFactory$/).map(siteOf)
  return [...factors, ...factories].map((written) => {
    return { stops: 'anyone', why: unknown('what is added to every rule, such as a second factor', written) }
  })
}
