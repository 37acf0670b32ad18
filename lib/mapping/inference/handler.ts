import type {
  FastifyInstance, FastifyRequest, FastifySchema, FastifyTypeProvider, RouteGenericInterface
} from 'fastify'
import type { Authentication, Principal } from '../../identity/authentication.js'
import type { HandlerResult, MappedReply, MappedRequest } from '../declarations.js'

interface SignedIn {
  readonly principal: Principal
  readonly authentication: Authentication
}

/**
 * Methods, so that an annotation may be narrower than `FastifyRequest`. Overloads that differ in their type parameters
 * give a function's parameters no types, which leaves that to `inferred`.
 */
interface Handlers<Request, Reply, Result> {
  inferred (this: FastifyInstance, request: Request, reply: Reply): Result
  annotated (this: FastifyInstance, request: FastifyRequest, reply: never): Result
  // eslint-disable-next-line @typescript-eslint/no-unused-vars
  annotated<Unused> (this: FastifyInstance, request: FastifyRequest, reply: never): Result
}

/** It gets its types from its declaration, unless it is annotated with a request of its own. */
export type Handler<
  Schema extends FastifySchema, Provider extends FastifyTypeProvider, Route extends RouteGenericInterface, IsSignedIn
> = Handlers<
  MappedRequest<Schema, Provider, Route> & (IsSignedIn extends true ? SignedIn : unknown),
  MappedReply<Schema, Provider, Route>,
  HandlerResult<Schema, Provider, Route>
>['inferred' | 'annotated']
