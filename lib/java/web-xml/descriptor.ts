import type { FilterHandler } from '../../filters/filters.js'
import { kOrigin, type Origin, type WithOrigin } from '../../inspect/origin.js'
import type { ServletOptions } from '../../options.js'
import { paramsOf, type Lookup } from './components.js'
import { readConstraints, type ByPattern } from './constraints.js'
import { decodeDescriptor } from './decode.js'
import { parseDescriptor } from './element.js'
import { readFilters, type SecurityFilter } from './filters.js'
import { falseWildcard, reviewFor, uncoveredMethods } from './findings.js'
import { sourceExtensionsOf } from './jsp-sources.js'
import { readLogin, warnIfNobodySignsIn, type AuthenticatorLookup } from './login.js'
import { reportUnservedPages, type Page } from './pages.js'
import { PatternReader } from './pattern-reader.js'
import { readRules } from './rules.js'
import { readServlets, type ServletImplementation } from './servlets.js'
import { readErrorPages, readSession } from './settings.js'
import { reportUnread } from './unread.js'
import { leftOut, Warnings, type WebXmlWarning } from './warnings.js'
import { readWelcome } from './welcome-files.js'

export interface Implementations {
  servlet: Lookup<ServletImplementation>
  filter: Lookup<FilterHandler>
  authenticator: AuthenticatorLookup
  hasFile: ServletOptions['hasFile']
  /** Whether the file stands for a Java application, which has more than the file shows. */
  isForInspection: boolean
}

export interface Descriptor {
  options: ServletOptions & WithOrigin
  warnings: WebXmlWarning[]
  displayName: string | undefined
  constraints: ByPattern
  securityFilters: SecurityFilter[]
  pages: Page[]
}

const NO_WILDCARD = leftOut('pattern', 'no wildcard to Tomcat')

export function readDescriptor (source: Uint8Array | string, implementations: Implementations): Descriptor {
  const { hasFile, isForInspection } = implementations
  const webApp = parseDescriptor(decodeDescriptor(source))
  const warnings = new Warnings()
  const { warn } = warnings
  const reader = new PatternReader(isForInspection)

  const servlets = readServlets(webApp, implementations.servlet, reader, warn)
  const { filters, securityFilters } = readFilters(webApp, servlets, implementations, reader, warn)
  const constraints = readConstraints(webApp, reader, warn)
  const { rules, roles, deniesUncovered } = readRules(webApp, constraints, warn)
  const login = readLogin(webApp, implementations.authenticator, warn)
  const { errorPages, pages: pagesForErrors } = readErrorPages(webApp, warn)
  const welcome = readWelcome(webApp, servlets, hasFile, warn)
  const origin: Origin = {
    review: reviewFor(rules, [...login.filters, ...filters]),
    advice: [...reader.skipped.map(falseWildcard), ...deniesUncovered ? [] : uncoveredMethods(constraints)],
    unseenWelcomeFiles: isForInspection ? welcome.welcomeFiles : []
  }
  const options = {
    servlets,
    filters: [...login.filters, ...filters],
    contextParams: paramsOf(webApp, 'context-param'),
    errorPages,
    ...welcome,
    sourceExtensions: sourceExtensionsOf(webApp),
    session: readSession(webApp, warn),
    declaredRoles: roles,
    security: { authenticators: login.authenticators, rules, defaultAuth: 'permitAll' as const },
    [kOrigin]: origin
  }

  const pages = [...login.pages, ...pagesForErrors]
  reportUnservedPages(pages, servlets, isForInspection ? undefined : hasFile, warn)
  warnIfNobodySignsIn(login, constraints, warn)
  for (const pattern of reader.skipped) warn(pattern, NO_WILDCARD, `'${pattern.text}'`)
  reportUnread(webApp, warn)
  const displayName = webApp.peek('display-name')[0]?.text || undefined
  return { options, warnings: warnings.list(), displayName, constraints, securityFilters, pages }
}
