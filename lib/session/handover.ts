import { asError } from '../common/errors.js'
import { ignoreFailure } from '../common/eventually.js'
import type { Fields } from '../store/store.js'
import type { NewSession, SessionRecords, StoredSession } from './session-records.js'

/** A signed-in session that is stored, and that nobody has been given yet. */
export interface Draft extends NewSession {
  owner: string
  /** The session that it is to replace. */
  previous: StoredSession | null
  /** Whether that one's attributes come along: it is anonymous, or of the same user. */
  inherits: boolean
}

export type Handover =
  | { outcome: 'ended' }
  /** `latest` is what the previous session held at last, or null if it had ended. */
  | { outcome: 'done', latest: Fields | null, failure?: Error }

/**
 * Lets a draft take the place of the previous session, which goes last so that a failing store does not cost the
 * client both. Unless the outcome is 'done', the draft is removed.
 */
export async function handOver (records: SessionRecords, draft: Draft, isRenewal: boolean): Promise<Handover> {
  let handover: Handover | undefined
  try {
    handover = await replace(records, draft, isRenewal)
    return handover
  } finally {
    if (handover?.outcome !== 'done') await ignoreFailure(() => records.store.remove(draft.key))
  }
}

async function replace (records: SessionRecords, draft: Draft, isRenewal: boolean): Promise<Handover> {
  const { store } = records
  const { previous } = draft
  // From here on a logout ends the draft too. Unlike a removal, this gives the same answer if it is sent twice.
  const lives = previous !== null && await store.update(previous.key, { successor: draft.key }, undefined, true)
  if (isRenewal && !lives) return { outcome: 'ended' }
  await records.enforceMaxPerUser(draft.owner)
  if (!lives) return { outcome: 'done', latest: previous === null ? {} : null }

  let latest: Fields | null
  try {
    latest = await store.remove(previous.key)
    if (latest === null && await store.read(draft.key) === null) return { outcome: 'ended' }
  } catch (thrown) {
    if (!draft.inherits) throw thrown
    // It may be gone, so the client needs the new id. If the old one had rights, the caller must hear of the doubt.
    const failure = previous.fields.auth === undefined ? undefined : asError(thrown)
    return { outcome: 'done', latest: previous.fields, failure }
  }
  return { outcome: 'done', latest: latest ?? previous.fields }
}
