import type {
  ContextConfigDefault, FastifyInstance, FastifyReply, FastifyRequest, FastifySchema,
  FastifyTypeProvider, FastifyTypeProviderDefault, RawReplyDefaultExpression, RawRequestDefaultExpression,
  RawServerDefault, RouteGenericInterface, RouteShorthandOptions
} from 'fastify'
import type { Access } from '../authorization/access.js'
import type { OneOrMany } from '../common/declaration.js'
import type { RequestConditions } from './controllers/conditions.js'
import type { Mapping } from './endpoint.js'
import type { ExceptionHandler } from './exception-handlers.js'

type RawServer = RawServerDefault
type RawRequest = RawRequestDefaultExpression
type RawReply = RawReplyDefaultExpression

/** The route options that a mapping has in another form, or that the plugin decides. */
type ReplacedOption = 'handler' | 'exposeHeadRoute' | 'prefixTrailingSlash'

/** What servlets and controller mappings share: a handler, `auth`, and Fastify's route options. */
export interface Handling<
  Schema extends FastifySchema = FastifySchema,
  Provider extends FastifyTypeProvider = FastifyTypeProviderDefault,
  Route extends RouteGenericInterface = RouteGenericInterface
> extends Omit<
    RouteShorthandOptions<RawServer, RawRequest, RawReply, Route, ContextConfigDefault, Schema, Provider>,
    ReplacedOption
  > {
  /** The methods it takes. GET includes HEAD. Default: GET, HEAD, POST, PUT, PATCH, DELETE and OPTIONS. */
  method?: OneOrMany<string>
  /** Who may reach it. */
  auth?: Access
  /** A Fastify handler whose `request.mapping` is never null. */
  handler (
    this: FastifyInstance,
    request: FastifyRequest<Route, RawServer, RawRequest, Schema, Provider> & { mapping: Mapping },
    reply: FastifyReply<Route, RawServer, RawRequest, RawReply, ContextConfigDefault, Schema, Provider>
  ): unknown
}

/** A handler mapped by servlet patterns. */
export interface Servlet<
  Schema extends FastifySchema = FastifySchema,
  Provider extends FastifyTypeProvider = FastifyTypeProviderDefault,
  Route extends RouteGenericInterface = RouteGenericInterface
> extends Handling<Schema, Provider, Route> {
  /** Names it for filters, `urlFor` and messages. */
  name: string
  /** `/exact`, `/prefix/*`, `*.ext`, `/` (the default servlet) or `''` (the context root). */
  urlPatterns: OneOrMany<string>
  /**
   * The methods it takes. GET includes HEAD, and `'*'` is all that Node accepts but TRACE and CONNECT.
   * Default: GET, HEAD, POST, PUT, PATCH, DELETE and OPTIONS.
   */
  method?: OneOrMany<string>
  /** Takes a body that no parser does, and leaves it unread in `request.raw`. Default: false, which answers 415. */
  acceptsAnyBody?: boolean
  /** Shown as `request.mapping.initParams`. */
  initParams?: Readonly<Record<string, string>>
  /** The servlet's own names for roles, as `isUserInRole` reads them: `<security-role-ref>`. */
  roleRefs?: Readonly<Record<string, string>>
}

/** One `@RequestMapping` method. Its path variables arrive in `request.params`. */
export interface ControllerMapping<
  Schema extends FastifySchema = FastifySchema,
  Provider extends FastifyTypeProvider = FastifyTypeProviderDefault
> extends Handling<Schema, Provider>, RequestConditions {
  /** Names it for filters, `urlFor` and messages. */
  name?: string
  /** Spring patterns, joined to the controller's. */
  path?: OneOrMany<string>
}

/** What a controller gives to all its mappings. Its hooks run before theirs, and its `errorHandler` after. */
export interface SharedHandling extends Pick<Handling, HookKey | 'errorHandler'> {
  /** Applies to each mapping that has none of its own. */
  auth?: Access
  /** Each mapping gets what `params` says of the variables in its path, unless its own `schema.params` names them. */
  schema?: Pick<FastifySchema, 'params'>
  /** Asked after a mapping's own `errorHandler`, and before the controller's. */
  exceptionHandlers?: OneOrMany<ExceptionHandler>
}

/** A group of mappings that share a path, conditions, `auth`, hooks and error handlers. */
export interface Controller<
  Mappings extends readonly unknown[] = readonly ControllerMapping[]
> extends RequestConditions, SharedHandling {
  /** Spring patterns that every mapping's path is joined to. */
  path?: OneOrMany<string>
  mappings: Mappings
}

const ROUTE_OPTION_KEYS = [
  'schema', 'attachValidation', 'validatorCompiler', 'serializerCompiler', 'schemaErrorFormatter', 'bodyLimit',
  'handlerTimeout', 'logLevel', 'logSerializers', 'childLoggerFactory', 'config', 'constraints', 'errorHandler'
]

export const HOOK_KEYS = [
  'onRequest', 'preParsing', 'preValidation', 'preHandler', 'preSerialization', 'onSend', 'onResponse', 'onTimeout',
  'onError', 'onRequestAbort'
] as const

export type HookKey = typeof HOOK_KEYS[number]

const KEYS_OF_OFFICIAL_PLUGINS = ['websocket', 'wsHandler', 'compress', 'decompress', 'helmet', 'sse', 'links']

export const HANDLING_KEYS: readonly string[] = [
  'name', 'method', 'auth', 'handler', ...ROUTE_OPTION_KEYS, ...HOOK_KEYS, ...KEYS_OF_OFFICIAL_PLUGINS
]

export const SHARED_KEYS: readonly string[] = ['auth', 'schema', 'errorHandler', 'exceptionHandlers', ...HOOK_KEYS]
