import { DISPATCH_TYPES, type DispatchType } from '../../filters/dispatch-type.js'
import type { Filter, FilterHandler } from '../../filters/filters.js'
import type { Servlet } from '../../mapping/declarations.js'
import { isBuiltIn } from './built-ins.js'
import { byName, keysFor, paramsOf, type Lookup } from './components.js'
import { problemAt, type Element } from './element.js'
import type { PatternReader } from './pattern-reader.js'
import { servletAt } from './patterns.js'
import { looksLikeSecurity } from './security-filters.js'
import { leftOut, type Warn, type Wording } from './warnings.js'

/** A filter that is known or named like one that decides who gets in. */
export interface SecurityFilter {
  name: string
  className: string | undefined
  line: number
}

interface FilterSupply {
  filter: Lookup<FilterHandler>
  isForInspection: boolean
}

/** What a `<filter>` says, with the handler that was supplied for it. */
interface Declaration extends SecurityFilter {
  initParams: Record<string, string>
  handler: FilterHandler | undefined
}

/** The names that a `<filter-mapping>` may give as a `<servlet-name>`. */
interface ServletNames {
  written: Array<string | undefined>
  /** Without the servlets that were left out. */
  served: string[]
  /** Takes the place of a servlet that only an annotation may declare. Undefined makes such a name an error. */
  standIn: string | undefined
}

/** What a `<filter-mapping>` applies its filter to. */
type Reach = Pick<Filter, 'urlPatterns' | 'servletNames' | 'dispatchers'>

const EVERY_SERVLET = '*'

const UNMAPPED = leftOut('filter', 'mapped to nothing')
const ONLY_ASYNC = leftOut('mapping', 'only for ASYNC dispatches')
const UNSERVED: Wording = (list) => `no handler serves as Tomcat's ${list}, so a filter mapped to that does not run`
const UNDECLARED: Wording = (list) => {
  return `no <servlet> is named ${list}. A filter mapped to that is shown on the paths that the file leaves unmapped`
}

const ONLY_ORDERED: Wording = (list) => {
  return `an empty <url-pattern> maps ${list} to the root alone. If that only sets the order, copy the patterns ` +
    'from @WebFilter'
}

export function readFilters (
  webApp: Element, servlets: readonly Servlet[], supply: FilterSupply, reader: PatternReader, warn: Warn
): { filters: Filter[], securityFilters: SecurityFilter[] } {
  const declarations = readDeclarations(webApp, supply.filter, warn)
  const servletNames = servletNamesOf(webApp, servlets, supply)
  const securityFilters = new Set<SecurityFilter>()
  const filters = webApp.all('filter-mapping').flatMap((mapping): Filter[] => {
    const name = mapping.required('filter-name')
    const declaration = declarations.get(name) ?? declaredElsewhere(name, mapping, supply.filter)
    declarations.set(name, declaration)
    const { handler, initParams, className } = declaration
    const reach = readReach(mapping, servletNames, reader, warn)
    if (handler === undefined || reach === undefined) return []

    const decidesAccess = looksLikeSecurity(name, className)
    if (onlySetsOrder(declaration, reach)) {
      warn(mapping, ONLY_ORDERED, `'${name}'`)
      if (decidesAccess && supply.isForInspection) reach.urlPatterns = ['/*']
    }
    if (decidesAccess && reach.dispatchers?.includes('REQUEST') !== false) securityFilters.add(declaration)
    return [{ name, handler, initParams, ...reach, ...(decidesAccess && { decidesAccess }) }]
  })
  return { filters, securityFilters: [...securityFilters] }
}

