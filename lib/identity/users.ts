import type { FastifyRequest } from 'fastify'
import { checkFunction, checkOptionalFunction, refuse, text } from '../common/declaration.js'
import { NotConfigured, traceOf } from '../common/errors.js'
import { attempt, consult, type Eventually } from '../common/eventually.js'
import { isRecord } from '../common/values.js'
import { frozenCopy, plainViewOf } from './frozen-copy.js'
import { secretsOf } from './password-fields.js'

/** The flags of Spring's `UserDetails`. Their type is open, so that an application's own declaration of them stands. */
interface SpringFlags {
  /** Default: true. */
  accountNonLocked?: unknown
  /** Default: true. */
  accountNonExpired?: unknown
  /** Default: true. */
  credentialsNonExpired?: unknown
}

/** As database drivers give one. */
type Flag = boolean | number | bigint | string | Uint8Array | null

/** Apart from `User`, so that an application may declare them there as what its database gives. */
interface Flags {
  /** Default: true. */
  enabled?: Flag
  /** Default: false. */
  locked?: Flag
  /** Default: false. */
  expired?: Flag
}

/** An account. Fields of your own become the principal's; augment the interface to type them. */
export interface User extends Flags, SpringFlags {
  name: string
  /** A hash, as `hashPassword` makes them or Spring stored them. */
  password?: string | null
  roles?: readonly string[]
  authorities?: readonly string[]
  /** Shown as `authentication.claims`. */
  claims?: Readonly<Record<string, unknown>>
}

/** What `currentUser()` gives. */
export type CurrentUser = Omit<User, 'password'>

/** The option `users`. */
export interface Users {
  /** `request` is absent in `sessions.refresh`, `tokens.refresh`, `explain` and `runAs`. */
  findByName (name: string, request?: FastifyRequest): User | null | undefined | Promise<User | null | undefined>
  /**
   * Called at sign-in with a new hash when the stored one is of an older kind. Write it only if `previousHash` is
   * still stored.
   */
  updatePassword? (name: string, hash: string, previousHash: string, request?: FastifyRequest): unknown
  /**
   * Replaces the comparison with `user.password`, and accepts by giving `true`. It gets what `findByName` gave, and
   * never an unknown user or an empty password. A throw is a 503.
   */
  passwordMatches? (user: User, password: string, request: FastifyRequest): boolean | Promise<boolean>
}

/** Users from a list, for examples and tests. */
export function inMemoryUsers<Account extends User> (accounts: readonly Account[]): Users {
  if (!Array.isArray(accounts)) refuse('inMemoryUsers', 'expected an array of users')
  const byName = new Map<string, User>()
  for (const account of accounts) {
    const name = text('inMemoryUsers', 'name', account?.name)
    if (byName.has(name)) refuse('inMemoryUsers', `'${name}' is listed twice. Remove one`)
    byName.set(name, account)
  }
  return {
    findByName: async (name) => {
      const account = byName.get(name)
      return account === undefined ? null : { ...account }
    }
  }
}

const FLAG_VALUES = new Map([['true', true], ['1', true], ['false', false], ['0', false], ['null', false]])

/** Database drivers give a flag as a number, as text, or for BIT(1) as a byte. Undefined for anything else. */
function readFlag (value: unknown, absent: boolean): boolean | undefined {
  if (value === undefined) return absent
  const isOneByte = value instanceof Uint8Array && value.length === 1
  return FLAG_VALUES.get(String(isOneByte ? value[0] : value))
}

/** What JPA calls Spring's flags in a table. An application may read these its own way, so only a clear no counts. */
const SPRING_COLUMNS = ['account_non_locked', 'account_non_expired', 'credentials_non_expired']

/** A flag that cannot be read counts against the account. */
export function isUsable (user: User): boolean {
  const { enabled, accountNonLocked, accountNonExpired, credentialsNonExpired, locked, expired } = user
  const mustHold = [enabled, accountNonLocked, accountNonExpired, credentialsNonExpired]
  return mustHold.every((flag) => readFlag(flag, true) === true) &&
    [locked, expired].every((flag) => readFlag(flag, false) === false) &&
    isRecord(user) && SPRING_COLUMNS.every((column) => readFlag(user[column] ?? undefined, true) !== false)
}

export function plainFieldsOf (user: object): Record<string, unknown> {
  const fields = plainViewOf(user)
  return isRecord(fields) ? fields : {}
}

/** A copy to spread, with what an entity keeps behind getters. */
export function plainUser (user: User): User {
  const { name, password, roles, authorities, claims } = user
  return { ...plainFieldsOf(user), name, password, roles, authorities, claims }
}

export function withoutPassword (user: User): CurrentUser {
  return { ...frozenCopy(plainFieldsOf(user), secretsOf(user)), name: user.name }
}

/** The application's user service, with a time limit. */
export class UserDirectory {
  constructor (private readonly users: Users | undefined, private readonly timeout: number) {
    if (users === undefined) return
    checkFunction('users', 'findByName', users?.findByName)
    checkOptionalFunction('users', 'updatePassword', users.updatePassword)
    checkOptionalFunction('users', 'passwordMatches', users.passwordMatches)
  }

  get exists (): boolean {
    return this.users !== undefined
  }

  get upgradesPasswords (): boolean {
    return this.users?.updatePassword !== undefined
  }

  get comparesPasswords (): boolean {
    return this.users?.passwordMatches !== undefined
  }

  async find (name: string, request: FastifyRequest | undefined): Promise<User | null> {
    const { users } = this
    if (users === undefined) throw new NotConfigured('Looking a user up', "the option 'users'")
    return await consult('user service', this.timeout, () => users.findByName(name, request)) ?? null
  }

  async passwordMatches (user: User, password: string, request: FastifyRequest): Promise<boolean> {
    const compare = (): Eventually<unknown> => this.users?.passwordMatches?.(user, password, request)
    return await consult('user service', this.timeout, () => {
      // What it throws may quote the password.
      return attempt(compare, (verdict) => verdict === true, (thrown) => { throw traceOf(thrown) })
    })
  }

  async updatePassword (name: string, hash: string, previousHash: string, request: FastifyRequest): Promise<void> {
    await consult('user service', this.timeout, () => this.users?.updatePassword?.(name, hash, previousHash, request))
  }
}
