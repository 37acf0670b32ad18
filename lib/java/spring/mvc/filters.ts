import type { PathSelector } from '../../../paths/path-selector.js'
import type { Written } from '../demands.js'
import { beanMethods, methodTaking, runBeanMethod, siteOf, type Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import { kindOfClass, kindOfName, kindOfValue, type FilterKind } from '../security/filter-kinds.js'
import { kindOfBean } from '../security/xml-chains.js'
import { isConcrete } from '../source/class-index.js'
import type { JavaClass, Variable } from '../source/outline.js'
import { flatten, is, textsOf, UNKNOWN, type Site, type Value } from '../source/values.js'
import { isServletPattern } from './servlets.js'
import type { Component, WebXml } from './web-xml.js'

/** A filter or an interceptor, with what it does. */
export interface FoundFilter extends Written, PathSelector {
  kind: FilterKind
}

const EVERYWHERE = ['/*']
const SERVLET_IMPORTS = /\b(javax|jakarta)\.servlet\b|springframework\.(web\.filter|security)/
const FILTER_TYPES = /Filter(Bean)?$/

/** The one by which a web.xml hands requests to Spring Security. */
export function isSecurityProxy ({ name, className, params }: Component): boolean {
  return (
    className.endsWith('.DelegatingFilterProxy') &&
    (params.get('targetBeanName') ?? name) === 'springSecurityFilterChain'
  )
}

/** The servlet filters outside Spring Security's chains. */
export function readServletFilters (reading: Reading, webXml: WebXml): FoundFilter[] {
  const { filters: registered, disabled } = registrations(reading)
  const explicit = [...declared(reading, webXml), ...registered, ...ofInitializers(reading)]
  const named = [...disabled, ...explicit.map(({ kind }) => kind.className)]
  // Boot maps each filter that is a bean to every path, whatever its @WebFilter says.
  const ofBeans =
    reading.candidate.main === undefined
      ? []
      : filterBeans(reading).filter(({ kind }) => !named.includes(kind.className))
  const known = [...explicit, ...ofBeans].map(({ kind }) => kind.className)
  return [...explicit, ...ofBeans, ...annotated(reading).filter(({ kind }) => !known.includes(kind.className))]
}

/** Patterns that are not known may be any. */
function patternsOr (patterns: string[] | undefined): string[] {
  const sound = patterns?.filter((pattern) => pattern === '*' || isServletPattern(pattern)) ?? []
  return sound.length > 0 && sound.length === patterns?.length ? sound : EVERYWHERE
}

function declared (reading: Reading, { filters, dispatchers }: WebXml): FoundFilter[] {
  return filters.filter((filter) => !isSecurityProxy(filter)).map((filter) => {
    const { name, className, params, place, text, urlPatterns, servletNames } = filter
    const type = reading.index.named(className)
    const target = className.endsWith('.DelegatingFilterProxy')
      ? kindOfBean(reading, params.get('targetBeanName') ?? name)
      : undefined
    const kind =
      target ?? (type === undefined ? withoutSignIn(kindOfName(className, name)) : kindOfClass(reading, type))
    const ofDispatchers = dispatchers
      .filter(({ name }) => servletNames.includes(name))
      .flatMap(({ urlPatterns }) => urlPatterns)
    const isOnOthers = servletNames.some((servlet) => !dispatchers.some(({ name }) => name === servlet))
    const patterns = [...urlPatterns, ...ofDispatchers.map((pattern) => pattern === '/' ? '/*' : pattern)]
    return { kind: { ...kind, name }, place, text, urlPatterns: isOnOthers ? EVERYWHERE : patternsOr(patterns) }
  })
}

/** Outside a chain, nothing shows that a library's filter lets anonymous callers go on. */
function withoutSignIn (kind: FilterKind): FilterKind {
  return kind.signsIn ? { ...kind, signsIn: false, stops: 'anyone' } : kind
}

function annotated (reading: Reading): FoundFilter[] {
  return reading.classes.filter(isConcrete).flatMap((type) => {
    const annotation = reading.annotations.find(type, 'WebFilter')
    if (annotation === undefined) return []
    const { place, text } = annotation
    const isByName = annotation.get('servletNames') !== undefined
    const urlPatterns = isByName ? EVERYWHERE : patternsOr(textsOf(annotation.get('value', 'urlPatterns')))
    return [{ kind: kindOfClass(reading, type), place, text, urlPatterns }]
  })
}

function isFilter ({ index }: Reading, type: JavaClass): boolean {
  const isOfServlets = index.methodsOf(type).some(({ name }) => name.startsWith('doFilter')) ||
    index.lineage(type).some(({ file }) => SERVLET_IMPORTS.test(file.text))
  return isOfServlets && index.foreignSupertypes(type).some((name) => FILTER_TYPES.test(name) && name !== 'WebFilter')
}

function filterBeans (reading: Reading): FoundFilter[] {
  const ofClasses = reading.beans.filter(({ type }) => isFilter(reading, type))
    .map(({ type }) => ({ kind: kindOfClass(reading, type), place: type.place, text: type.name }))
  const ofMethods = beanMethods(reading, FILTER_TYPES).flatMap((bean) => {
    const made = runBeanMethod(reading, bean.type, bean.method)
    const isOther = is('instance', made) && !isFilter(reading, made.type)
    return isOther
      ? []
      : [{ ...siteOf(bean), kind: kindOfValue(reading, made, { ...siteOf(bean), text: `(${bean.method.name})` }) }]
  })
  const byClass = new Map([...ofClasses, ...ofMethods].map((filter) => [filter.kind.className, filter]))
  return [...byClass.values()].map((filter) => ({ ...filter, urlPatterns: EVERYWHERE }))
}

function registrations (reading: Reading): { filters: FoundFilter[], disabled: string[] } {
  const filters: FoundFilter[] = []
  const disabled: string[] = []
  for (const bean of beanMethods(reading, /^FilterRegistrationBean$/)) {
    const made = runBeanMethod(reading, bean.type, bean.method)
    const registration = made instanceof Recorder ? made : new Recorder()
    const [filter = UNKNOWN] = registration.named(/^(new|setFilter)$/).flatMap(({ args }) => args.slice(0, 1))
    const kind = kindOfValue(reading, filter, { ...siteOf(bean), text: `(${bean.method.name})` })
    const isSure = !registration.isInDoubt
    const written = textsOf(...registration.named(/^(add|set)UrlPatterns$/).flatMap(({ args }) => args))
    const urlPatterns = isSure ? patternsOr(written) : EVERYWHERE
    const isDisabled = isSure && registration.named(/^setEnabled$/).at(-1)?.args[0] === false
    if (isDisabled || bean.method.parameters.some(isSecuritysOwn)) disabled.push(kind.className)
    else filters.push({ ...siteOf(bean), kind: is('instance', filter) ? kind : withoutSignIn(kind), urlPatterns })
  }
  return { filters, disabled }
}

/** Those that code registers when the container starts. Their patterns are not followed. */
function ofInitializers (reading: Reading): FoundFilter[] {
  const found = (filter: Value, site: Site): FoundFilter[] => {
    const isProxy = is('unknown', filter) && filter.typeName === 'DelegatingFilterProxy'
    const kind = is('class', filter) ? kindOfClass(reading, filter.type) : kindOfValue(reading, filter, site)
    return isProxy && site.text.includes('springSecurityFilterChain')
      ? []
      : [{ ...site, kind, urlPatterns: EVERYWHERE }]
  }
  return reading.beans.flatMap(({ type }) => {
    const context = new Recorder()
    const onStartup = methodTaking(reading, type, /^onStartup$/, 'ServletContext')
    if (onStartup !== undefined) runBeanMethod(reading, type, onStartup, { ServletContext: context })
    const added = context.named(/^addFilter$/).flatMap(({ args: [, filter = UNKNOWN], site }) => found(filter, site))
    const method = reading.index.methodsOf(type).find(({ name }) => name === 'getServletFilters')
    if (method === undefined) return added
    const site = { place: method.place, text: method.body?.text ?? '', doubt: undefined }
    return [...added, ...flatten([runBeanMethod(reading, type, method)]).flatMap((filter) => found(filter, site))]
  })
}

/** Applications register Spring Security's filter again, to give it an order. */
function isSecuritysOwn ({ annotations }: Variable): boolean {
  return annotations.some(({ node }) => /springSecurityFilterChain|DEFAULT_FILTER_NAME/.test(node.text))
}
