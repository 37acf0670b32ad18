import { performance } from 'node:perf_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyRequest } from 'fastify'
import { UnknownHash } from '../../common/errors.js'
import { isUsable, type User, type UserDirectory } from '../users.js'
import { DECOY_HASH, isKnownHash, isWeakHash, LONGEST_PASSWORD, verifyPassword } from './hashing.js'

/** Tells whether a password is a user's, in a time that does not tell whether there is such a user. */
export interface Comparison {
  matches: (user: User | null, password: string, request: FastifyRequest) => Promise<boolean>
  /** Whether this hash of the password that matched may take the place of the user's. */
  allowsUpgrade: (hash: string, user: User, password: string, request: FastifyRequest) => Promise<boolean>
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

  async allowsUpgrade (): Promise<boolean> {
    return true
  }
}

const REMEMBERED_DURATIONS = 16

/**
 * By `users.passwordMatches`. That is never called for a decoy, since it may ask another system, which would count a
 * failure against somebody. A failure waits instead: as long as the slowest of the last calls, or as one of our hashes.
 */
export class ApplicationComparison implements Comparison {
  private durations: number[] = []
  private hashDuration: number | undefined = undefined

  constructor (private readonly users: UserDirectory) {}

  async matches (user: User | null, password: string, request: FastifyRequest): Promise<boolean> {
    const began = performance.now()
    let matches = false
    if (user !== null && couldBePassword(password)) {
      matches = await this.users.passwordMatches(user, password, request)
      this.durations = [...this.durations, performance.now() - began].slice(-REMEMBERED_DURATIONS)
      if (matches && isUsable(user)) return true
    }
    this.hashDuration ??= await timeOneHash()
    const end = began + Math.max(this.hashDuration, ...this.durations)
    await sleep(Math.max(0, end - performance.now()))
    return matches
  }

  /**
   * The application must understand the new hash, or the user is locked out. And it must have been the stored hash that
   * let them in, or a one-time code or a master password would replace theirs.
   */
  async allowsUpgrade (hash: string, user: User, password: string, request: FastifyRequest): Promise<boolean> {
    const passesAs = (account: User): Promise<boolean> => this.users.passwordMatches(account, password, request)
    return await passesAs(withHash(user, hash)) && !await passesAs(withHash(user, DECOY_HASH)) && await passesAs(user)
  }
}

async function timeOneHash (): Promise<number> {
  const began = performance.now()
  await verifyPassword('', DECOY_HASH)
  return performance.now() - began
}

/** A copy that keeps an entity's methods. */
function withHash (user: User, hash: string): User {
  const fields = { ...Object.getOwnPropertyDescriptors(user), password: { value: hash, enumerable: true } }
  return Object.create(Object.getPrototypeOf(user), fields)
}

/** A directory takes an empty password for an anonymous bind, and says yes. */
function couldBePassword (password: unknown): boolean {
  return typeof password === 'string' && password !== '' && password.length <= LONGEST_PASSWORD
}
