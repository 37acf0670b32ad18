import type { Servlet } from '../../mapping/declarations.js'
import { byName, keysFor, paramsOf, patternsOf, type Lookup } from './components.js'
import { problemAt, type Element, type Warn } from './element.js'

/** A servlet's handler, alone or with route options such as `schema`. */
export type ServletImplementation = Servlet['handler'] | Omit<Servlet, 'name' | 'urlPatterns'>

/** All the `<servlet-mapping>` elements of one servlet. */
interface ServletMappings {
  first: Element
  patterns: Set<string>
}

/** What a `<servlet>` says. */
interface Declaration {
  /** What its handler may be supplied under. */
  keys: string[]
  initParams: Record<string, string>
  roleRefs: Record<string, string>
  isEnabled: boolean
}

export function readServlets (webApp: Element, lookup: Lookup<ServletImplementation>, warn: Warn): Servlet[] {
  const declared = byName(webApp, 'servlet')
  const mapped = readMappings(webApp)
  const servlets: Servlet[] = []
  // A mapping may name a servlet of the container, such as 'default' or 'jsp', that this file does not declare.
  for (const name of new Set([...declared.keys(), ...mapped.keys()])) {
    const element = declared.get(name)
    const mappings = mapped.get(name)
    const { keys, initParams, roleRefs, isEnabled } = readDeclaration(name, element)
    if (mappings === undefined || !isEnabled) {
      const state = mappings === undefined ? 'mapped to no URL' : 'disabled'
      if (element !== undefined) warn(element, `the servlet '${name}' is ${state}, and is left out`)
      continue
    }

    const found = lookup(keys, element ?? mappings.first)
    if (found === undefined) continue
    const supplied = typeof found === 'function' ? { handler: found } : found
    servlets.push({
      ...supplied,
      name,
      urlPatterns: [...mappings.patterns],
      initParams: { ...initParams, ...supplied.initParams },
      roleRefs: { ...roleRefs, ...supplied.roleRefs }
    })
  }
  return servlets
}

/** By the servlet's name. */
function readMappings (webApp: Element): Map<string, ServletMappings> {
  const mapped = new Map<string, ServletMappings>()
  const owners = new Map<string, string>()
  for (const mapping of webApp.all('servlet-mapping')) {
    const name = mapping.required('servlet-name')
    const entry = mapped.get(name) ?? { first: mapping, patterns: new Set() }
    mapped.set(name, entry)
    for (const pattern of patternsOf(mapping)) {
      const owner = owners.get(pattern) ?? name
      if (owner !== name) throw problemAt(mapping, `the servlets '${owner}' and '${name}' both map '${pattern}'`)
      owners.set(pattern, name)
      entry.patterns.add(pattern)
    }
    if (entry.patterns.size === 0) throw problemAt(mapping, '<servlet-mapping> needs a <url-pattern>')
  }
  return mapped
}

function readDeclaration (name: string, servlet: Element | undefined): Declaration {
  if (servlet === undefined) return { keys: [name], initParams: {}, roleRefs: {}, isEnabled: true }
  const keys = keysFor(name, servlet.value('servlet-class'))
  const jsp = servlet.value('jsp-file')
  return {
    keys: jsp === undefined ? keys : [...keys, jsp],
    initParams: paramsOf(servlet, 'init-param'),
    roleRefs: Object.fromEntries(servlet.all('security-role-ref').map(readRoleRef)),
    isEnabled: servlet.flag('enabled') !== false
  }
}

function readRoleRef (reference: Element): [name: string, link: string] {
  const name = reference.required('role-name')
  return [name, reference.value('role-link') || name]
}
