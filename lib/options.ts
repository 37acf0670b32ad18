import type { Rule } from './authorization/rules.js'
import type { OneOrMany } from './common/declaration.js'
import type { Filter } from './filters/filters.js'
import type { Interceptor } from './filters/interceptors.js'
import type { Role } from './identity/role-name.js'
import type { InspectionOptions } from './inspect/inspection.js'
import type { Controller, Servlet } from './mapping/declarations.js'
import type { ExceptionHandler } from './mapping/exception-handlers.js'
import type { ListedController } from './mapping/inference/controller.js'
import type { InferredServlet } from './mapping/inference/servlet.js'
import type { ErrorPageOptions } from './request/dispatch/error-pages.js'
import type { SecurityChain } from './security/chain.js'
import type { SecurityOptions } from './security/security.js'

/** The plugin's options. A key whose value is `undefined` counts as absent. */
export interface ServletOptions extends SecurityOptions, InspectionOptions {
  /** `''` or a path such as `/shop`. Every pattern and dispatch path is relative to it. Default: `''`. */
  contextPath?: string
  /** The path that a proxy strips, such as `/shop`. The URLs and cookie paths that we write get it. Default: `''`. */
  publicPrefix?: string
  /** As `app.addServlet`. */
  servlets?: readonly Servlet[]
  /** As `app.addFilter`. */
  filters?: readonly Filter[]
  /** As `app.addController`. */
  controllers?: readonly Controller[]
  /** As `app.addInterceptor`. */
  interceptors?: readonly Interceptor[]
  /** Answer for the errors of every route, after a controller's own: Spring's `@ControllerAdvice`. */
  exceptionHandlers?: OneOrMany<ExceptionHandler>
  errorPages?: ErrorPageOptions
  /** Names to try after a path that ends in `/` and that only the default servlet would take. */
  welcomeFiles?: readonly string[]
  /** Whether the application has a file at this decoded path of the context. It is asked about welcome files. */
  hasFile?: (path: string) => boolean
  /** Such as `'jsp'`. Such a file is a 404 where a plain route or the servlet on `/` would serve it. Default: none. */
  sourceExtensions?: OneOrMany<string>
  /** Shown as `app.servlet.contextParams`. */
  contextParams?: Readonly<Record<string, string>>
  /** Lets `%2F` stand inside a segment. Rules and filters then apply as if it were a slash, too. Default: false. */
  allowEncodedSlash?: boolean
  /**
   * Spring patterns under which routes see `request.url` as it was sent, for a proxy to hand on. Rules and filters then
   * apply to every path that another server may take it for. Default: none.
   */
  rawPaths?: OneOrMany<string>
  /** Turns on `currentAuthentication()` and its kin. Default: false. */
  ambient?: boolean
}

type List = 'servlets' | 'filters' | 'controllers' | 'interceptors' | 'welcomeFiles' | 'declaredRoles' | 'security'

interface ChainOptions extends Omit<SecurityChain, 'rules'> {
  /** The first that matches applies, together with the route's own `auth`. */
  rules?: OneOrMany<Rule>
}

/** What `register` takes: `ServletOptions`, in which one value may stand for a list. Programs read those as arrays. */
export interface PluginOptions extends Omit<ServletOptions, List> {
  /** As `app.addServlet`. */
  servlets?: OneOrMany<InferredServlet>
  /** As `app.addFilter`. */
  filters?: OneOrMany<Filter>
  /** As `app.addController`. Write each with `defineController`, and its handlers get their types. */
  controllers?: OneOrMany<ListedController>
  /** As `app.addInterceptor`. */
  interceptors?: OneOrMany<Interceptor>
  /** Names to try after a path that ends in `/` and that only the default servlet would take. */
  welcomeFiles?: OneOrMany<string>
  /** The application's roles. The access table shows them all, and the audit advises on any other. */
  declaredRoles?: OneOrMany<Role>
  /** The first chain whose `path` matches serves the request. A request that none serves is denied. */
  security?: OneOrMany<ChainOptions>
}

export const MAPPING_KEYS = [
  'contextPath',
  'publicPrefix',
  'servlets',
  'filters',
  'controllers',
  'interceptors',
  'exceptionHandlers',
  'errorPages',
  'welcomeFiles',
  'hasFile',
  'sourceExtensions',
  'contextParams',
  'allowEncodedSlash',
  'rawPaths',
  'ambient',
  'audit',
  'acceptFinding'
]
