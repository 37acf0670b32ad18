import { performance } from 'node:perf_hooks'
import { BadCredentials, SessionClosed } from '../common/errors.js'
import { ignoreFailure } from '../common/eventually.js'
import type { Draft } from '../session/handover.js'
import type { LoginContent } from '../session/login-content.js'
import type { RequestSession } from '../session/request-session.js'
import { authenticationOf, restoreAuthentication, storeAuthentication, type Authentication } from './authentication.js'
import type { IdentityServices } from './identity-services.js'
import type { Timeline } from './revocation/timeline.js'
import type { User } from './users.js'

export interface SignIn {
  user: User
  scheme: string
  /** Nothing but the present session vouches for the user. */
  restsOnSession: boolean
  timeline: Timeline
  content: LoginContent | undefined
}

/** Moves a request to a new session that holds the user, unless their rights were taken away meanwhile. */
export async function signInToSession (
  services: IdentityServices, session: RequestSession, signIn: SignIn
): Promise<Authentication> {
  const { revocations, store } = services
  const { user, scheme, restsOnSession, timeline, content } = signIn
  const closed = session.closedBecause()
  if (closed !== undefined) throw new SessionClosed(closed)
  const { name } = user
  const calledAt = performance.now()
  const onset = timeline.onsetFor(user)
  const isRenewal = restsOnSession && !timeline.declaredOwn('revoke', name)
  const isSameUser = (previous: string): boolean => restoreAuthentication(previous)?.name === name
  const prepare = (current: User): Promise<Draft> => {
    const identity = storeAuthentication(authenticationOf(current, scheme), session.maxValueSize)
    return session.prepare(name, identity, isRenewal, isSameUser, content)
  }
  const discard = ({ key }: Draft): unknown => store.remove(key)

  return await session.inTurn(async () => {
    const draft = await revocations.grant(user, onset, prepare, discard)
    try {
      await content?.confirm?.()
    } catch (error) {
      await ignoreFailure(() => discard(draft))
      throw error
    }
    const hasMoved = await session.moveTo(draft)
    const authentication = hasMoved ? restoreAuthentication(draft.fields.auth) : null
    if (authentication === null) throw new BadCredentials()
    timeline.noteSignIn(name, calledAt)
    return authentication
  })
}
