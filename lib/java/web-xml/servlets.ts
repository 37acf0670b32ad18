import type { Servlet } from '../../mapping/declarations.js'
import { builtInFor, impliedPatterns } from './built-ins.js'
import { byName, keysFor, paramsOf, type Lookup } from './components.js'
import { problemAt, type Element } from './element.js'
import { withoutJspSource } from './jsp-sources.js'
import type { PatternReader } from './pattern-reader.js'
import { leftOut, type Warn } from './warnings.js'

/** A servlet's handler, alone or with route options such as `schema`. */
export type ServletImplementation = Servlet['handler'] | Omit<Servlet, 'name' | 'urlPatterns'>

/** All the `<servlet-mapping>` elements of one servlet. */
interface ServletMappings {
  /** Undefined when it has only the patterns that Tomcat adds. */
  first: Element | undefined
  patterns: Set<string>
}

/** What a `<servlet>` says. */
interface Declaration {
  /** What its handler may be supplied under. */
  keys: string[]
  initParams: Record<string, string>
  roleRefs: Record<string, string>
  isEnabled: boolean
  servesFiles: boolean
}

const UNMAPPED = leftOut('servlet', 'mapped to no URL')
const DISABLED = leftOut('servlet', 'disabled')

export function readServlets (
  webApp: Element, lookup: Lookup<ServletImplementation>, reader: PatternReader, warn: Warn
): Servlet[] {
  const declared = byName(webApp, 'servlet')
  const mapped = readMappings(webApp, reader)
  const servlets: Servlet[] = []
  // A mapping may name a servlet of the container, such as 'default' or 'jsp', that this file does not declare.
  for (const name of new Set([...declared.keys(), ...mapped.keys()])) {
    const element = declared.get(name)
    const mappings = mapped.get(name)
    const { keys, initParams, roleRefs, isEnabled, servesFiles } = readDeclaration(name, element)
    if (mappings === undefined || !isEnabled) {
      if (element !== undefined) warn(element, mappings === undefined ? UNMAPPED : DISABLED, `'${name}'`)
      continue
    }

    const found = lookup(keys, mappings.first && (element ?? mappings.first))
    if (found === undefined) continue
    const supplied = typeof found === 'function' ? { handler: found } : found
    const isGuardable = servesFiles && typeof supplied.handler === 'function'
    servlets.push({
      ...supplied,
      handler: isGuardable ? withoutJspSource(supplied.handler, webApp) : supplied.handler,
      method: supplied.method ?? '*',
      // A schema is for a parsed body.
      acceptsAnyBody: supplied.acceptsAnyBody ?? supplied.schema?.body === undefined,
      name,
      urlPatterns: [...mappings.patterns],
      initParams: { ...initParams, ...supplied.initParams },
      roleRefs: { ...roleRefs, ...supplied.roleRefs }
    })
  }
  return servlets
}

/** By the servlet's name. */
function readMappings (webApp: Element, reader: PatternReader): Map<string, ServletMappings> {
  const mapped = new Map<string, ServletMappings>()
  const owners = new Map<string, string>()
  for (const mapping of webApp.all('servlet-mapping')) {
    const name = mapping.required('servlet-name')
    const entry = mapped.get(name) ?? { first: mapping, patterns: new Set() }
    for (const pattern of reader.patternsOf(mapping)) {
      const owner = owners.get(pattern) ?? name
      if (owner !== name) throw problemAt(mapping, `the servlets '${owner}' and '${name}' both map '${pattern}'`)
      owners.set(pattern, name)
      entry.patterns.add(pattern)
    }
    if (entry.patterns.size > 0) mapped.set(name, entry)
  }
  for (const [name, patterns] of impliedPatterns(webApp, owners)) {
    const own = mapped.get(name)
    mapped.set(name, { first: own?.first, patterns: new Set([...own?.patterns ?? [], ...patterns]) })
  }
  return mapped
}

function readDeclaration (name: string, servlet: Element | undefined): Declaration {
  const className = servlet?.value('servlet-class')
  const jspFile = servlet?.value('jsp-file')
  const builtIn = jspFile === undefined ? builtInFor(name, className) : 'jsp'
  const initParams = servlet === undefined ? {} : paramsOf(servlet, 'init-param')
  return {
    keys: [...new Set([...keysFor(name, className), jspFile, builtIn])].filter((key) => key !== undefined),
    // Tomcat, too, tells its JSP servlet the file by this parameter.
    initParams: jspFile === undefined ? initParams : { ...initParams, jspFile },
    roleRefs: Object.fromEntries(servlet?.all('security-role-ref').map(readRoleRef) ?? []),
    isEnabled: servlet?.flag('enabled') !== false,
    servesFiles: builtIn === 'default'
  }
}

function readRoleRef (reference: Element): [name: string, link: string] {
  const name = reference.required('role-name')
  return [name, reference.value('role-link') || name]
}
