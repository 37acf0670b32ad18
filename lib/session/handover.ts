import { asError } from '../common/errors.js'
import { ignoreFailure } from '../common/eventually.js'
import type { Fields, Store } from '../store/store.js'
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
  const present = previous && await store.read(previous.key)
  if (isRenewal && (previous === null || present === null || !await claim(store, previous.key, present, draft))) return ENDED
  await records.enforceMaxPerUser(draft.owner)
  if (previous === null || present === null) return { outcome: 'done', latest: previous === null ? {} : null }

  try {
    const latest = await store.remove(previous.key)
    // Null may answer the second copy of this very command, so it is the draft that tells who has won.
    const hasLost = isRenewal && (latest === null ? await store.read(draft.key) === null : latest.successor !== draft.key)
    return hasLost ? ENDED : { outcome: 'done', latest: latest ?? present }
  } catch (thrown) {
    if (!draft.inherits) throw thrown
    // It may be gone, so the client needs the new id. If the old one had rights, the caller must hear of the doubt.
    const failure = previous.fields.auth === undefined ? undefined : asError(thrown)
    return { outcome: 'done', latest: present, failure }
  }
}

/** Names the draft as the one successor, which a logout ends too. An earlier one is of a renewal that failed, or loses now. */
async function claim (store: Store, key: string, { successor }: Fields, draft: Draft): Promise<boolean> {
  const isWritten = await store.update(key, { successor: draft.key }, { field: 'successor', value: successor ?? null }, true)
  if (!isWritten && (await store.read(key))?.successor !== draft.key) return false
  if (successor !== undefined) await store.remove(successor)
  return true
}
