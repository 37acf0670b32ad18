import type { FastifyInstance, InjectOptions, LightMyRequestResponse } from 'fastify'
import { inject } from 'light-my-request'
import { authenticationOf } from '../identity/authentication.js'
import type { User } from '../identity/users.js'
import { kTestCaller } from '../request/test-caller.js'

/**
 * `app.inject()` as any user, or with null as nobody.
 * Authentication is skipped; the rules, filters and hooks are the real ones.
 * `scheme` becomes `authentication.scheme`: `remember-me` gives a user who is not fully authenticated.
 */
export async function injectAs<Account extends User> (
  app: Pick<FastifyInstance, 'ready' | 'routing'>,
  user: Account | null,
  options: InjectOptions | string,
  scheme: string = 'test'
): Promise<LightMyRequestResponse> {
  // A mistaken user fails here, and not as a 500.
  if (user !== null) authenticationOf(user, scheme)
  await app.ready()
  return await inject((request, response) => {
    request[kTestCaller] = { user, scheme }
    app.routing(request, response)
  }, options)
}
