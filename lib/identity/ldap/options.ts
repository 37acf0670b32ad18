import type { ConnectionOptions } from 'node:tls'
import type { OneOrMany } from '../../common/declaration.js'
import type { Duration } from '../../common/duration.js'
import type { User } from '../users.js'

/** Where a user's groups are. */
export interface LdapGroups {
  base: string
  /** `{0}` is the user's DN, and `{1}` their name. Default: `(member={0})`. */
  filter?: string
  /** Also searches below the entries that are directly under `base`. Default: false, as in Spring. */
  subtree?: boolean
  /** The attribute that names a group. Default: `cn`. */
  nameAttribute?: string
  /** Gives a group's role, or undefined for none. Default: its name in upper case, as in Spring. */
  role? (name: string, dn: string): string | undefined
}

/** The options of `ldapUsers()`. */
export interface LdapOptions {
  /** Such as `ldaps://ldap.example.com`. Of several, the next is tried when one cannot be reached. */
  url: OneOrMany<string>
  /** The account that searches. Leave both keys out to search anonymously; `undefined` is an error. */
  bindDn?: string | undefined
  bindPassword?: string | undefined
  /** Users are searched for anywhere below this. */
  base: string
  /** `{0}` is the name that was typed, as in `(uid={0})`. */
  filter: string
  /** Becomes the user's name: one of the attributes that `filter` compares with `{0}`. Default: the first. */
  nameAttribute?: string
  /** Without it, users have no roles. */
  groups?: LdapGroups
  /** The attributes that `user` needs. */
  attributes?: readonly string[]
  /** Gives the user for an entry, or null for one that is no account. Their name and `dn` stay as they are. */
  user? (
    found: User & { dn: string }, attributes: Readonly<Record<string, readonly string[]>>
  ): User | null | Promise<User | null>
  /** Whether `ldap://` turns to TLS before anything is sent. Default: true, except on loopback. */
  startTls?: boolean
  /** As for `tls.connect`, such as `ca`. */
  tls?: ConnectionOptions
  /** For all that is asked of one server at a time, from connecting on. Default: 3 seconds. */
  timeout?: Duration
}
