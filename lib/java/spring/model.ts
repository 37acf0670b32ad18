import type { Rule } from '../../authorization/rules.js'
import type { PathSelector } from '../../paths/path-selector.js'

/** `file` is relative to the project's root, with forward slashes. */
export interface Place {
  file: string
  line: number
}

/** What the source does not settle: an expression for each request (`check`), or something unseen (`unknown`). */
export interface Undecided {
  undecided: 'check' | 'unknown'
  /** The expression of a `check`. For `unknown`, what is not seen, as in "a rule in a loop". */
  reason: string
  /** The source text. It may have several lines. */
  original: string
  place: Place
}

/** An `Access` as plain data. */
export type Demand =
  | 'permitAll' | 'denyAll' | 'authenticated' | 'fullyAuthenticated' | 'anonymous'
  | { roles: string[] }
  | { anyAuthority: string[] }
  | { anyOf: Demand[] }
  | { allOf: Demand[] }
  | Undecided

/** Its patterns are in our languages, and known to compile. */
export interface JavaRule extends Omit<Rule, 'name' | 'auth' | 'method'> {
  /** As in Spring, and unlike in a `Rule`, GET does not cover HEAD. Default: all. */
  method?: string[]
  demand: Demand
  place: Place
  /** Why it is there, if the source does not write it as a rule: "formLogin().permitAll()". */
  impliedBy?: string
  /** It may not be there, or may take only some of its paths. Its demand is then unknown. */
  isUncertain?: boolean
}

/** A way in which a chain learns who calls. `other` is anything else: a filter of the project, OAuth 2, SAML. */
export type SignIn =
  | { kind: 'form', page: string | undefined, action: string | undefined }
  | { kind: 'basic' | 'jwt' | 'remember-me' }
  | { kind: 'other', name: string }

export interface JavaChain {
  /** Such as "SecurityConfig.api" or "ignoring()". */
  name: string
  /** Undefined for the chain that stands for the paths that no chain of the project takes. */
  place: Place | undefined
  /** Spring patterns. None stands for every path. */
  paths: string[]
  /** A request that none of them matches is let through. Where Spring denies it, a last rule says so. */
  rules: JavaRule[]
  /** False where Spring Security stands aside, so that every caller is anonymous. */
  knowsCallers: boolean
  signIns: SignIn[]
  isStateless: boolean
  /** It may not be there, or may take only some of its paths. */
  isUncertain?: boolean
}

export interface JavaMapping {
  /** Unique in the application, such as "UserController.list". */
  name: string
  /** The class that declares the handler, with its package, and the method's name. */
  javaMethod: string
  place: Place
  /** Whole Spring patterns within the context, known to compile. */
  paths: string[]
  /** None stands for all. */
  methods: string[]
  /** The class's are joined in. */
  conditions: { params: string[], headers: string[], consumes: string[], produces: string[] }
  /** Undefined where only the rules apply. */
  demand: Demand | undefined
}

export interface JavaController {
  /** With its package. */
  className: string
  place: Place
  /** What the class's own mapping gives, if that is one path. Otherwise ''. */
  basePath: string
  /** At least one. */
  mappings: JavaMapping[]
}

export interface JavaServlet {
  /** Unique among servlets and mappings. */
  name: string
  className: string
  place: Place
  urlPatterns: string[]
  demand: Demand | undefined
}

/** A servlet filter or an MVC interceptor. */
export interface JavaFilter extends PathSelector {
  /** Unique among filters. */
  name: string
  className: string
  place: Place
  servletNames?: string[]
  /** Whether it may turn away callers that the rules let pass. */
  decidesAccess: boolean
}

/** Handlers whose paths are not known, so that they can have no declaration. */
export interface UnknownRoute {
  /** Such as "OwnerController.listOwners". */
  name: string
  methods: string[]
  why: Undecided
}

/** What the source of one application says, in the terms of our declarations. */
export interface JavaApplication {
  name: string
  contextPath: string
  controllers: JavaController[]
  servlets: JavaServlet[]
  filters: JavaFilter[]
  /** In order. One of them takes every path. */
  chains: JavaChain[]
  roleHierarchy: Record<string, string[]>
  /** All that get a column, whether or not a demand names them. */
  roles: string[]
  unknownRoutes: UnknownRoute[]
}