function readDeclarations (webApp: Element, lookup: Lookup<FilterHandler>, warn: Warn): Map<string, Declaration> {
  const mapped = new Set(webApp.all('filter-mapping').map((mapping) => mapping.value('filter-name')))
  const declarations = new Map<string, Declaration>()
  for (const [name, element] of byName(webApp, 'filter')) {
    const className = element.value('filter-class')
    if (!mapped.has(name)) warn(element, UNMAPPED, `'${name}'`)
    const initParams = paramsOf(element, 'init-param')
    const handler = mapped.has(name) ? lookup(keysFor(name, className), element) : undefined
    declarations.set(name, { name, className, line: element.line, initParams, handler })
  }
  return declarations
}

/** A file may map a filter that an annotation or a library's web-fragment.xml declares. */
function declaredElsewhere (name: string, mapping: Element, lookup: Lookup<FilterHandler>): Declaration {
  const handler = lookup(keysFor(name, name))
  if (handler === undefined) throw problemAt(mapping, `no <filter> is named '${name}'. Declare it, or supply a handler`)
  return { name, className: undefined, line: mapping.line, initParams: {}, handler }
}

/** Files order annotated filters by mappings with an empty pattern. Some containers then add the annotation's. */
function onlySetsOrder ({ className }: Declaration, { urlPatterns }: Reach): boolean {
  return className === undefined && urlPatterns?.length === 1 && urlPatterns[0] === ''
}

function servletNamesOf (webApp: Element, servlets: readonly Servlet[], supply: FilterSupply): ServletNames {
  const elements = [...webApp.all('servlet'), ...webApp.all('servlet-mapping')]
  return {
    written: [EVERY_SERVLET, ...elements.map((element) => element.value('servlet-name'))],
    served: [EVERY_SERVLET, ...servlets.map(({ name }) => name)],
    // No exact pattern can be this path.
    standIn: supply.isForInspection ? servletAt('/*', servlets)?.name ?? EVERY_SERVLET : undefined
  }
}

/** Undefined when nothing that the mapping names exists here. */
function readReach (mapping: Element, known: ServletNames, reader: PatternReader, warn: Warn): Reach | undefined {
  const urlPatterns = reader.patternsOf(mapping)
  const named = mapping.values('servlet-name')
  if (mapping.peek('url-pattern').length === 0 && named.length === 0) {
    throw problemAt(mapping, '<filter-mapping> needs a <url-pattern> or a <servlet-name>')
  }

  const servletNames = named.flatMap((name) => servedAs(name, mapping, known, warn) ?? [])
  const dispatcherElements = mapping.all('dispatcher')
  const dispatchers = dispatcherElements.flatMap((element) => readDispatcher(element) ?? [])
  const selectsNothing = urlPatterns.length === 0 && servletNames.length === 0
  const isOnlyAsync = dispatcherElements.length > 0 && dispatchers.length === 0
  if (isOnlyAsync) warn(mapping, ONLY_ASYNC, `of '${mapping.required('filter-name')}'`)
  if (selectsNothing || isOnlyAsync) return undefined
  return {
    ...(urlPatterns.length > 0 && { urlPatterns }),
    ...(servletNames.length > 0 && { servletNames }),
    ...(dispatchers.length > 0 && { dispatchers })
  }
}

/** Undefined for a servlet that was left out. */
function servedAs (name: string, mapping: Element, known: ServletNames, warn: Warn): string | undefined {
  if (known.served.includes(name)) return name
  if (isBuiltIn(name)) {
    warn(mapping, UNSERVED, `'${name}'`)
    return undefined
  }
  if (known.written.includes(name)) return undefined
  if (known.standIn === undefined) throw problemAt(mapping, `no <servlet> is named '${name}'`)
  warn(mapping, UNDECLARED, `'${name}'`)
  return known.standIn
}

/** Undefined for ASYNC: a handler that waits makes no dispatch here. */
function readDispatcher (dispatcher: Element): DispatchType | undefined {
  const written = dispatcher.text.toUpperCase()
  const type = DISPATCH_TYPES.find((candidate) => candidate === written)
  if (type === undefined && written !== 'ASYNC') throw problemAt(dispatcher, `'${dispatcher.text}' is not a dispatcher`)
  return type
}
