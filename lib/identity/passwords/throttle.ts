import { checkKeys, count } from '../../common/declaration.js'
import { duration, type Duration } from '../../common/duration.js'
import { Throttled } from '../../common/errors.js'
import { ignoreFailure } from '../../common/eventually.js'
import { digest } from '../../common/secrets.js'
import type { Counter, Store } from '../../store/store.js'
import { networkOf } from './client-network.js'

/** The option `throttle`. Failures count by client address, so that a stranger elsewhere locks nobody out. */
export interface ThrottleOptions {
  /** Failures for one name from one address. Default: 5. */
  perName?: number
  /** Failures from one address, over all names. Default: 100. */
  perAddress?: number
  /** How long after the first failure the count starts anew. Default: 15 minutes. */
  window?: Duration
}

/** Whose password it is. An OAuth client's failures are counted apart, so that they lock no user out. */
export type Party = 'user' | 'client'

export interface Attempt {
  party: Party
  name: string
  address: string | undefined
}

/** A counter that nobody reads. Raising it shows that the store takes writes. */
const TRIAL_KEY = 'throttle-trial:all'
const TRIAL_LIFETIME = 60_000

export class Throttle {
  private readonly perName: number
  private readonly perAddress: number
  private readonly window: number

  constructor (options: ThrottleOptions, private readonly store: Store) {
    checkKeys('throttle', options, ['perName', 'perAddress', 'window'])
    this.perName = count('throttle', 'perName', options.perName, 5)
    this.perAddress = count('throttle', 'perAddress', options.perAddress, 100)
    this.window = duration('throttle', 'window', options.window, 15 * 60_000)
  }

  /** Rejects with a 429 if the limit has been reached. */
  async admit (attempt: Attempt): Promise<void> {
    await this.tally(attempt, 0)
    // A user who is locked out must not be guessed at as a client.
    if (attempt.party === 'client') await this.tally({ ...attempt, party: 'user' }, 0)
  }

  async countFailure (attempt: Attempt, account: string): Promise<void> {
    await this.tally(attempt, 1)
    // Look-alike names share a count, so this notes which account the failure was against.
    await ignoreFailure(() => this.store.count(accountKey(attempt, account), 1, this.window))
  }

  /**
   * Rejects wherever a failure would have, so that the right password cannot be told from a wrong one that went
   * uncounted.
   */
  async countSuccess (attempt: Attempt, account: string): Promise<void> {
    // The limit is asked again, since guesses that were sent in parallel were all admitted.
    const [failures] = await Promise.all([this.tally(attempt, 0), this.store.count(TRIAL_KEY, 1, TRIAL_LIFETIME)])
    if (failures > 0) await ignoreFailure(() => this.forgive(attempt, account, failures))
  }

  /** Rejects with a 429 if the limit had been reached before this attempt. Gives the earlier failures for the name. */
  private async tally (attempt: Attempt, failures: 0 | 1): Promise<number> {
    const [byName, byAddress] = await Promise.all([
      this.store.count(nameKey(attempt), failures, this.window),
      this.store.count(addressKey(attempt), failures, this.window)
    ])
    // The counts now hold this attempt's own failure, which is not held against it.
    const wait = Math.max(waitFor(byName, this.perName + failures), waitFor(byAddress, this.perAddress + failures))
    if (wait >= 0) throw throttledFor(wait)
    return byName.count - failures
  }

  /** Takes back only the failures against the account that has now signed in. */
  private async forgive (attempt: Attempt, account: string, failures: number): Promise<void> {
    const counter = await this.store.remove(accountKey(attempt, account))
    const ownFailures = Number(counter?.count ?? 0)
    if (ownFailures >= failures) await this.store.remove(nameKey(attempt))
  }
}

/** In milliseconds, or -1 while the counter is below the limit. */
function waitFor (counter: Counter, limit: number): number {
  return counter.count >= limit ? counter.remaining : -1
}

function throttledFor (milliseconds: number): Error {
  const seconds = Math.max(1, Math.ceil(milliseconds / 1000))
  return Object.assign(new Throttled(), { headers: { 'retry-after': String(seconds) } })
}

function sourceOf ({ address, party }: Attempt): string {
  return party === 'user' ? networkOf(address) : `client/${networkOf(address)}`
}

function addressKey (attempt: Attempt): string {
  return `throttle-address:${digest(sourceOf(attempt))}`
}

/**
 * Many databases ignore case, accents and trailing spaces, and directories repeated spaces and invisible characters
 * too, so those spellings share a count.
 */
function nameKey (attempt: Attempt): string {
  const visible = attempt.name.normalize('NFKD').replace(/[\p{M}\p{Cf}]/gu, '')
  const spelling = visible.replace(/\s+/g, ' ').trim().toLowerCase()
  return `throttle:${digest(`${sourceOf(attempt)} ${spelling}`)}`
}

function accountKey (attempt: Attempt, account: string): string {
  return `${nameKey(attempt)}:${digest(account)}`
}
