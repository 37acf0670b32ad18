import { SessionClosed } from '../common/errors.js'
import type { Fields } from '../store/store.js'
import type { Flash } from './flash.js'
import { ATTRIBUTE_PREFIX } from './session-records.js'
import { parseValue, serializeValue } from './session-value.js'

/** The attributes of a session. Augment it to type them. */
export interface SessionData {}

type ValueOf<Key extends string> = Key extends keyof SessionData ? SessionData[Key] : unknown

/** The declared type of an attribute that is sure to be there, or else the type of what `create` makes. */
type ScopedValue<Key extends string, Made> = Key extends keyof SessionData ? NonNullable<SessionData[Key]> : Made

/** What `request.getSession()` gives. Values are JSON, and changes are written before the response leaves. */
export interface Session {
  /** Changes made to an object that it gave are stored as well. */
  get<Key extends string> (key: Key): ValueOf<Key> | undefined
  /** A session-scoped value: `create` makes it on first use. */
  get<Key extends string, Value extends ValueOf<Key>> (key: Key, create: () => Value): ScopedValue<Key, Value>
  /** Throws at once for a value that cannot be stored. `undefined` deletes. */
  set<Key extends string> (key: Key, value: ValueOf<Key> | undefined): void
  delete (key: string): void
  /** Leaves a value for the page that this request redirects to, or without a redirect for the next page. */
  flash (key: string, value: unknown): void
  /** Gives once what the request before left with `flash`. */
  flashed (key: string): unknown
  /** Writes the changes now. A response that is written to `reply.raw` does not wait for them by itself. */
  save (): Promise<void>
  /** Ends the session, and its login with it. */
  invalidate (): Promise<void>
}

/** Fields to set, and with null to delete. */
export type Changes = Readonly<Record<string, string | null>>

export interface SessionOwner {
  readonly maxValueSize: number
  readonly flash: Flash
  /** Why nothing can be written any more, if that is so. */
  closedBecause: () => string | undefined
  save: () => Promise<void>
  end: () => Promise<void>
  /** Tries again to remove a session that `end` could not. */
  finishEnding: () => Promise<void>
}

/**
 * One request's view of a session's attributes.
 * Its fields are private to the language, so that logging it shows nothing.
 */
export class SessionAttributes implements Session {
  readonly #owner: SessionOwner
  #stored: Fields
  /** What was given out or set; undefined for what was deleted. */
  readonly #values = new Map<string, unknown>()
  readonly #written = new Set<string>()
  #ended = false

  constructor (owner: SessionOwner, stored: Fields) {
    this.#owner = owner
    this.#stored = stored
  }

  get<Key extends string> (key: Key): ValueOf<Key> | undefined
  get<Key extends string, Value extends ValueOf<Key>> (key: Key, create: () => Value): ScopedValue<Key, Value>
  get (key: string, create?: () => unknown): unknown {
    const json = this.#stored[ATTRIBUTE_PREFIX + key]
    if (!this.#values.has(key) && json !== undefined) this.#values.set(key, parseValue(key, json))
    if (this.#values.get(key) === undefined && create !== undefined) this.set(key, create())
    return this.#values.get(key)
  }

  set (key: string, value: unknown): void {
    const reason = this.#ended ? 'it was invalidated. Call getSession() for a new one' : this.#owner.closedBecause()
    if (reason !== undefined) throw new SessionClosed(reason)
    if (value !== undefined) serializeValue(key, value, this.#owner.maxValueSize)
    this.#values.set(key, value)
    this.#written.add(key)
  }

  delete (key: string): void {
    this.set(key, undefined)
  }

  flash (key: string, value: unknown): void {
    this.#owner.flash.add(key, value, this)
  }

  flashed (key: string): unknown {
    return this.#owner.flash.take(key, this)
  }

  save (): Promise<void> {
    return this.#owner.save()
  }

  invalidate (): Promise<void> {
    return this.#ended ? this.#owner.finishEnding() : this.#owner.end()
  }

  /** The fields that differ from the store's, which the owner must then see stored. */
  static takeChanges (attributes: SessionAttributes): Record<string, string | null> | undefined {
    let changes: Record<string, string | null> | undefined
    for (const [key, value] of attributes.#values) {
      if (typeof value !== 'object' && !attributes.#written.has(key)) continue
      const json = value === undefined ? null : serializeValue(key, value, attributes.#owner.maxValueSize)
      const field = ATTRIBUTE_PREFIX + key
      if (json === (attributes.#stored[field] ?? null)) continue
      changes ??= {}
      changes[field] = json
    }
    attributes.#written.clear()
    attributes.#stored = withChanges(attributes.#stored, changes)
    return changes
  }

  /** Shows other content from now on. Objects that were given out stay live if they still hold what is stored. */
  static rebase (attributes: SessionAttributes, stored: Fields, ended: boolean): void {
    for (const key of attributes.#values.keys()) {
      const json = stored[ATTRIBUTE_PREFIX + key]
      if (json === undefined || json !== attributes.#stored[ATTRIBUTE_PREFIX + key]) attributes.#values.delete(key)
    }
    attributes.#stored = stored
    attributes.#ended = ended
  }
}

export function withChanges (fields: Fields, changes: Changes | undefined): Fields {
  if (changes === undefined) return fields
  const entries = Object.entries({ ...fields, ...changes })
  return Object.fromEntries(entries.filter((entry): entry is [string, string] => entry[1] !== null))
}
