import type { FastifyReply, FastifyRequest } from 'fastify'
import { statusOf, Unauthenticated } from '../common/errors.js'
import type { Principal } from '../identity/authentication.js'
import { roleName } from '../identity/role-name.js'
import type { User } from '../identity/users.js'
import type { Context } from './context.js'
import { forward, include } from './dispatch/dispatcher.js'
import { Exchange, kExchange } from './exchange.js'

const REQUEST_PROPERTIES: Readonly<Record<string, (exchange: Exchange) => unknown>> = {
  mapping: ({ mapping }) => mapping,
  dispatch: ({ dispatch }) => dispatch,
  attributes: ({ attributes }) => attributes,
  authentication: ({ caller }) => caller.authentication,
  principal: ({ caller }) => caller.authentication?.principal ?? null
}

/** Each takes at most one argument. types/fastify.ts has their public types. */
const REQUEST_METHODS: Readonly<Record<string, (exchange: Exchange, argument: never) => unknown>> = {
  isUserInRole,
  requirePrincipal,
  accessToken,
  currentUser: ({ caller, request }) => caller.currentUser(request),
  getSession: ({ caller }, create: boolean = true) => caller.getSession(create),
  login: async ({ caller, request }, user: User) => { await caller.login(request, user, 'session') },
  logout: async ({ caller, request }) => { await caller.logout(request) }
}

/** All are on the prototype, so that a request pays for none of them until it asks. */
export function decorateRequestAndReply (context: Context): void {
  const { app } = context
  app.decorateRequest(kExchange, null)
  for (const [name, read] of Object.entries(REQUEST_PROPERTIES)) {
    app.decorateRequest(name, { getter (this: FastifyRequest) { return read(Exchange.of(this, context)) } })
  }
  for (const [name, method] of Object.entries(REQUEST_METHODS)) {
    app.decorateRequest(name, function (this: FastifyRequest, argument: never) {
      return method(Exchange.of(this, context), argument)
    })
  }

  app.decorateReply('forward', function (this: FastifyReply, path: string) {
    forward(Exchange.of(this.request, context).attach(this), path)
    return this
  })
  app.decorateReply('include', function (this: FastifyReply, path: string) {
    return include(Exchange.of(this.request, context).attach(this), path)
  })
}

function isUserInRole ({ caller: { authentication }, plan, context }: Exchange, role: string): boolean {
  if (authentication === null || typeof role !== 'string') return false
  const linked = plan?.endpoint?.kind === 'servlet' ? plan.endpoint.roleRefs.get(role) : undefined
  return context.security.hierarchy.grants(authentication.roles, roleName(linked ?? role))
}

function requirePrincipal ({ caller: { authentication, failure } }: Exchange): Principal {
  if (authentication !== null) return authentication.principal
  const couldNotBeChecked = failure !== undefined && statusOf(failure) !== 401
  throw couldNotBeChecked ? failure : new Unauthenticated()
}

function accessToken ({ caller: { authentication, source }, request }: Exchange): string | null {
  return authentication === null ? null : source?.accessToken?.(request) ?? null
}
