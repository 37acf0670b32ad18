import { performance } from 'node:perf_hooks'
import type { FastifyRequest } from 'fastify'
import type { Change, CountsFrom, Onset } from './notices.js'

/** What a timeline needs to know of its request. */
export interface RequestState {
  /** By `performance.now()`. */
  readonly began: number
  /** Whether an authenticator is at work, and not the application's own handler. */
  readonly isAuthenticating: boolean
  /** Whose revocable credentials it came with. */
  readonly arrivedAs: string | undefined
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
  signedInAt?: number
}

/**
 * Tells which changes of rights count against what one request grants. As a rule those are all since it began.
 * The exception is a change of its own: a handler that resets a password revokes, and then signs the user in.
 */
export class Timeline {
  /** Whether a change that the request's code makes is known for its own. */
  isFollowed = false
  private byName: Map<string, Happenings> | undefined = undefined

  constructor (private readonly request: RequestState) {}

  noteLookUp (name: string, at: number): void {
    this.of(name).lookedUpAt ??= at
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

  onsetFor (name: string): Onset {
    const { here, elsewhere } = this.countsFrom('revoke', name)
    const { signedInAt = 0 } = this.of(name)
    const revoke = { here: Math.max(here, signedInAt), elsewhere: Math.max(elsewhere, signedInAt) }
    return { revoke, refresh: this.countsFrom('refresh', name) }
  }

  private countsFrom (change: Change, name: string): CountsFrom {
    const { began, isAuthenticating, arrivedAs, currentName } = this.request
    const { lookedUpAt, [change]: own } = this.of(name)
    if (own !== undefined) {
      const isStillSignedIn = arrivedAs === name && currentName === name
      const restsOnEarlierCredentials = isStillSignedIn || (lookedUpAt ?? Infinity) < own.at
      if (own.isDeclared || !restsOnEarlierCredentials) return { here: own.at, elsewhere: own.at }
    }
    if (this.isFollowed || isAuthenticating || arrivedAs === name) return { here: began, elsewhere: began }
    // Whatever this process did meanwhile may have been this request's doing.
    return { here: lookedUpAt ?? performance.now(), elsewhere: began }
  }

  private of (name: string): Happenings {
    this.byName ??= new Map()
    const happenings = this.byName.get(name) ?? {}
    this.byName.set(name, happenings)
    return happenings
  }
}
