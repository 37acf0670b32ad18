import type { FastifyBaseLogger } from 'fastify'
import { checkKeys, refuse, text } from '../../common/declaration.js'
import type { Claims } from '../../identity/tokens/claims.js'

/** The three ways in which a browser signs in elsewhere. Each is the `scheme` of those who came by it. */
export const PROTOCOLS = ['oidc', 'oauth2', 'saml'] as const
export type Protocol = typeof PROTOCOLS[number]

/** Who a provider says has signed in. */
export interface Identity {
  claims: Claims
  /** The user's name and roles, where there is no `user` function. */
  name: string
  roles: () => string[]
  /** What the session keeps for the logout at the provider. */
  logoutHint?: Readonly<Record<string, string | undefined>>
  /** By which the provider may end the session: see `groupsFor`. */
  groups?: readonly string[]
  /** For the session to keep unreadable. */
  secret?: string | undefined
}

/** A user who is logging out. */
export interface Departure {
  /** Their identity's `logoutHint`, as the session held it. */
  hint: Readonly<Record<string, unknown>>
  returnTo: string
  log: FastifyBaseLogger
}

/** What the protocols' providers have in common. */
export abstract class Provider {
  readonly name: string
  readonly label: string
  /** Names it in a refusal of its options. */
  protected readonly subject: string

  constructor (protocol: Protocol, options: { name: string, label?: string }, keys: readonly string[]) {
    this.subject = `the provider '${String(options?.name)}' of ${protocol}Login()`
    checkKeys(this.subject, options, ['name', 'label', ...keys])
    this.name = text(this.subject, 'name', options.name)
    this.label = text(this.subject, 'label', options.label, this.name)
    if (!/^[\w-]+$/.test(this.name)) refuse(this.subject, "'name' stands in URLs. Use letters, digits, '-' and '_'")
  }

  /** Where a browser starts to sign in, relative to the context. */
  abstract get startPath (): string

  /** Where a browser ends its session at the provider. Undefined if that offers no logout. */
  abstract logoutUrl (departure: Departure): Promise<string | undefined>
}

/** nginx allows 4,096 bytes for the head of a response. */
export const LONGEST_REDIRECT = 3999
