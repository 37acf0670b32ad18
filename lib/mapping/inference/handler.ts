import type {
  ContextConfigDefault, FastifyInstance, FastifyReply, FastifyRequest, FastifySchema, FastifyTypeProvider,
  RawReplyDefaultExpression, RawRequestDefaultExpression, RawServerDefault, RouteGenericInterface, RouteHandlerMethod
} from 'fastify'
import type { Authentication, Principal } from '../../identity/authentication.js'
import type { Handling } from '../declarations.js'

interface SignedIn {
  readonly principal: Principal
  readonly authentication: Authentication
}

type SomeReply = Pick<FastifyReply, 'raw' | 'sent' | 'elapsedTime'>

/** What a route's handler may return by its response schema, or the reply. */
type OrReply<RouteHandler extends (...args: never) => unknown> =
  ReturnType<RouteHandler> | SomeReply | Promise<Awaited<ReturnType<RouteHandler>> | SomeReply>

/** A handler that is declared to give `unknown`, as that of a `Servlet` or a `ControllerMapping` is, may do so. */
type DeclaredResult<Outline> = Outline extends { handler: (...args: never) => infer Result }
  ? unknown extends Result ? unknown : never
  : never

/**
 * Methods, so that an annotation may be narrower than `FastifyRequest`. Overloads that differ in their type parameters
 * give a function's parameters no types, which leaves that to `inferred`.
 */
interface Handlers<Request, Reply, Result, Declared> {
  inferred (this: FastifyInstance, request: Request, reply: Reply): Result
  annotated (this: FastifyInstance, request: FastifyRequest, reply: never): Result | Declared
  // eslint-disable-next-line @typescript-eslint/no-unused-vars
  annotated<Unused> (this: FastifyInstance, request: FastifyRequest, reply: never): Result | Declared
}

/** It gets its types from its declaration, unless it is annotated with a request of its own. */
export type Handler<
  Schema extends FastifySchema,
  Provider extends FastifyTypeProvider,
  Route extends RouteGenericInterface,
  Outline,
  IsSignedIn
> = Handlers<
  Parameters<Handling<Schema, Provider, Route>['handler']>[0] & (IsSignedIn extends true ? SignedIn : unknown),
  Parameters<Handling<Schema, Provider, Route>['handler']>[1],
  OrReply<RouteHandlerMethod<
    RawServerDefault, RawRequestDefaultExpression, RawReplyDefaultExpression,
    Route, ContextConfigDefault, Schema, Provider
  >>,
  DeclaredResult<Outline>
>['inferred' | 'annotated']
