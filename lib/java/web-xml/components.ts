import { messageOf } from '../../common/errors.js'
import { DISPATCH_TYPES } from '../../filters/dispatch-type.js'
import type { Filter, FilterHandler } from '../../filters/filters.js'
import type { Servlet } from '../../mapping/declarations.js'
import { parseServletPattern } from '../../paths/servlet-pattern.js'
import { problemAt, type Element } from './element.js'

/** A servlet's handler, alone or with route options such as `schema`. */
export type ServletImplementation = Servlet['handler'] | Omit<Servlet, 'name' | 'urlPatterns'>

export type Warn = (element: Element, message: string) => void

/** Gives the first of `keys` that the application has a handler for. */
export type Lookup<Handler> = (keys: string[], element: Element) => Handler | undefined

export function paramsOf (owner: Element, name: string): Record<string, string> {
  const params = new Map<string, string>()
  for (const param of owner.all(name)) {
    const key = param.required('param-name')
    const value = param.value('param-value') ?? ''
    if (params.has(key) && name === 'context-param') throw problemAt(param, `the parameter '${key}' is given twice`)
    if (!params.has(key)) params.set(key, value)
  }
  return Object.fromEntries(params)
}

export function patternsOf (owner: Element, allowsLoneStar: boolean = false): string[] {
  return owner.all('url-pattern').map((pattern) => {
    try {
      if (!allowsLoneStar || pattern.text !== '*') parseServletPattern('<url-pattern>', pattern.text)
    } catch (error) {
      throw problemAt(pattern, messageOf(error).replace(/, or use path: .*/, ''))
    }
    return pattern.text
  })
}

function byName (webApp: Element, kind: 'servlet' | 'filter'): Map<string, Element> {
  const declared = new Map<string, Element>()
  for (const element of webApp.all(kind)) {
    const name = element.required(`${kind}-name`)
    if (declared.has(name)) throw problemAt(element, `there are two ${kind}s named '${name}'`)
    declared.set(name, element)
  }
  return declared
}

function keysFor (name: string, className: string | undefined): string[] {
  return className === undefined ? [name] : [...new Set([name, className, className.slice(className.lastIndexOf('.') + 1)])]
}

export function readServlets (webApp: Element, lookup: Lookup<ServletImplementation>, warn: Warn): Servlet[] {
  const declared = byName(webApp, 'servlet')
  const mapped = new Map<string, { first: Element, patterns: Set<string> }>()
  const owners = new Map<string, string>()
  for (const mapping of webApp.all('servlet-mapping')) {
    const name = mapping.required('servlet-name')
    const entry = mapped.get(name) ?? { first: mapping, patterns: new Set() }
    mapped.set(name, entry)
    for (const pattern of patternsOf(mapping)) {
      if ((owners.get(pattern) ?? name) !== name) throw problemAt(mapping, `the servlets '${owners.get(pattern)}' and '${name}' both map '${pattern}'`)
      owners.set(pattern, name)
      entry.patterns.add(pattern)
    }
    if (entry.patterns.size === 0) throw problemAt(mapping, '<servlet-mapping> needs a <url-pattern>')
  }

  // A mapping may name a servlet of the container, such as 'default' or 'jsp', that this file does not declare.
  return [...new Set([...declared.keys(), ...mapped.keys()])].flatMap((name): Servlet[] => {
    const element = declared.get(name)
    const mapping = mapped.get(name)
    const keys = keysFor(name, element?.value('servlet-class'))
    const jsp = element?.value('jsp-file')
    const initParams = element === undefined ? {} : paramsOf(element, 'init-param')
    const references = (element?.all('security-role-ref') ?? []).map((reference) => [reference.required('role-name'), reference.value('role-link') || reference.required('role-name')])
    if (element?.flag('enabled') === false || mapping === undefined) {
      if (element !== undefined) warn(element, `the servlet '${name}' is ${mapping === undefined ? 'mapped to no URL' : 'disabled'}, and is left out`)
      return []
    }
    const found = lookup(jsp === undefined ? keys : [...keys, jsp], element ?? mapping.first)
    if (found === undefined) return []
    const own = typeof found === 'function' ? { handler: found } : found
    return [{ ...own, name, urlPatterns: [...mapping.patterns], initParams: { ...initParams, ...own.initParams }, roleRefs: { ...Object.fromEntries(references), ...own.roleRefs } }]
  })
}

export function readFilters (webApp: Element, servlets: readonly Servlet[], lookup: Lookup<FilterHandler>, warn: Warn): Filter[] {
  const declared = byName(webApp, 'filter')
  const mappings = webApp.all('filter-mapping')
  const known = ['*', ...servlets.map(({ name }) => name)]
  const declaredServlets = [...webApp.all('servlet'), ...webApp.all('servlet-mapping')].map((servlet) => servlet.value('servlet-name'))
  const implementations = new Map([...declared].map(([name, element]) => {
    const keys = keysFor(name, element.value('filter-class'))
    const isMapped = mappings.some((mapping) => mapping.value('filter-name') === name)
    if (!isMapped) warn(element, `the filter '${name}' is mapped to nothing, and is left out`)
    return [name, { initParams: paramsOf(element, 'init-param'), handler: isMapped ? lookup(keys, element) : undefined }]
  }))

  return mappings.flatMap((mapping): Filter[] => {
    const name = mapping.required('filter-name')
    const implementation = implementations.get(name)
    if (implementation === undefined) throw problemAt(mapping, `no <filter> is named '${name}'`)
    const urlPatterns = patternsOf(mapping, true)
    const named = mapping.values('servlet-name')
    if (urlPatterns.length + named.length === 0) throw problemAt(mapping, '<filter-mapping> needs a <url-pattern> or a <servlet-name>')
    const stranger = named.find((servlet) => servlet !== '*' && !declaredServlets.includes(servlet))
    if (stranger !== undefined) throw problemAt(mapping, `no <servlet> is named '${stranger}'`)

    const servletNames = named.filter((servlet) => known.includes(servlet))
    const written = mapping.all('dispatcher')
    const dispatchers = written.flatMap((dispatcher) => {
      const type = DISPATCH_TYPES.find((candidate) => candidate === dispatcher.text.toUpperCase())
      if (type === undefined && dispatcher.text.toUpperCase() !== 'ASYNC') throw problemAt(dispatcher, `'${dispatcher.text}' is not a dispatcher`)
      if (type === undefined) warn(dispatcher, 'there are no ASYNC dispatches here')
      return type ?? []
    })
    const { handler, initParams } = implementation
    if (handler === undefined || urlPatterns.length + servletNames.length === 0 || (written.length > 0 && dispatchers.length === 0)) return []
    return [{ name, handler, initParams, ...(urlPatterns.length > 0 && { urlPatterns }), ...(servletNames.length > 0 && { servletNames }), ...(dispatchers.length > 0 && { dispatchers }) }]
  })
}
