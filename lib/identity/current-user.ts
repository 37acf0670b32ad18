import { ignoreFailure } from '../common/eventually.js'
import { parseRecord } from '../common/values.js'
import type { RequestSession } from '../session/request-session.js'
import { serializeLoosely } from '../session/session-value.js'
import { frozenCopy } from './frozen-copy.js'
import { withoutPassword, type CurrentUser, type User } from './users.js'

/** The user as the session keeps it, or else as `find` gives it, which the session then keeps. */
export async function loadCurrentUser (
  session: RequestSession | undefined, find: () => Promise<User | undefined>, isStillSignedIn: () => boolean
): Promise<CurrentUser | null> {
  const kept = parseRecord((await session?.load())?.fields.user)
  // Version 0.1 may have left a hash in it. The clone thaws the copy, which the application is free to change.
  if (typeof kept?.name === 'string') return { ...structuredClone(frozenCopy(kept)), name: kept.name }

  const found = await find()
  if (found === undefined) return null
  const user = withoutPassword(found)
  if (session === undefined) return user
  const json = serializeLoosely('the current user', user, session.maxValueSize)
  // A login in the meantime has made it someone else's session.
  if (isStillSignedIn()) await ignoreFailure(() => session.fillField('user', json))
  return { ...parseRecord(json), name: user.name }
}
