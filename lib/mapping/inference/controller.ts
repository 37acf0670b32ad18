import type { FastifyRequest, FastifySchema, FastifyTypeProvider } from 'fastify'
import type { Access } from '../../authorization/access.js'
import type { Flat } from '../../common/type-tools.js'
import type { Controller, ControllerMapping, Handling, HookKey } from '../declarations.js'
import type { ExceptionHandler } from '../exception-handlers.js'
import type { Handler } from './handler.js'
import type { Literally, NeedsUser, Outlined, PathIn, SchemaIn } from './outline.js'
import type { ValidatedParams } from './params.js'
import type { PathVariables } from './path-variables.js'
import type { CheckedSchema, SharedSchema } from './schema-keys.js'
import type { InferredServlet } from './servlet.js'

// `Outer` is the outline of a controller, and `Own` that of one of its mappings.

type VariablesIn<Outer, Own> = Flat<PathVariables<PathIn<Outer>> & PathVariables<PathIn<Own>>>

interface RouteOf<Provider extends FastifyTypeProvider, Outer, Own> {
  Params: ValidatedParams<VariablesIn<Outer, Own>, Provider, SchemaIn<Outer>, SchemaIn<Own>>
}

/** A `check` runs before validation. */
type AccessIn<Outer, Own> = Access<[request: FastifyRequest<{ Params: VariablesIn<Outer, Own> }>]>

type SchemaOf<Own> = SchemaIn<Own> & FastifySchema

interface InferredMapping<Provider extends FastifyTypeProvider, Outer, Own> extends
  Omit<Handling<SchemaOf<Own>, Provider, RouteOf<Provider, Outer, Own>>, 'handler' | 'auth' | 'schema'>,
  Omit<ControllerMapping, keyof Handling> {
  /** Who may reach it. Default: the controller's. */
  auth?: AccessIn<Outer, Own>
  schema?: CheckedSchema<SchemaIn<Own>>
  /** `request.params` has the path's variables, and `request.principal` is not null where `auth` needs a user. */
  handler: Handler<SchemaOf<Own>, Provider, RouteOf<Provider, Outer, Own>, NeedsUser<Own, NeedsUser<Outer>>>
}

type SharedHooks<Provider extends FastifyTypeProvider, Outer> =
  Pick<Handling<FastifySchema, Provider, RouteOf<Provider, Outer, unknown>>, HookKey | 'errorHandler'>

interface InferredController<Provider extends FastifyTypeProvider, Outer, Mappings, Failures> extends
  Pick<Controller, 'path' | 'params' | 'headers' | 'consumes' | 'produces'>,
  SharedHooks<Provider, NoInfer<Outer>> {
  /** Applies to each mapping that has none of its own. */
  auth?: AccessIn<NoInfer<Outer>, unknown>
  /** Each mapping gets what `params` says of the variables in its path, unless its own `schema.params` names them. */
  schema?: SharedSchema<SchemaIn<NoInfer<Outer>>>
  /** Asked after a mapping's own `errorHandler`, and before the controller's. */
  exceptionHandlers?: { [Index in keyof Failures]: ExceptionHandler<Failures[Index]> } | ExceptionHandler
  mappings: {
    [Index in keyof Mappings]:
    NoInfer<InferredMapping<Provider, Outer, Mappings[Index]>> & Literally<Mappings[Index]> & Outlined<Mappings[Index]>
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
