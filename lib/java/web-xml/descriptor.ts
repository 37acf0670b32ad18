import { appendTo } from '../../common/values.js'
import type { FilterHandler } from '../../filters/filters.js'
import type { ServletOptions } from '../../options.js'
import type { Authenticator } from '../../security/authenticator.js'
import { paramsOf, readFilters, readServlets, type Lookup, type ServletImplementation, type Warn } from './components.js'
import { readConstraints } from './constraints.js'
import { decodeDescriptor } from './decode.js'
import { parseDescriptor, problemAt, type Element } from './element.js'
import { readErrorPages, readLogin, readSession } from './settings.js'

/** Something in the descriptor that has no effect here. */
export interface WebXmlWarning {
  line: number
  message: string
}

export interface Implementations {
  servlet: Lookup<ServletImplementation>
  filter: Lookup<FilterHandler>
  authenticator: (method: string) => Authenticator | undefined
}

const MOST_LINES_LISTED = 20
/** A misspelt element inside one of these would change who gets in. */
const SECURITY_ELEMENTS = ['security-constraint', 'web-resource-collection', 'auth-constraint', 'user-data-constraint', 'login-config', 'filter-mapping']
const LOOKS_LIKE_SECURITY = /secur|constraint|login|uncovered|auth|^filter|^include$/i

export function readDescriptor (source: Uint8Array | string, implementations: Implementations): { options: ServletOptions, warnings: WebXmlWarning[] } {
  const webApp = parseDescriptor(decodeDescriptor(source))
  const warnings: WebXmlWarning[] = []
  const warn: Warn = ({ line }, message) => { warnings.push({ line, message: `web.xml, line ${line}: ${message}` }) }

  const servlets = readServlets(webApp, implementations.servlet, warn)
  const filters = readFilters(webApp, servlets, implementations.filter, warn)
  const { rules, roles } = readConstraints(webApp, warn)
  const login = readLogin(webApp, implementations.authenticator, warn)
  const options: ServletOptions = {
    servlets,
    filters: [...login.filters, ...filters],
    contextParams: paramsOf(webApp, 'context-param'),
    errorPages: readErrorPages(webApp, warn),
    welcomeFiles: webApp.all('welcome-file-list').flatMap((list) => list.values('welcome-file')).map((name) => name.replace(/^\//, '')).filter((name) => name !== ''),
    session: readSession(webApp, warn),
    declaredRoles: roles,
    security: { authenticators: login.authenticators, rules, defaultAuth: 'permitAll' }
  }
  reportUnread(webApp, warn)
  return { options, warnings: warnings.sort((a, b) => a.line - b.line) }
}

/** One warning for each kind of element, with all its lines. */
function reportUnread (webApp: Element, warn: Warn): void {
  const byName = new Map<string, Element[]>()
  for (const { element, parent } of webApp.unread()) {
    if (SECURITY_ELEMENTS.includes(parent.name) || (parent.name === 'web-app' && LOOKS_LIKE_SECURITY.test(element.name))) {
      throw problemAt(element, `<${element.name}> is not known inside <${parent.name}>, and leaving it out could change who gets in. Correct or remove it`)
    }
    appendTo(byName, element.name, element)
  }
  for (const [name, [first, ...others]] of byName) {
    const lines = others.slice(0, MOST_LINES_LISTED).map(({ line }) => `line ${line}`).join(', ')
    const more = others.length > MOST_LINES_LISTED ? ` and ${others.length - MOST_LINES_LISTED} more` : ''
    if (first !== undefined) warn(first, `<${name}> has no meaning here, and is left out${others.length > 0 ? ` (also at ${lines}${more})` : ''}`)
  }
}
