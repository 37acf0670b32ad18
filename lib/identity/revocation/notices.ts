import { performance } from 'node:perf_hooks'
import { setTimeout } from 'node:timers/promises'
import { Unavailable, withCause } from '../../common/errors.js'
import { ignoreFailure, isPending } from '../../common/eventually.js'
import { digest, newSecret } from '../../common/secrets.js'
import type { Fields, Store } from '../../store/store.js'

/** What `sessions.revoke` and `sessions.refresh` do to a user's rights. */
export type Change = 'revoke' | 'refresh'

/** From when a change counts against a sign-in, by `performance.now()`. */
export interface CountsFrom {
  /** For one that another process made, or a request that is known. */
  ofOthers: number
  /** For one that unknown code of this process made, which may be the sign-in's own. */
  ofUnknown: number
}

/** The id of the change of each kind that counts against a sign-in, if one does. */
type FoundChanges = Record<Change, string | undefined>

type NoticeFields = Fields & { id: string }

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
const MOST_CLOSINGS = 3

let changesMade = 0

/** Differs whenever this process has begun or ended a change in between, of whichever user. */
export function changeStamp (): number {
  return changesMade
}

/**
 * Tells every process when a user's rights were last changed. A notice is open while its change is under way.
 * No two machines' clocks are compared: a process knows the time of its own notices, and asks the store for the age
 * of the others.
 */
export class Notices {
  constructor (private readonly store: Store) {}

  /**
   * Does `work` even if the notice cannot be written, but then rejects: a sign-in under way may have slipped past.
   * `isLatest` says that no other change came in between.
   */
  async announce<Result> (
    change: Change, name: string, origin: 'request' | 'unknown', work: () => Promise<Result>
  ): Promise<{ result: Result, isLatest: boolean }> {
    const key = keyOf(change, name)
    const began = performance.now()
    // `count` rises from one notice to the next, which is all that version 0.1 looks at.
    const fields = { v: FORMAT_VERSION, id: newSecret(), process: THIS_PROCESS, origin, count: String(Date.now()) }
    const opening = this.open(key, fields)
    let result: Result
    let isLatest: boolean
    try {
      await ignoreFailure(() => opening)
      result = await work()
      await opening
    } finally {
      isLatest = await this.close(key, fields)
    }
    if (performance.now() - began < LONGEST_CHANGE) return { result, isLatest }
    throw withCause(new Unavailable('store'), new Error(`The change took more than ${LONGEST_CHANGE} ms`))
  }

  async findAll (name: string, from: Readonly<Record<Change, CountsFrom>>): Promise<FoundChanges> {
    const find = (change: Change): Promise<string | undefined> => this.find(change, name, from[change])
    for (let looks = 1; ; looks++) {
      const stamp = changeStamp()
      const [revoke, refresh] = await Promise.all([find('revoke'), find('refresh')])
      // The store's answer may have been overtaken. Within one process that can be noticed.
      if (stamp === changeStamp() || looks === MOST_LOOKS) return { revoke, refresh }
    }
  }

  /** Names the change that is under way, or that ended too late, if there is one. */
  async find (change: Change, name: string, from: CountsFrom): Promise<string | undefined> {
    const key = keyOf(change, name)
    const fields = await this.store.read(key)
    if (fields === null) return undefined
    const wasClosedHere = fields.process === THIS_PROCESS && fields.closedAt !== undefined
    const ownCountsFrom = fields.origin === 'unknown' ? from.ofUnknown : from.ofOthers
    const counts = wasClosedHere
      ? Number(fields.closedAt) > ownCountsFrom
      : await this.millisecondsSinceClosed(key, fields) <= performance.now() - from.ofOthers + 1
    return counts ? fields.id ?? change : undefined
  }

  private async open (key: string, fields: Fields): Promise<void> {
    changesMade++
    await this.store.create(key, { fields, lifetime: LIFETIME, groups: [], essential: true })
  }

  /**
   * False if a later change has replaced the notice, whose end then counts. A failure leaves it open, which is safe.
   */
  private async close (key: string, fields: NoticeFields, triesLeft: number = MOST_CLOSINGS): Promise<boolean> {
    try {
      const closing = { closedAt: String(performance.now()), closedAge: String(await this.ageOf(key, fields)) }
      const written = this.store.update(key, closing, { field: 'id', value: fields.id }, true)
      return isPending(written) ? await setTimeout(CLOCK_MARGIN, await written) : written
    } catch {
      return triesLeft > 1 && await this.close(key, fields, triesLeft - 1)
    } finally {
      changesMade++
    }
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
