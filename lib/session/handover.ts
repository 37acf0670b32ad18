import { asError } from '../common/errors.js'
import { ignoreFailure } from '../common/eventually.js'
import type { Changes, Fields, Store } from '../store/store.js'
import type { NewSession, SessionRecords, StoredSession } from './session-records.js'

/** A signed-in session that is stored, and that nobody has been given yet. */
export interface Draft extends NewSession {
  owner: string
  /** The session that it is to replace. */
  previous: StoredSession | null
  /** Whether that one's attributes come along: it is anonymous, or of the same user. */
  inherits: boolean
  /** Whether the login rests on that session, and not on credentials. */
  isRenewal: boolean
  /** The attributes that the login itself sets. */
  given: Changes | undefined
}

export type Handover =
  | { outcome: 'ended' }
  /** `latest` is what the previous session held at last, or null if it had ended. */
  | { outcome: 'done', latest: Fields | null, failure?: Error }

const ENDED: Handover = { outcome: 'ended' }

/**
 * Lets a draft take the place of the previous session, which goes last so that a failing store does not cost the
 * client both. Unless the outcome is 'done', the draft is removed.
 */
export async function handOver (records: SessionRecords, draft: Draft): Promise<Handover> {
  let handover: Handover | undefined
  try {
    handover = await replace(records, draft)
    return handover
  } finally {
    if (handover?.outcome !== 'done') await ignoreFailure(() => records.store.remove(draft.key))
  }
}

async function replace (records: SessionRecords, draft: Draft): Promise<Handover> {
  const { store } = records
  const { previous, isRenewal } = draft
  const present = await readAgain(store, previous)
  if (isRenewal && (present === null || !await claim(store, present, draft))) return ENDED
  await records.enforceMaxPerUser(draft.owner)
  if (present === null) return { outcome: 'done', latest: previous === null ? {} : null }

  try {
    const latest = await store.remove(present.key)
    if (isRenewal && !await hasWon(store, latest, draft)) return ENDED
    return { outcome: 'done', latest: latest ?? present.fields }
  } catch (thrown) {
    if (!draft.inherits) throw thrown
    // It may be gone, so the client needs the new id. If the old one had rights, the caller must hear of the doubt.
    const failure = present.fields.auth === undefined ? undefined : asError(thrown)
    return { outcome: 'done', latest: present.fields, failure }
  }
}

async function readAgain (store: Store, session: StoredSession | null): Promise<StoredSession | null> {
  if (session === null) return null
  const fields = await store.read(session.key)
  return fields === null ? null : { key: session.key, fields }
}

/** Names the draft as the session's one successor, which a logout ends too. */
async function claim (store: Store, { key, fields: { successor } }: StoredSession, draft: Draft): Promise<boolean> {
  const expected = { field: 'successor', value: successor ?? null }
  const isWritten = await store.update(key, { successor: draft.key }, expected, true)
  if (!isWritten && (await store.read(key))?.successor !== draft.key) return false
  // The earlier one is of a renewal that has failed, or that loses now.
  if (successor !== undefined) await store.remove(successor)
  return true
}

/**
 * `removed` is null for the second copy of a command too.
 * Then it is the draft that tells, since a winner removes it.
 */
async function hasWon (store: Store, removed: Fields | null, draft: Draft): Promise<boolean> {
  return removed === null ? await store.read(draft.key) !== null : removed.successor === draft.key
}
