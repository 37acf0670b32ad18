import type { FastifyRequest, FastifySchema, FastifyTypeProvider } from 'fastify'
import type { Access } from '../../authorization/access.js'
import type { Flat } from '../../common/type-tools.js'
import type { Controller, ControllerMapping, Handling, HookKey } from '../declarations.js'
import type { ExceptionHandler } from '../exception-handlers.js'
import type { Handler } from './handler.js'
import type { Literally, NeedsUser, Outlined, PathIn, SchemaIn, Settled } from './outline.js'
import type { ValidatedParams } from './params.js'
import type { PathVariables } from './path-variables.js'
import type { CheckedSchema } from './schema-keys.js'
import type { InferredServlet } from './servlet.js'

// `Outer` is the outline of a controller, and `Own` that of one of its mappings.

type VariablesIn<Outer, Own> = Flat<PathVariables<PathIn<Outer>> & PathVariables<PathIn<Own>>>

interface RouteOf<Provider extends FastifyTypeProvider, Outer, Own> {
  Params: ValidatedParams<VariablesIn<Outer, Own>, Provider, Settled<SchemaIn<Outer>>, Settled<SchemaIn<Own>>>
}

/** A `check` runs before validation. */
type AccessWith<Variables> = Access<[request: FastifyRequest<{ Params: Variables }>]>

type SchemaOf<Own> = Settled<SchemaIn<Own>> & FastifySchema

interface InferredMapping<Provider extends FastifyTypeProvider, Outer, Own> extends
  Omit<Handling<SchemaOf<Own>, Provider, RouteOf<Provider, Outer, Own>>, 'handler' | 'auth' | 'schema'>,
  Omit<ControllerMapping, keyof Handling> {
  /** Who may reach it. Default: the controller's. */
  auth?: AccessWith<VariablesIn<Outer, Own>>
  schema?: CheckedSchema<SchemaIn<Own>>
  /** `request.params` has the path's variables, and `request.principal` is not null where `auth` needs a user. */
  handler: Handler<SchemaOf<Own>, Provider, RouteOf<Provider, Outer, Own>, Own, NeedsUser<Own, NeedsUser<Outer>>>
}

type EarlyHook = 'onRequest' | 'preParsing' | 'preValidation'

/** A controller's own functions run for all its mappings, so a variable of only their paths may be absent. */
type SharedVariables<Outer, Mappings extends ArrayLike<unknown>> =
  Flat<PathVariables<PathIn<Outer>> & PathVariables<PathIn<Mappings[number]> | ''>>

type HooksWith<Provider extends FastifyTypeProvider, Params, Key extends keyof Handling> =
  Pick<Handling<FastifySchema, Provider, { Params: Params }>, Key>

type SharedHooks<Provider extends FastifyTypeProvider, Schema, Variables> =
  & HooksWith<Provider, Variables, EarlyHook>
  & HooksWith<Provider, ValidatedParams<Variables, Provider, Schema, unknown>, Exclude<HookKey, EarlyHook>>
  & HooksWith<Provider, unknown, 'errorHandler'>

interface InferredController<
  Provider extends FastifyTypeProvider, Outer, Mappings extends ArrayLike<unknown>, Failures
> extends
  Pick<Controller, 'path' | 'schema' | 'params' | 'headers' | 'consumes' | 'produces'>,
  SharedHooks<Provider, Settled<SchemaIn<NoInfer<Outer>>>, SharedVariables<NoInfer<Outer>, NoInfer<Mappings>>> {
  /** Applies to each mapping that has none of its own. */
  auth?: AccessWith<SharedVariables<NoInfer<Outer>, NoInfer<Mappings>>>
  /** Asked after a mapping's own `errorHandler`, and before the controller's. */
  exceptionHandlers?: { [Index in keyof Failures]: ExceptionHandler<Failures[Index]> } | ExceptionHandler
  mappings: {
    [Index in keyof Mappings]:
    NoInfer<InferredMapping<Provider, Outer, Mappings[Index]> & Literally<Mappings[Index]>> & Outlined<Mappings[Index]>
  }
}

/** Takes a controller, and types each of its functions by what is declared around it. */
export type TakesController<Provider extends FastifyTypeProvider, Result> = <
  const Outer,
  // With an array for its bound, no outline would be inferred for its items.
  const Mappings extends ArrayLike<unknown> = readonly unknown[],
  Failures extends readonly unknown[] = readonly Error[]
> (controller: InferredController<Provider, Outer, Mappings, Failures> & Literally<Outer> & Outlined<Outer>) => Result

/** In the plugin's options, where nothing is inferred. */
export type ListedController = Controller<readonly ListedMapping[]>

interface ListedMapping extends Omit<ControllerMapping, 'handler'>, Pick<InferredServlet, 'handler'> {}
