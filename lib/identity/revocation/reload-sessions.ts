import { Unavailable, withCause } from '../../common/errors.js'
import { finishAll } from '../../common/eventually.js'
import { newSecret } from '../../common/secrets.js'
import { groupOf, type SessionRecords, type StoredSession } from '../../session/session-records.js'
import { serializeLoosely } from '../../session/session-value.js'
import { listAll } from '../../store/store.js'
import { authenticationOf, restoreAuthentication, storeAuthentication, type Authentication } from '../authentication.js'
import { isUsable, plainUser, withoutPassword, type User, type UserDirectory } from '../users.js'

/** A session in place of a word is one that another refresh has written meanwhile, as it is now. */
type Outcome = 'updated' | 'gone' | StoredSession

const MOST_ROUNDS = 10

/** Gives the number of sessions that now hold the user as `users` has them, or undefined for an unusable account. */
export async function reloadIntoSessions (
  records: SessionRecords, users: UserDirectory, name: string
): Promise<number | undefined> {
  // The sessions are read before the user, so that of two refreshes the one with the older user cannot write last.
  let outdated: StoredSession[] = await listAll(records.store, groupOf(name))
  let updated = 0
  for (let round = 0; round < MOST_ROUNDS; round++) {
    const user = await users.find(name, undefined)
    if (user === null || !isUsable(user)) return undefined
    const outcomes = await finishAll(outdated.map((session) => rewrite(records, session, user, name)))
    updated += outcomes.filter((outcome) => outcome === 'updated').length
    outdated = outcomes.filter((outcome) => typeof outcome === 'object')
    if (outdated.length === 0) return updated
  }
  throw withCause(new Unavailable('store'), new Error('Other refreshes of the user kept coming between'))
}

async function rewrite (records: SessionRecords, session: StoredSession, user: User, name: string): Promise<Outcome> {
  const { store, maxValueSize } = records
  const { key, fields } = session
  const before = restoreAuthentication(fields.auth)
  if (before === null) return 'gone'
  const after = authenticationOf({ ...plainUser(user), name, claims: before.claims }, before.scheme)
  const changes = {
    auth: storeAuthentication(after, maxValueSize),
    user: serializeLoosely('the current user', withoutPassword(user), maxValueSize),
    refreshed: newSecret()
  }
  const notRefreshedSince = { field: 'refreshed', value: fields.refreshed ?? null }
  try {
    const isWritten = await store.update(key, changes, notRefreshedSince, true)
    if (isWritten) return 'updated'
  } catch (error) {
    // A store that takes no writes may still remove, and rights that were taken away must not stay.
    if (losesRights(before, after)) await store.remove(key)
    throw error
  }
  const present = await store.read(key)
  if (present === null) return 'gone'
  const holdsTheSame = present.auth === changes.auth && present.user === changes.user
  return holdsTheSame ? 'updated' : { key, fields: present }
}

function losesRights (before: Authentication, after: Authentication): boolean {
  return before.roles.some((role) => !after.roles.includes(role)) ||
    before.authorities.some((authority) => !after.authorities.includes(authority))
}
