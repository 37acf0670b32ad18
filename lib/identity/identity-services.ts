import type { SessionRecords } from '../session/session-records.js'
import type { Store } from '../store/store.js'
import type { Revocations } from './revocation/revocations.js'
import type { UserDirectory } from './users.js'

/** Where one context keeps its users, and what it has given them. */
export interface IdentityServices {
  readonly store: Store
  readonly sessions: SessionRecords | undefined
  readonly users: UserDirectory
  readonly revocations: Revocations
}
