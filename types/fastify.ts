import type {
  FastifyBaseLogger, FastifySchema, FastifyTypeProvider, RawReplyDefaultExpression, RawRequestDefaultExpression,
  RawServerBase, RouteGenericInterface
} from 'fastify'
import '@fastify/cookie'
import type { Authentication, Principal } from '../lib/identity/authentication.js'
import type { CurrentUser, User } from '../lib/identity/users.js'
import type { Role } from '../lib/identity/role-name.js'
import type { Access } from '../lib/authorization/access.js'
import type { Dispatch } from '../lib/request/dispatch/dispatch-info.js'
import type { Filter } from '../lib/filters/filters.js'
import type { Interceptor } from '../lib/filters/interceptors.js'
import type { TakesController } from '../lib/mapping/inference/controller.js'
import type { InferredServlet } from '../lib/mapping/inference/servlet.js'
import type { Outlined } from '../lib/mapping/inference/outline.js'
import type { Mapping } from '../lib/mapping/endpoint.js'
import type { ServletApi } from '../lib/servlet-api.js'
// Inside the module 'fastify', the plain name would be that of @fastify/session.
import type { Session as ServletSession } from '../lib/session/session.js'

declare module 'fastify' {
  interface FastifyContextConfig {
    /** Who may reach this route. */
    auth?: Access
    /** `false` reads the session without starting its idle time anew, for polls and event streams. Default: true. */
    touchSession?: boolean
  }

  /* eslint-disable @typescript-eslint/no-unused-vars -- an augmentation must repeat every type parameter */
  interface FastifyInstance<
    RawServer extends RawServerBase,
    RawRequest extends RawRequestDefaultExpression<RawServer>,
    RawReply extends RawReplyDefaultExpression<RawServer>,
    Logger extends FastifyBaseLogger,
    TypeProvider extends FastifyTypeProvider
  > {
    /* eslint-enable @typescript-eslint/no-unused-vars */
    servlet: ServletApi
    /** Maps a handler by servlet patterns, with this scope's prefix and hooks. */
    addServlet<
      Route extends RouteGenericInterface = RouteGenericInterface,
      const Schema extends FastifySchema = FastifySchema,
      Outline = unknown
    > (servlet: InferredServlet<Schema, TypeProvider, Route, NoInfer<Outline>> & Outlined<Outline>): this
    /** Maps handlers by Spring patterns and conditions, with this scope's prefix and hooks. */
    addController: TakesController<TypeProvider, this>
    /** Its patterns are relative to this scope's prefix. */
    addFilter (filter: Filter): this
    /** Its patterns are relative to this scope's prefix. */
    addInterceptor (interceptor: Interceptor): this
  }

  interface FastifyRequest {
    /** Null on a plain route. */
    readonly mapping: Mapping | null
    readonly dispatch: Dispatch
    /** Lasts for the client's request, across dispatches. */
    readonly attributes: Map<unknown, unknown>
    readonly principal: Principal | null
    readonly authentication: Authentication | null
    /** The principal, without a null check. Throws a 401 for an anonymous caller. */
    requirePrincipal (): Principal
    /** Follows the role hierarchy. */
    isUserInRole (role: Role): boolean
    /** The caller's account from `users`, loaded once a session, or once a request without one. */
    currentUser (): Promise<CurrentUser | null>
    /** Nothing is stored and no cookie is set until the session holds something. */
    getSession (create?: true): Promise<ServletSession>
    /** With `false` it gives null in place of a new session. */
    getSession (create: boolean): Promise<ServletSession | null>
    /**
     * Signs the user in under a new session id, or for this request alone where there are no sessions.
     * Rejects with a 401 for an unusable account.
     */
    login<Account extends User> (user: Account): Promise<void>
    logout (): Promise<void>
    /** The bearer token that the caller was authenticated by, to hand on to another service. */
    accessToken (): string | null
  }

  interface FastifyReply {
    /**
     * Lets another mapping or route answer.
     * The path is relative to the context, or without a leading `/` to this request's.
     */
    forward (path: string): this
    /** Runs another mapping or route and gives its body. Rejects if that fails or is denied. */
    include (path: string): Promise<string>
  }
}
