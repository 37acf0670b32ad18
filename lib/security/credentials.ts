import type { FastifyRequest } from 'fastify'
import { asError, BadCredentials, isOurError, statusOf, traceOf, withCause } from '../common/errors.js'
import { isPending, type Eventually } from '../common/eventually.js'
import { isRecord } from '../common/values.js'
import { authenticationOf, isAuthentication, type Authentication } from '../identity/authentication.js'
import { changeStamp } from '../identity/revocation/notices.js'
import { isUsable, type User } from '../identity/users.js'
import type { Authenticator } from './authenticator.js'

/** Who an authenticator says is calling, why it refuses the credentials, or null when it finds none. */
export type Verdict = Authentication | Error | null

type Answer = Awaited<ReturnType<Authenticator['authenticate']>>

export interface Asker {
  /** Gives the user as they are now, or rejects if their rights were taken away since the request began. */
  confirm: (user: User) => Promise<User>
}

/** It never throws or rejects. */
export function ask (authenticator: Authenticator, request: FastifyRequest, asker: Asker): Eventually<Verdict> {
  const stamp = changeStamp()
  try {
    const answer = authenticator.authenticate(request)
    return isPending(answer) ? awaitVerdict(answer, stamp, authenticator, asker) : verdictOn(answer, authenticator)
  } catch (thrown) {
    return asRefusal(thrown)
  }
}

async function awaitVerdict (
  pending: PromiseLike<Answer>, stamp: number, authenticator: Authenticator, asker: Asker
): Promise<Verdict> {
  try {
    const answer = await pending
    // A user who lasts for one request is worth a look at the store only if this process changed rights meanwhile.
    const mayBeStale = stamp !== changeStamp() && isRecord(answer) && !isAuthentication(answer)
    return verdictOn(mayBeStale ? await asker.confirm(answer) : answer, authenticator)
  } catch (thrown) {
    return asRefusal(thrown)
  }
}

function verdictOn (answer: Answer, { name }: Authenticator): Authentication | null {
  if (answer === null || answer === undefined) return null
  return typeof answer === 'object' && isAuthentication(answer) ? answer : admit(answer, name)
}

/** What the application's own code threw may quote the credentials, so only its trace is kept. */
function asRefusal (thrown: unknown): Error {
  const status = statusOf(thrown) ?? 0
  const keepsItsStatus = isOurError(thrown) || status === 429 || status >= 500
  return keepsItsStatus ? asError(thrown) : withCause(new BadCredentials(), traceOf(thrown))
}

/** Throws for a malformed user, and a 401 for an account that cannot be used. */
export function admit (user: User, scheme: string): Authentication {
  const authentication = authenticationOf(user, scheme)
  if (!isUsable(user)) throw new BadCredentials()
  return authentication
}
