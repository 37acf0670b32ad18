import { performance } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyRequest } from 'fastify'
import { UnknownHash } from '../../common/errors.js'
import { plainUser, type User, type UserDirectory } from '../users.js'
import { DECOY_HASH, isKnownHash, isWeakHash, LONGEST_PASSWORD, verifyPassword } from './hashing.js'

/** Tells whether a password is a user's, in a time that does not tell whether there is such a user. */
export interface Comparison {
  matches: (user: User | null, password: string, request: FastifyRequest) => Promise<boolean>
  /** Whether the user could still sign in with this hash in place of theirs. */
  understands: (hash: string, user: User, password: string, request: FastifyRequest) => Promise<boolean>
}

/** With `user.password`. */
export class HashComparison implements Comparison {
  /** The last real hash, so that an unknown name costs the kind of work that this database's hashes cost. */
  private decoy = DECOY_HASH

  async matches (user: User | null, password: string, request: FastifyRequest): Promise<boolean> {
    const hash = user?.password
    if (!isKnownHash(hash)) {
      if (typeof hash === 'string') {
        request.log.error({ err: new UnknownHash(), user: user?.name }, 'A user cannot sign in')
      }
      await verifyPassword(password, this.decoy)
      return false
    }
    const matches = await verifyPassword(password, hash)
    // A digest takes no time. Beside upgraded hashes, that would give its user away.
    if (isWeakHash(hash)) await verifyPassword(password, this.decoy)
    else this.decoy = hash
    return matches && password !== ''
  }

  async understands (): Promise<boolean> {
    return true
  }
}

const REMEMBERED_DURATIONS = 16

/**
 * By `users.passwordMatches`. That is never called for a decoy, since it may ask another system, which would count a
 * failure against somebody. A failure waits instead, for as long as the slowest of the last calls took.
 */
export class ApplicationComparison implements Comparison {
  private durations: number[] = []

  constructor (private readonly users: UserDirectory) {}

  async matches (user: User | null, password: string, request: FastifyRequest): Promise<boolean> {
    const began = performance.now()
    if (user !== null && couldBePassword(password)) {
      const matches = await this.users.passwordMatches(user, password, request)
      this.durations = [...this.durations, performance.now() - began].slice(-REMEMBERED_DURATIONS)
      if (matches) return true
    }
    if (this.durations.length === 0) await verifyPassword('', DECOY_HASH)
    else await sleep(Math.max(0, began + Math.max(...this.durations) - performance.now()))
    return false
  }

  async understands (hash: string, user: User, password: string, request: FastifyRequest): Promise<boolean> {
    return await this.users.passwordMatches({ ...plainUser(user), password: hash }, password, request)
  }
}

/** A directory takes an empty password for an anonymous bind, and says yes. */
function couldBePassword (password: unknown): boolean {
  return typeof password === 'string' && password !== '' && password.length <= LONGEST_PASSWORD
}
