import type { FastifyRequest } from 'fastify'
import { BadCredentials, NotConfigured } from '../common/errors.js'
import { authenticationOf, type Authentication } from '../identity/authentication.js'
import { isUsable, withoutPassword, type CurrentUser, type User } from '../identity/users.js'
import { ambientContexts, ambientStorage, type Impersonation } from '../request/ambient-storage.js'
import type { Context } from '../request/context.js'
import { Exchange } from '../request/exchange.js'

/** Undefined outside any request and any `runAs`. */
export function currentScope (caller: string): Exchange | Impersonation | undefined {
  const scope = ambientStorage.getStore()
  const isNowhereOn = scope === undefined && ambientContexts.size === 0
  if (scope === 'off' || isNowhereOn) throw new NotConfigured(caller, 'the option ambient: true, or runAs()')
  return scope
}

export function authenticationIn (scope: Exchange | Impersonation | undefined): Authentication | null {
  return (scope instanceof Exchange ? scope.caller.authentication : scope?.authentication) ?? null
}

export function exchangeIn (scope: Exchange | Impersonation | undefined): Exchange | undefined {
  return scope instanceof Exchange ? scope : scope?.exchange
}

/**
 * `request.authentication` of the request that this code runs for; null outside one.
 * Needs `ambient: true` or `runAs`.
 */
export function currentAuthentication (): Authentication | null {
  return authenticationIn(currentScope('currentAuthentication()'))
}

/**
 * `request.currentUser()` of the request that this code runs for; null outside one.
 * Needs `ambient: true` or `runAs`.
 */
export function currentUser (): Promise<CurrentUser | null> {
  const scope = currentScope('currentUser()')
  return scope instanceof Exchange ? scope.caller.currentUser(scope.request) : Promise.resolve(scope?.user ?? null)
}

/** The request that this code runs for; null outside one. Needs `ambient: true` or `runAs`. */
export function currentRequest (): FastifyRequest | null {
  return exchangeIn(currentScope('currentRequest()'))?.request ?? null
}

/**
 * Runs `work` as `user`, or as nobody, for jobs and unit tests. It leaves the surrounding request's own user alone.
 * The role hierarchy is that request's; outside one it is that of the process's only context with `ambient`.
 */
export function runAs<Result> (user: User | null, work: () => Result): Result {
  const authentication = user === null ? null : authenticationOf(user, 'run-as')
  if (user !== null && !isUsable(user)) throw new BadCredentials()
  const outer = ambientStorage.getStore()
  const scope = outer === 'off' ? undefined : outer
  const impersonation = {
    authentication,
    user: user === null ? null : withoutPassword(user),
    exchange: exchangeIn(scope),
    context: outer === undefined ? onlyAmbientContext() : scope?.context
  }
  return ambientStorage.run(impersonation, work)
}

function onlyAmbientContext (): Context | undefined {
  const [only] = ambientContexts
  return ambientContexts.size === 1 ? only : undefined
}
