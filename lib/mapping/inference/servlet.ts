import type { FastifySchema, FastifyTypeProvider, FastifyTypeProviderDefault, RouteGenericInterface } from 'fastify'
import type { Servlet } from '../declarations.js'
import type { Handler } from './handler.js'
import type { NeedsUser } from './outline.js'
import type { WithoutSlips } from './schema-keys.js'

/** What `app.addServlet` takes. */
export interface InferredServlet<
  Schema extends FastifySchema = FastifySchema,
  Provider extends FastifyTypeProvider = FastifyTypeProviderDefault,
  Route extends RouteGenericInterface = RouteGenericInterface,
  Outline = unknown
> extends Omit<Servlet<Schema, Provider, Route>, 'handler'> {
  schema?: Schema & NoInfer<WithoutSlips<Schema>>
  /** `request.mapping` is never null, nor is `request.principal` where `auth` needs a user. */
  handler: Handler<Schema, Provider, Route, Outline, NeedsUser<Outline>>
}
