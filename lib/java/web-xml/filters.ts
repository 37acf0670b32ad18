import { DISPATCH_TYPES, type DispatchType } from '../../filters/dispatch-type.js'
import type { Filter, FilterHandler } from '../../filters/filters.js'
import type { Servlet } from '../../mapping/declarations.js'
import { byName, keysFor, paramsOf, patternsOf, type Lookup } from './components.js'
import { problemAt, type Element, type Warn } from './element.js'

/** What a `<filter>` says, with the handler that was supplied for it. */
interface Declaration {
  initParams: Record<string, string>
  handler: FilterHandler | undefined
}

/** The names that a `<filter-mapping>` may give as a `<servlet-name>`. */
interface ServletNames {
  written: Array<string | undefined>
  /** Without the servlets that were left out. */
  served: string[]
}

/** What a `<filter-mapping>` applies its filter to. */
type Reach = Pick<Filter, 'urlPatterns' | 'servletNames' | 'dispatchers'>

const EVERY_SERVLET = '*'

export function readFilters (
  webApp: Element,
  servlets: readonly Servlet[],
  lookup: Lookup<FilterHandler>,
  warn: Warn
): Filter[] {
  const declarations = readDeclarations(webApp, lookup, warn)
  const servletNames = servletNamesOf(webApp, servlets)
  return webApp.all('filter-mapping').flatMap((mapping): Filter[] => {
    const name = mapping.required('filter-name')
    const declaration = declarations.get(name)
    if (declaration === undefined) throw problemAt(mapping, `no <filter> is named '${name}'`)
    const { handler, initParams } = declaration
    const reach = readReach(mapping, servletNames, warn)
    if (handler === undefined || reach === undefined) return []
    return [{ name, handler, initParams, ...reach }]
  })
}

function readDeclarations (webApp: Element, lookup: Lookup<FilterHandler>, warn: Warn): Map<string, Declaration> {
  const mappings = webApp.all('filter-mapping')
  const declarations = new Map<string, Declaration>()
  for (const [name, element] of byName(webApp, 'filter')) {
    const keys = keysFor(name, element.value('filter-class'))
    const isMapped = mappings.some((mapping) => mapping.value('filter-name') === name)
    if (!isMapped) warn(element, `the filter '${name}' is mapped to nothing, and is left out`)
    const initParams = paramsOf(element, 'init-param')
    declarations.set(name, { initParams, handler: isMapped ? lookup(keys, element) : undefined })
  }
  return declarations
}

function servletNamesOf (webApp: Element, servlets: readonly Servlet[]): ServletNames {
  const elements = [...webApp.all('servlet'), ...webApp.all('servlet-mapping')]
  return {
    written: [EVERY_SERVLET, ...elements.map((element) => element.value('servlet-name'))],
    served: [EVERY_SERVLET, ...servlets.map(({ name }) => name)]
  }
}

/** Undefined when nothing that the mapping names exists here. */
function readReach (mapping: Element, { written, served }: ServletNames, warn: Warn): Reach | undefined {
  const urlPatterns = patternsOf(mapping, true)
  const named = mapping.values('servlet-name')
  if (urlPatterns.length === 0 && named.length === 0) {
    throw problemAt(mapping, '<filter-mapping> needs a <url-pattern> or a <servlet-name>')
  }
  const stranger = named.find((name) => !written.includes(name))
  if (stranger !== undefined) throw problemAt(mapping, `no <servlet> is named '${stranger}'`)

  const servletNames = named.filter((name) => served.includes(name))
  const dispatcherElements = mapping.all('dispatcher')
  const dispatchers = dispatcherElements.flatMap((element) => readDispatcher(element, warn) ?? [])
  const selectsNothing = urlPatterns.length === 0 && servletNames.length === 0
  const isOnlyAsync = dispatcherElements.length > 0 && dispatchers.length === 0
  if (selectsNothing || isOnlyAsync) return undefined
  return {
    ...(urlPatterns.length > 0 && { urlPatterns }),
    ...(servletNames.length > 0 && { servletNames }),
    ...(dispatchers.length > 0 && { dispatchers })
  }
}

function readDispatcher (dispatcher: Element, warn: Warn): DispatchType | undefined {
  const written = dispatcher.text.toUpperCase()
  const type = DISPATCH_TYPES.find((candidate) => candidate === written)
  if (type !== undefined) return type
  if (written !== 'ASYNC') throw problemAt(dispatcher, `'${dispatcher.text}' is not a dispatcher`)
  warn(dispatcher, 'there are no ASYNC dispatches here')
  return undefined
}
