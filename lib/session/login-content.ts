import type { Changes, Fields, Store } from '../store/store.js'
import { readSecret, seal } from './sealed-secret.js'
import { ATTRIBUTE_PREFIX } from './session-records.js'
import { serializeValue } from './session-value.js'

/** What a login stores in one write with the user, so that the session has all of it or does not come to be. */
export interface LoginContent {
  /** `undefined` deletes one that the session before had. */
  attributes?: Readonly<Record<string, unknown>>
  /** Names by which `toolkit.sessions.end` finds the session. Start them with a kind of your own, as for keys. */
  groups?: readonly string[]
  /** For `toolkit.sessions.secretOf`. The store holds it encrypted, and only the session's cookie opens it. */
  secret?: string | undefined
  /** Runs once the session is stored and before it is handed out. If it rejects, so does the login. */
  confirm? (): Promise<void>
}

export function attributeChanges ({ attributes = {} }: LoginContent, maxValueSize: number): Changes {
  return Object.fromEntries(Object.entries(attributes).map(([key, value]) => {
    return [ATTRIBUTE_PREFIX + key, value === undefined ? null : serializeValue(key, value, maxValueSize)]
  }))
}

/** The fields for the session with this id, other than attributes. */
export function ownFields ({ groups = [], secret }: LoginContent, id: string): Fields {
  return {
    ...(groups.length > 0 && { groups: JSON.stringify(groups) }),
    ...(secret !== undefined && { sealed: seal(id, secret) })
  }
}

/** The same for a login without content, which carries on what the user's session before it had. */
export async function inheritedFields (
  store: Store, { groups, sealed }: Fields, previousId: string | undefined, id: string
): Promise<Fields> {
  const secret = sealed === undefined || previousId === undefined ? undefined : await readSecret(store, previousId)
  return { ...(groups !== undefined && { groups }), ...ownFields({ secret: secret?.text }, id) }
}
