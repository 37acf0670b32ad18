import type { FastifyRequest } from 'fastify'
import { count } from '../common/declaration.js'
import { InvalidArgument, NotConfigured } from '../common/errors.js'
import { finishAll, ignoreFailure } from '../common/eventually.js'
import { FORMAT_VERSION, groupOf, SIGNED_IN_GROUP } from '../session/session-records.js'
import { listAll, removeAll, type Fields } from '../store/store.js'
import { restoreAuthentication } from './authentication.js'
import type { IdentityServices } from './identity-services.js'
import type { Change } from './revocation/notices.js'
import { reloadIntoSessions } from './revocation/reload-sessions.js'
import type { FindTimeline } from './revocation/timeline.js'
import { TokenFamilies } from './tokens/token-families.js'

/** One signed-in session. Nothing in it can be used to take the session over. */
export interface SessionSummary {
  name: string
  roles: readonly string[]
  scheme: string
  signedInAt: Date
}

/** A page of `sessions.list()`: an array, with the cursor of the next page if there may be one. */
export type SessionPage = SessionSummary[] & { readonly next: string | undefined }

interface PageOptions {
  limit?: number
  after?: string
}

/** `app.servlet.sessions`. */
export interface Sessions {
  /**
   * Who is signed in, oldest first. `limit` is 100 by default and 1,000 at most; `after` is the `next` of the page
   * before.
   */
  list (name?: string, page?: PageOptions): Promise<SessionPage>
  /**
   * Ends a user's sessions, remember-me tokens and refresh tokens, and the sign-ins that are under way.
   * Gives the number of sessions. `request` is one that may sign the user in again afterwards.
   */
  revoke (name: string, request?: FastifyRequest): Promise<number>
  /**
   * Loads the user anew into each of their sessions and the sign-ins that are under way, or revokes them if the
   * account is gone or unusable. Gives the number of sessions. `request` is one whose later sign-in is left as it is.
   */
  refresh (name: string, request?: FastifyRequest): Promise<number>
}

const LARGEST_PAGE = 1000
const CURSOR = /^[\w.:@%~-]{1,200}$/

export class SessionAdmin implements Sessions {
  constructor (private readonly services: IdentityServices, private readonly timelineOf: FindTimeline) {}

  async list (name?: string, { limit, after }: PageOptions = {}): Promise<SessionPage> {
    if (this.services.sessions === undefined) throw new NotConfigured('sessions.list()', "the option 'session'")
    if (after !== undefined && !CURSOR.test(after)) {
      throw new InvalidArgument("sessions.list(): 'after' must be the 'next' of an earlier page")
    }
    const size = Math.min(count('sessions.list()', 'limit', limit, 100), LARGEST_PAGE)
    const group = name === undefined ? SIGNED_IN_GROUP : groupOf(checkedName(name))
    const summaries: SessionSummary[] = []
    let cursor = after
    do {
      const { records, next } = await this.services.store.list(group, cursor, size - summaries.length)
      for (const { fields } of records) {
        const summary = summaryOf(fields)
        if (summary !== undefined) summaries.push(summary)
      }
      cursor = next
    } while (cursor !== undefined && summaries.length < size)
    const page = Object.assign(summaries, { next: cursor })
    return Object.defineProperty(page, 'next', { enumerable: false })
  }

  async revoke (name: string, request?: FastifyRequest): Promise<number> {
    const { store } = this.services
    const families = [new TokenFamilies(store, 'remember'), new TokenFamilies(store, 'refresh')]
    return await this.change('revoke', checkedName(name), request, async () => {
      // Tokens first: on a process of version 0.1, one that is still alive could open a new session.
      const tokens = finishAll(families.map((kind) => kind.revokeUser(name)))
      await ignoreFailure(() => tokens)
      const ended = await removeAll(store, await listAll(store, groupOf(name)))
      await tokens
      return ended
    })
  }

  async refresh (name: string, request?: FastifyRequest): Promise<number> {
    const { users, sessions } = this.services
    if (sessions === undefined) throw new NotConfigured('sessions.refresh()', "the option 'session'")
    checkedName(name)
    if (!users.exists) throw new NotConfigured('sessions.refresh()', "the option 'users'")
    const refreshed = await this.change('refresh', name, request, () => reloadIntoSessions(sessions, users, name))
    return refreshed ?? await this.revoke(name, request)
  }

  private async change<Result> (
    change: Change, name: string, request: FastifyRequest | undefined, work: () => Promise<Result>
  ): Promise<Result> {
    const { notices } = this.services.revocations
    const timeline = this.timelineOf(request)
    // The new notice replaces the last, and must not hide one that counts against this request.
    const isFirst = timeline !== undefined &&
      await notices.find(change, name, timeline.countsFrom(change, name)).catch(() => 'unknown') === undefined
    const { result, isLatest } = await notices.announce(change, name, timeline ? 'request' : 'unknown', work)
    if (isFirst && isLatest) timeline.noteOwnChange(change, name, request !== undefined)
    return result
  }
}

function summaryOf (fields: Fields): SessionSummary | undefined {
  const authentication = fields.v === FORMAT_VERSION ? restoreAuthentication(fields.auth) : null
  if (authentication === null) return undefined
  const { name, roles, scheme } = authentication
  return { name, roles, scheme, signedInAt: new Date(Number(fields.created)) }
}

function checkedName (name: string): string {
  if (typeof name === 'string' && name !== '') return name
  throw new InvalidArgument("A user's name must be a string that is not empty")
}
