import { BoundedCache } from '../common/bounded-cache.js'
import { checkKeys, count, flag, refuse } from '../common/declaration.js'
import { duration, type Duration } from '../common/duration.js'
import { finishAll, isPending, type Eventually } from '../common/eventually.js'
import { digest, newSecret } from '../common/secrets.js'
import { appendTo, isStringArray } from '../common/values.js'
import { listAll, removeAll, type Fields, type Store } from '../store/store.js'
import { cookieSettings, type CookieOptions, type CookieSettings } from './cookies.js'

interface SessionCookieOptions extends CookieOptions {
  /** Sends the cookie again while the session is in use, so that `maxAge` counts from the last use. Default: false. */
  rolling?: boolean
}

/** The option `session`. */
export interface SessionOptions {
  /** Default: `memoryStore()`. Remember-me and refresh tokens and the login throttle use it too. */
  store?: Store
  /** Default: 30 minutes. */
  idleTimeout?: Duration
  /** Counted from the session's start or its last login. Default: 12 hours. */
  absoluteTimeout?: Duration
  /** Default name: `SESSION`. */
  cookie?: SessionCookieOptions
  /** A login past this number ends the user's oldest session. Default: no limit. */
  maxPerUser?: number
  /** The most bytes that the JSON of one value may take. Default: 65,536. */
  maxValueSize?: number
}

export const FORMAT_VERSION = '1'
export const ATTRIBUTE_PREFIX = 'a:'
export const SIGNED_IN_GROUP = 'sessions'

const ID_LENGTH = 43
const MOST_ROUNDS = 5

export interface StoredSession {
  key: string
  fields: Fields
}

export interface NewSession extends StoredSession {
  id: string
}

export function attributesOf (fields: Fields): Fields {
  return Object.fromEntries(Object.entries(fields).filter(([field]) => field.startsWith(ATTRIBUTE_PREFIX)))
}

function asSession (key: string, fields: Fields | null): StoredSession | null {
  return fields?.v === FORMAT_VERSION ? { key, fields } : null
}

export function couldBeId (value: string): boolean {
  return value.length === ID_LENGTH
}

export function keyOf (id: string): string {
  return `session:${digest(id)}`
}

export function groupOf (owner: string): string {
  return `sessions:${digest(owner)}`
}

function furtherGroupsIn (fields: Fields): string[] {
  const groups: unknown = JSON.parse(fields.groups ?? '[]')
  return isStringArray(groups) ? groups : []
}

/** Sessions as the store holds them. The store sees only the hash of an id. */
export class SessionRecords {
  readonly cookie: CookieSettings
  readonly isRolling: boolean
  readonly maxValueSize: number
  readonly idleTimeout: number
  private readonly absoluteTimeout: number
  private readonly maxPerUser: number
  /** Only spares the hashing: whether a session lives is asked of the store every time. */
  private readonly keys = new BoundedCache<string>(4000)
  private readonly writesUnderWay = new Map<string, Promise<void>>()

  constructor (options: SessionOptions, readonly store: Store, readonly publicPrefix: string) {
    checkKeys('session', options, ['store', 'idleTimeout', 'absoluteTimeout', 'cookie', 'maxPerUser', 'maxValueSize'])
    this.cookie = cookieSettings('session.cookie', options.cookie, 'SESSION', ['rolling'])
    this.isRolling = flag('session.cookie', 'rolling', options.cookie?.rolling)
    if (this.isRolling && this.cookie.maxAge === undefined) {
      refuse('session.cookie', "'rolling' renews 'maxAge', which is not set. Without it the cookie does not expire")
    }
    this.maxValueSize = count('session', 'maxValueSize', options.maxValueSize, 65_536)
    this.idleTimeout = duration('session', 'idleTimeout', options.idleTimeout, 30 * 60_000)
    const defaultLifetime = Math.max(12 * 3_600_000, this.idleTimeout)
    this.absoluteTimeout = duration('session', 'absoluteTimeout', options.absoluteTimeout, defaultLifetime)
    this.maxPerUser = count('session', 'maxPerUser', options.maxPerUser, Infinity)
  }

  /** With `touches`, its idle time starts anew. */
  read (id: string, touches: boolean): Eventually<StoredSession | null> {
    const key = this.keys.get(id) ?? this.learnKey(id)
    const writing = this.writesUnderWay.size === 0 ? undefined : this.writesUnderWay.get(key)
    return writing === undefined ? this.readKey(key, touches) : writing.then(() => this.readKey(key, touches))
  }

  private readKey (key: string, touches: boolean): Eventually<StoredSession | null> {
    const fields = this.store.read(key, touches ? this.idleTimeout : undefined)
    return isPending(fields) ? fields.then((read) => asSession(key, read)) : asSession(key, fields)
  }

  /** For a write that its response does not wait for. The client's next request to this process waits instead. */
  readAfter (key: string, write: Promise<void>): void {
    const over = Promise.allSettled([this.writesUnderWay.get(key), write]).then(() => {
      if (this.writesUnderWay.get(key) === over) this.writesUnderWay.delete(key)
    })
    this.writesUnderWay.set(key, over)
  }

  private learnKey (id: string): string {
    const key = keyOf(id)
    this.keys.set(id, key)
    return key
  }

  async create (content: Fields, owner: string | undefined, id: string = newSecret()): Promise<NewSession> {
    const key = keyOf(id)
    const fields = { v: FORMAT_VERSION, created: String(Date.now()), ...content }
    const groups = owner === undefined ? [] : [SIGNED_IN_GROUP, ...furtherGroupsIn(content), groupOf(owner)]
    await this.store.create(key, { fields, lifetime: this.absoluteTimeout, idleTimeout: this.idleTimeout, groups })
    return { id, key, fields }
  }

  /** Ends a session, and the one that a renewal is just now replacing it with. */
  async remove (key: string): Promise<void> {
    const successor = (await this.store.remove(key))?.successor
    if (successor !== undefined) await this.store.remove(successor)
  }

  /** It looks again, since a renewal may have moved a session between the listing and the removal. */
  async removeGroup (group: string): Promise<void> {
    for (let round = 0; round < MOST_ROUNDS; round++) {
      const sessions = await listAll(this.store, group)
      if (sessions.length === 0) return
      await finishAll(sessions.map(({ key }) => this.remove(key)))
    }
  }

  /** Simultaneous logins all see one order, and the last of them sees every session, so this needs no lock. */
  async enforceMaxPerUser (owner: string): Promise<void> {
    if (this.maxPerUser === Infinity) return
    const sessions = await listAll(this.store, groupOf(owner))
    const leaving = new Set(sessions.map(({ fields }) => fields.renews ?? fields.replaces))
    // Of the renewals of one session only one will stay, so they take one place.
    const places = new Map<string, StoredSession[]>()
    for (const session of sessions) {
      if (!leaving.has(session.key)) appendTo(places, session.fields.renews ?? session.key, session)
    }
    const surplus = [...places.values()].slice(0, -this.maxPerUser)
    await removeAll(this.store, surplus.flat())
  }
}
