import { BadCredentials } from '../../common/errors.js'
import { finishAll } from '../../common/eventually.js'
import { digest } from '../../common/secrets.js'
import { ISSUER_CLOCK_LEAD } from '../../identity/tokens/jwt-options.js'
import type { Toolkit } from '../../security/authenticator.js'
import type { Store } from '../../store/store.js'
import { ATTEMPT_LIFETIME } from './attempts.js'

/** A provider, and us as it knows us. */
export interface Parties {
  issuer: string
  client: string
}

/** A provider's word that a user has logged out there: of some sessions, or with none named of all. */
export interface ProviderLogout extends Parties {
  /** The same for a repeated message. */
  id: string
  /** In milliseconds. */
  issuedAt: number
  subject: string | undefined
  sessionIds: readonly string[]
}

const OLDEST_LOGOUT = 10 * 60_000
/** It must outlast every attempt that began before it. */
const NOTICE_LIFETIME = ATTEMPT_LIFETIME

function groupOf ({ issuer, client }: Parties, kind: 'user' | 'session' | 'unnamed session', value: string): string {
  return `provider-sessions:${digest(JSON.stringify([issuer, client, kind, value]))}`
}

function noticeKey (group: string): string {
  return `provider-logout:${digest(group)}`
}

/** The groups that a session joins, so that its provider can end it. */
export function groupsFor (parties: Parties, subject: string, sessionId: string | undefined): string[] {
  const ofSession = sessionId === undefined
    ? groupOf(parties, 'unnamed session', subject)
    : groupOf(parties, 'session', sessionId)
  return [groupOf(parties, 'user', subject), ofSession]
}

/** A session whose sign-in named no session at the provider may be any of the user's. */
function groupsEndedBy (logout: ProviderLogout): string[] {
  const { subject, sessionIds } = logout
  const named = sessionIds.map((id) => groupOf(logout, 'session', id))
  if (subject === undefined) return named
  return [...named, groupOf(logout, named.length === 0 ? 'user' : 'unnamed session', subject)]
}

/**
 * Carries out a logout that has been verified. Gives the reason if it is too old or was carried out before, when it
 * would end sessions that began after it.
 */
export async function endSessions ({ store, sessions }: Toolkit, logout: ProviderLogout): Promise<string | undefined> {
  const age = Date.now() - logout.issuedAt
  if (!(age > -ISSUER_CLOCK_LEAD && age < OLDEST_LOGOUT)) return 'it was not issued within the last 10 minutes'
  const seenKey = `provider-logout-seen:${digest(JSON.stringify([logout.issuer, logout.client, logout.id]))}`
  if (await store.read(seenKey) !== null) return 'it has been used before'

  const mark = { fields: { v: '1', count: '1' }, groups: [], essential: true }
  await finishAll(groupsEndedBy(logout).map(async (group) => {
    // The notice goes first. A sign-in stores its session and then looks for one, so one of the two sees the other.
    await store.create(noticeKey(group), { ...mark, lifetime: NOTICE_LIFETIME })
    await sessions?.end(group)
  }))
  // Last, so that the provider may try again after a failure.
  await store.create(seenKey, { ...mark, lifetime: OLDEST_LOGOUT + 2 * ISSUER_CLOCK_LEAD })
  return undefined
}

/** Rejects with a 401 if the provider has ended one of the groups after `since`, a time of `Date.now()`. */
export async function confirmNotEnded (store: Store, groups: readonly string[], since: number): Promise<void> {
  const elapsed = Date.now() - since
  const notices = await Promise.all(groups.map(async (group) => store.count(noticeKey(group), 0, NOTICE_LIFETIME)))
  if (notices.some(({ count, remaining }) => count > 0 && NOTICE_LIFETIME - remaining < elapsed)) {
    throw new BadCredentials()
  }
}
