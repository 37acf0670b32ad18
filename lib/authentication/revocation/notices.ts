import { performance } from 'node:perf_hooks'
import { setTimeout } from 'node:timers/promises'
import { Unavailable, withCause } from '../../common/errors.js'
import { ignoreFailure, isPending } from '../../common/eventually.js'
import { digest, newSecret } from '../../common/secrets.js'
import type { Fields, Store } from '../../store/store.js'

/** What `sessions.revoke` and `sessions.refresh` do to a user's rights. */
export type Change = 'revoke' | 'refresh'

/** From when a change counts, by `performance.now()`: if this process made it, and if another did. */
export interface CountsFrom {
  here: number
  elsewhere: number
}

/** When a sign-in began, as far as each kind of change is concerned. */
export type Onset = Readonly<Record<Change, CountsFrom>>

const FORMAT_VERSION = '1'
const KINDS = { revoke: 'revocations', refresh: 'refreshes' }
const LIFETIME = 10 * 60_000
/** A notice that nobody closed, because its process died, counts as closed after this. */
const LONGEST_CHANGE = 60_000
/** What began longer ago may have outlived a notice. */
export const LONGEST_SIGN_IN = LIFETIME - LONGEST_CHANGE
/** A store's clock counts whole milliseconds. Waiting this out keeps a sign-in that follows from seeming to overlap. */
const CLOCK_MARGIN = 5
const THIS_PROCESS = newSecret()
const MOST_LOOKS = 3

/** The store's answer may be overtaken by a change. Within one process that can be noticed. */
const looksUnderWay = new Set<{ name: string, isOvertaken: boolean }>()

/**
 * Tells every process when a user's rights were last changed. A notice is open while its change is under way.
 * No two machines' clocks are compared: a process knows the time of its own notices, and asks the store for the age
 * of the others.
 */
export class Notices {
  constructor (private readonly store: Store) {}

  /** Does `work` even if the notice cannot be written, but then rejects: a sign-in under way may have slipped past. */
  async announce<Result> (change: Change, name: string, work: () => Promise<Result>): Promise<Result> {
    const key = keyOf(change, name)
    const began = performance.now()
    // `count` rises from one notice to the next, which is all that version 0.1 looks at.
    const fields = { v: FORMAT_VERSION, id: newSecret(), process: THIS_PROCESS, count: String(Date.now()) }
    const opening = this.open(key, fields)
    try {
      await ignoreFailure(() => opening)
      const result = await work()
      await opening
      if (performance.now() - began < LONGEST_CHANGE) return result
      throw withCause(new Unavailable('store'), new Error(`The change took more than ${LONGEST_CHANGE} ms`))
    } finally {
      await ignoreFailure(() => this.close(key, fields))
      for (const look of looksUnderWay) look.isOvertaken ||= look.name === name
    }
  }

  async findAll (name: string, onset: Onset): Promise<Record<Change, string | undefined>> {
    const find = (change: Change): Promise<string | undefined> => this.find(change, name, onset[change])
    for (let looks = 1; ; looks++) {
      const look = { name, isOvertaken: false }
      looksUnderWay.add(look)
      const [revoke, refresh] = await Promise.all([find('revoke'), find('refresh')]).finally(() => looksUnderWay.delete(look))
      if (!look.isOvertaken || looks === MOST_LOOKS) return { revoke, refresh }
    }
  }

  /** Names the change that is under way, or that ended too late, if there is one. */
  async find (change: Change, name: string, from: CountsFrom): Promise<string | undefined> {
    const key = keyOf(change, name)
    const fields = await this.store.read(key)
    if (fields === null) return undefined
    const counts = fields.process === THIS_PROCESS && fields.closedAt !== undefined
      ? Number(fields.closedAt) > from.here
      : await this.millisecondsSinceClosed(key, fields) <= performance.now() - from.elsewhere + 1
    return counts ? fields.id ?? change : undefined
  }

  private async open (key: string, fields: Fields): Promise<void> {
    await this.store.create(key, { fields, lifetime: LIFETIME, groups: [], essential: true })
  }

  private async close (key: string, fields: Fields & { id: string }): Promise<void> {
    const closing = { closedAt: String(performance.now()), closedAge: String(await this.ageOf(key, fields)) }
    // A later change has replaced the notice if this fails, and that one's end counts.
    const written = this.store.update(key, closing, { field: 'id', value: fields.id }, true)
    if (isPending(written)) await written.then(() => setTimeout(CLOCK_MARGIN))
  }

  /** Negative while it is open. */
  private async millisecondsSinceClosed (key: string, fields: Fields): Promise<number> {
    // Version 0.1 leaves only a counter, which it never closes.
    const closedAge = fields.closedAge ?? (fields.id === undefined ? 0 : LONGEST_CHANGE)
    return await this.ageOf(key, fields) - Number(closedAge)
  }

  private async ageOf (key: string, fields: Fields): Promise<number> {
    const { count, remaining } = await this.store.count(key, 0, LIFETIME, true)
    // A store that keeps its counters apart from its records does not know this one.
    return count === 0 ? Date.now() - Number(fields.count) : LIFETIME - remaining
  }
}

function keyOf (change: Change, name: string): string {
  return `${KINDS[change]}:${digest(name)}`
}
