import { performance } from 'node:perf_hooks'
import type { FastifyRequest } from 'fastify'
import type { Authentication } from '../authentication.js'
import { plainUser, type User } from '../users.js'
import type { Change, CountsFrom } from './notices.js'
import { haveSameRights, type Onset } from './revocations.js'

/** What a timeline needs to know of its request. */
export interface RequestState {
  /** By `performance.now()`. */
  readonly began: number
  /** Whether an authenticator is at work, and not the application's own handler. */
  readonly isAuthenticating: boolean
  /** Whether a change that its code makes now would be known for its own. */
  readonly isFollowed: boolean
  /** What its revocable credentials stood for. */
  readonly arrival: { authentication: Authentication, bySession: boolean } | undefined
  /** Who is signed in now. */
  readonly currentName: string | undefined
}

/** That of the request, or without one that of the request whose handler is calling. */
export type FindTimeline = (request: FastifyRequest | undefined) => Timeline | undefined

interface OwnChange {
  at: number
  /** The request was named in the call, and not merely found running. */
  isDeclared: boolean
}

/** What a request has done about one user. */
interface Happenings extends Partial<Record<Change, OwnChange>> {
  lookedUpAt?: number
  account?: User
  signedInAt?: number
}

/**
 * Tells which changes of rights count against what one request grants. As a rule those are all since it began.
 * The exception is a change of its own: a handler that resets a password revokes, and then signs the user in.
 */
export class Timeline {
  private byName: Map<string, Happenings> | undefined = undefined

  constructor (private readonly request: RequestState) {}

  noteLookUp (account: User, at: number): void {
    const happenings = this.of(account.name)
    happenings.lookedUpAt ??= at
    happenings.account = plainUser(account)
  }

  noteOwnChange (change: Change, name: string, isDeclared: boolean): void {
    this.of(name)[change] = { at: performance.now(), isDeclared }
  }

  /** A sign-in that stood has answered for the revocations before it. */
  noteSignIn (name: string, at: number): void {
    this.of(name).signedInAt = at
  }

  declaredOwn (change: Change, name: string): boolean {
    return this.of(name)[change]?.isDeclared === true
  }

  onsetFor (user: User): Onset {
    const { name } = user
    const account = this.accountBehind(user)
    const { ofOthers, ofUnknown } = this.countsFrom('revoke', name)
    const { signedInAt = 0 } = this.of(name)
    const revoke = { ofOthers: Math.max(ofOthers, signedInAt), ofUnknown: Math.max(ofUnknown, signedInAt) }
    return { revoke, refresh: this.countsFrom('refresh', name, account === undefined), account }
  }

  /** With `isChosen` the application has put the rights together itself, so they rest on nothing that was read here. */
  countsFrom (change: Change, name: string, isChosen: boolean = false): CountsFrom {
    const { began, isAuthenticating, isFollowed, arrival, currentName } = this.request
    const { lookedUpAt, [change]: own } = this.of(name)
    const arrivedAsUser = arrival?.authentication.name === name
    if (own !== undefined) {
      const restsOnEarlierCredentials = (arrivedAsUser && currentName === name) || (lookedUpAt ?? Infinity) < own.at
      const isExempt = own.isDeclared || (!isAuthenticating && (isChosen || !restsOnEarlierCredentials))
      if (isExempt) return { ofOthers: own.at, ofUnknown: own.at }
    }
    const nothingIsUnknown = isFollowed || isAuthenticating || arrivedAsUser
    return { ofOthers: began, ofUnknown: nothingIsUnknown ? began : lookedUpAt ?? performance.now() }
  }

  private accountBehind (user: User): User | undefined {
    const { arrival } = this.request
    const candidates = [this.of(user.name).account]
    if (arrival?.bySession === true) {
      const { principal, roles, authorities } = arrival.authentication
      candidates.push({ ...principal, roles, authorities })
    }
    return candidates.find((account) => account?.name === user.name && haveSameRights(account, user))
  }

  private of (name: string): Happenings {
    this.byName ??= new Map()
    const happenings = this.byName.get(name) ?? {}
    this.byName.set(name, happenings)
    return happenings
  }
}
