import type { Fields } from '../store/store.js'
import type { SessionRecords, StoredSession } from './session-records.js'

/** What the session cookies of one request come to. */
export interface Choice {
  /** Undefined if none is live, or if they disagree about the user. */
  chosen: { id: string, session: StoredSession } | undefined
  /** The keys of the other live sessions. They must end with a login or a logout, or they would take over after it. */
  passedOver: string[]
}

/**
 * The first live session counts, unless a later one has a user that it lacks. One of the two may then have been planted
 * from a sibling domain, and nothing tells which.
 */
export async function chooseSession (
  records: SessionRecords, ids: readonly string[], touches: boolean, userIn: (fields: Fields) => string | undefined
): Promise<Choice> {
  const read = await Promise.all(ids.map(async (id) => ({ id, session: await records.read(id, touches) })))
  const live = read.flatMap(({ id, session }) => session === null ? [] : [{ id, session }])
  const users = live.map(({ session }) => userIn(session.fields))
  const isContested = users.some((user) => user !== undefined && user !== users[0])
  const chosen = isContested ? undefined : live[0]
  return { chosen, passedOver: live.filter((other) => other !== chosen).map(({ session }) => session.key) }
}
