import { types } from 'node:util'
import type { FastifyRequest } from 'fastify'
import { compileAccess, type Access } from '../authorization/access.js'
import { decide, guardOf, type Decision, type Guard } from '../authorization/decide.js'
import { RoleHierarchy } from '../authorization/role-hierarchy.js'
import { checkFunction } from '../common/declaration.js'
import { statusOf, withCause } from '../common/errors.js'
import { andThen, attempt, type Eventually } from '../common/eventually.js'
import { errorFor, reportDenial } from '../request/denial.js'
import { Exchange } from '../request/exchange.js'
import { authenticationIn, currentScope, exchangeIn } from './current.js'

type CheckExtra<Args> = [request: FastifyRequest | null, args: Args]

/**
 * Access to a function. A `check` gets the authentication, the request (null in a job), and the call's arguments as
 * an array.
 */
export type MethodAccess<Args extends unknown[]> = Access<CheckExtra<Args>>

type Method<This, Args extends unknown[], Result> = (this: This, ...args: Args) => Result

const FLAT = new RoleHierarchy()

/**
 * Guards a function by the current user: Spring's `@PreAuthorize`. A denial throws a 401 or a 403, or rejects if the
 * function is `async`. With a `check` that returns a promise, the result is a promise too.
 */
export function secured<This, Args extends unknown[], Result> (
  access: MethodAccess<NoInfer<Args>>, work: Method<This, Args, Result>
): Method<This, Args, Result>
export function secured<This, Args extends unknown[]> (
  access: MethodAccess<Args>, work: Method<This, Args, unknown>
): Method<This, Args, unknown> {
  checkFunction('secured()', 'the second argument', work)
  const source = `secured(${work.name})`
  const guards = [guardOf(source, compileAccess(source, access))]
  const isAsync = types.isAsyncFunction(work)
  function guarded (this: This, ...args: Args): unknown {
    const call = (): unknown => andThen(authorize(source, guards, args), () => work.apply(this, args))
    return isAsync ? attempt(call, (result) => result, (thrown) => Promise.reject(thrown)) : call()
  }
  return Object.defineProperties(guarded, { name: { value: work.name }, length: { value: work.length } })
}

function authorize<Args> (source: string, guards: Array<Guard<CheckExtra<Args>>>, args: Args): Eventually<void> {
  const scope = currentScope(source)
  const exchange = exchangeIn(scope)
  const hierarchy = scope?.context?.security.hierarchy ?? FLAT
  const checkArguments: CheckExtra<Args> = [exchange?.request ?? null, args]
  const decision = decide(guards, { authentication: authenticationIn(scope), hierarchy, checkArguments })
  return andThen(decision, (settled: Decision) => {
    const dependsOnCaller = scope instanceof Exchange && guards[0]?.constant === undefined
    const failure = dependsOnCaller ? scope.caller.failure : undefined
    if (failure !== undefined && statusOf(failure) !== 401) throw failure
    if (settled.outcome === 'allow') return
    if (settled.outcome === 'deny' && exchange !== undefined) reportDenial(exchange, settled)
    if (settled.outcome === 'deny' && settled.error !== undefined) throw settled.error
    throw withCause(errorFor(settled), new Error(settled.reason))
  })
}
