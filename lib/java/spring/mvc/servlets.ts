import { parseServletPattern } from '../../../paths/servlet-pattern.js'
import { allOf, unknown, type Written } from '../demands.js'
import type { Demand, JavaServlet, Undecided, UnknownRoute } from '../model.js'
import { beanMethods, runBeanMethod, siteOf, type Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import { isConcrete } from '../source/class-index.js'
import { simpleName, type JavaClass } from '../source/outline.js'
import { is, nameOf, textsOf, type Value } from '../source/values.js'
import type { Dispatcher } from './dispatcher.js'
import type { Names } from './names.js'
import type { WebXml } from './web-xml.js'

interface Found extends Written {
  name: string
  className: string
  /** Undefined if they are not known. */
  urlPatterns: string[] | undefined
  doubt?: Undecided | undefined
}

export function isServletPattern (pattern: string): boolean {
  try {
    parseServletPattern('a pattern', pattern)
    return true
  } catch {
    return false
  }
}

/** Under Boot an annotated servlet needs `@ServletComponentScan`, or else a container of its own. */
function doubtOnAnnotated ({ candidate, beans, annotations }: Reading, written: Written): Undecided | undefined {
  const isScanned =
    candidate.main === undefined || beans.some(({ type }) => annotations.find(type, 'ServletComponentScan'))
  return isScanned ? undefined : unknown('without @ServletComponentScan, and so only in a container', written)
}

function classNameOf (value: Value | undefined): string | undefined {
  if (is('instance', value)) return value.type.fullName
  return is('unknown', value) ? value.type?.fullName ?? value.typeName : undefined
}

/** Those of a web.xml, of `@WebServlet` and of registration beans, other than the dispatcher. */
export function readServlets (
  reading: Reading, webXml: WebXml, dispatcher: Dispatcher, names: Names
): { servlets: JavaServlet[], unknownRoutes: UnknownRoute[] } {
  const servlets: JavaServlet[] = []
  const unknownRoutes: UnknownRoute[] = []
  const taken = new Set<string>()
  for (const found of [...webXml.servlets, ...annotated(reading), ...registered(reading)]) {
    const { name, className, place, doubt }: Found = found
    if (found.urlPatterns === undefined || !found.urlPatterns.every(isServletPattern)) {
      unknownRoutes.push({ name, methods: [], why: unknown('a servlet whose patterns are not known', found) })
      continue
    }
    const patterns = new Set(found.urlPatterns.map((pattern) => dispatcher.behindControllers(pattern)))
    const urlPatterns = [...patterns].filter((pattern) => !taken.has(pattern))
    if (urlPatterns.length === 0 || className.endsWith('DispatcherServlet')) continue
    for (const pattern of urlPatterns) taken.add(pattern)
    const constraint = constraintOf(reading, reading.index.named(className))
    const demand = doubt ? allOf([constraint, { ...doubt, reason: `a servlet ${doubt.reason}` }]) : constraint
    servlets.push({ name: names.claim(name), className, place, urlPatterns, demand })
  }
  return { servlets, unknownRoutes }
}

function annotated (reading: Reading): Found[] {
  return reading.classes.filter(isConcrete).flatMap((type) => {
    const annotation = reading.annotations.find(type, 'WebServlet')
    if (annotation === undefined) return []
    const { place, text } = annotation
    const name = textsOf(annotation.get('name'))?.[0] || type.name
    const urlPatterns = textsOf(annotation.get('value', 'urlPatterns'))
    return [{ name, className: type.fullName, place, text, urlPatterns, doubt: doubtOnAnnotated(reading, annotation) }]
  })
}

function registered (reading: Reading): Found[] {
  return beanMethods(reading, /^ServletRegistrationBean$/).map((bean) => {
    const made = runBeanMethod(reading, bean.type, bean.method)
    const calls =
      made instanceof Recorder && !made.isInDoubt ? made.named(/^(new|setServlet|(add|set)UrlMappings)$/) : []
    const [servlet] = calls.filter(({ name }) => !name.endsWith('Mappings')).flatMap(({ args }) => args.slice(0, 1))
    const given = calls
      .flatMap(({ name, args }) => (name.endsWith('Mappings') ? args : args.slice(1)))
      .filter((arg) => typeof arg !== 'boolean')
    const className = classNameOf(servlet) ?? bean.method.name
    const urlPatterns = given.length > 0 ? textsOf(...given) : undefined
    return { ...siteOf(bean), name: simpleName(className), className, urlPatterns, doubt: bean.doubt }
  })
}

/** By `@ServletSecurity`. */
function constraintOf ({ annotations, index }: Reading, type: JavaClass | undefined): Demand | undefined {
  const security = type && annotations.findAmong(index.lineage(type), 'ServletSecurity')
  if (security === undefined) return undefined
  const [constraint] = annotations.inside(security, 'value')
  const roles = textsOf(constraint?.get('rolesAllowed'))
  const differsByMethod = annotations.inside(security, 'httpMethodConstraints').length > 0
  if (roles === undefined || differsByMethod || roles.some((role) => /^\**$/.test(role))) {
    return unknown('a @ServletSecurity that is not read', security)
  }
  if (roles.length > 0) return { roles }
  return nameOf(constraint?.get('value')) === 'DENY' ? 'denyAll' : undefined
}
