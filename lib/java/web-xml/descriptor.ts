import { appendTo } from '../../common/values.js'
import type { FilterHandler } from '../../filters/filters.js'
import type { ServletOptions } from '../../options.js'
import { paramsOf, type Lookup } from './components.js'
import { decodeDescriptor } from './decode.js'
import { parseDescriptor, problemAt, type Element, type UnreadElement, type Warn } from './element.js'
import { readFilters } from './filters.js'
import { readLogin, type AuthenticatorLookup } from './login.js'
import { readRules } from './rules.js'
import { readServlets, type ServletImplementation } from './servlets.js'
import { readErrorPages, readSession, readWelcomeFiles } from './settings.js'

/** Something in the descriptor that has no effect here. */
export interface WebXmlWarning {
  line: number
  message: string
}

export interface Implementations {
  servlet: Lookup<ServletImplementation>
  filter: Lookup<FilterHandler>
  authenticator: AuthenticatorLookup
}

export interface Descriptor {
  options: ServletOptions
  warnings: WebXmlWarning[]
}

const MOST_LINES_LISTED = 20
/** A misspelt element inside one of these would change who gets in. */
const SECURITY_ELEMENTS = [
  'security-constraint',
  'web-resource-collection',
  'auth-constraint',
  'user-data-constraint',
  'login-config',
  'filter-mapping'
]
const LOOKS_LIKE_SECURITY = /secur|constraint|login|uncovered|auth|^filter|^include$/i

export function readDescriptor (source: Uint8Array | string, implementations: Implementations): Descriptor {
  const webApp = parseDescriptor(decodeDescriptor(source))
  const warnings: WebXmlWarning[] = []
  const warn: Warn = ({ line }, message) => {
    warnings.push({ line, message: `web.xml, line ${line}: ${message}` })
  }

  const servlets = readServlets(webApp, implementations.servlet, warn)
  const filters = readFilters(webApp, servlets, implementations.filter, warn)
  const { rules, roles } = readRules(webApp, warn)
  const login = readLogin(webApp, implementations.authenticator, warn)
  const options: ServletOptions = {
    servlets,
    filters: [...login.filters, ...filters],
    contextParams: paramsOf(webApp, 'context-param'),
    errorPages: readErrorPages(webApp, warn),
    welcomeFiles: readWelcomeFiles(webApp),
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
  for (const unread of webApp.unread()) {
    refuseIfAboutSecurity(unread)
    appendTo(byName, unread.element.name, unread.element)
  }
  for (const [name, [first, ...others]] of byName) {
    if (first !== undefined) warn(first, `<${name}> has no meaning here, and is left out${alsoAt(others)}`)
  }
}

function refuseIfAboutSecurity ({ element, parent }: UnreadElement): void {
  const isInsideSecurity = SECURITY_ELEMENTS.includes(parent.name)
  const looksLikeSecurity = parent.name === 'web-app' && LOOKS_LIKE_SECURITY.test(element.name)
  if (!isInsideSecurity && !looksLikeSecurity) return
  throw problemAt(element, `<${element.name}> is not known inside <${parent.name}>, ` +
    'and leaving it out could change who gets in. Correct or remove it')
}

function alsoAt (others: Element[]): string {
  if (others.length === 0) return ''
  const lines = others.slice(0, MOST_LINES_LISTED).map(({ line }) => `line ${line}`)
  const unlisted = others.length - lines.length
  const more = unlisted > 0 ? ` and ${unlisted} more` : ''
  return ` (also at ${lines.join(', ')}${more})`
}
