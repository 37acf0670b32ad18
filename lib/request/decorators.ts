import type { FastifyReply, FastifyRequest } from 'fastify'
import { statusOf, Unauthenticated } from '../common/errors.js'
import { roleName } from '../identity/role-name.js'
import type { Context } from './context.js'
import { forward, include } from './dispatch/dispatcher.js'
import { Exchange, kExchange } from './exchange.js'

/** Getters on the prototype, so that a request pays for none of them until it asks. */
export function decorateRequestAndReply (context: Context): void {
  const { app, security } = context
  const of = (request: FastifyRequest): Exchange => Exchange.of(request, context)

  const properties: Record<string, (exchange: Exchange) => unknown> = {
    mapping: ({ mapping }) => mapping,
    dispatch: ({ dispatch }) => dispatch,
    attributes: ({ attributes }) => attributes,
    authentication: ({ caller }) => caller.authentication,
    principal: ({ caller }) => caller.authentication?.principal ?? null
  }
  const methods: Pick<FastifyRequest, 'isUserInRole' | 'requirePrincipal' | 'currentUser' | 'login' | 'logout' | 'accessToken'> &
    { getSession: (create?: boolean) => unknown } & ThisType<FastifyRequest> = {
      isUserInRole (role) {
        const { caller: { authentication }, plan } = of(this)
        const linked = plan?.endpoint?.kind === 'servlet' ? plan.endpoint.roleRefs.get(role) : undefined
        return authentication !== null && typeof role === 'string' && security.hierarchy.grants(authentication.roles, roleName(linked ?? role))
      },
      requirePrincipal () {
        const { authentication, failure } = of(this).caller
        if (authentication === null) throw failure !== undefined && statusOf(failure) !== 401 ? failure : new Unauthenticated()
        return authentication.principal
      },
      currentUser () {
        return of(this).caller.currentUser(this)
      },
      getSession (create = true) {
        return of(this).caller.getSession(create)
      },
      async login (user) {
        await of(this).caller.login(this, user, 'session')
      },
      async logout () {
        await of(this).caller.logout(this)
      },
      accessToken () {
        const { authentication, source } = of(this).caller
        return (authentication === null ? undefined : source?.accessToken?.(this)) ?? null
      }
    }

  app.decorateRequest(kExchange, null)
  for (const [name, read] of Object.entries(properties)) app.decorateRequest(name, { getter (this: FastifyRequest) { return read(of(this)) } })
  for (const [name, method] of Object.entries<unknown>({ ...methods })) app.decorateRequest(name, method)
  app.decorateReply('forward', function (this: FastifyReply, path: string) {
    forward(of(this.request).attach(this), path)
    return this
  })
  app.decorateReply('include', function (this: FastifyReply, path: string) {
    return include(of(this.request).attach(this), path)
  })
}
