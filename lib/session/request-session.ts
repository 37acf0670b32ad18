import type { FastifyRequest } from 'fastify'
import { SessionClosed } from '../common/errors.js'
import { andThen, attempt, isPending, type Eventually } from '../common/eventually.js'
import { newSecret } from '../common/secrets.js'
import type { Fields } from '../store/store.js'
import { Flash, holdsFlash } from './flash.js'
import { handOver, type Draft } from './handover.js'
import { attributeChanges, inheritedFields, ownFields, type LoginContent } from './login-content.js'
import { attributesOf, keyOf, type NewSession, type SessionRecords, type StoredSession } from './session-records.js'
import { chooseSession } from './several-cookies.js'
import { SessionAttributes, withChanges, type Changes, type Session, type SessionOwner } from './session.js'

export interface SessionClient {
  readonly request: FastifyRequest
  /** Whether the request starts the session's idle time anew. */
  readonly touchesSession: boolean
  readSessionCookies: () => readonly string[]
  /** The name of whoever is signed in to a session. */
  userIn: (fields: Fields) => string | undefined
  onContestedSession: () => void
  /** Null clears it. */
  writeSessionCookie: (id: string | null) => void
  /** Whether the response has been written or hijacked. */
  isGone: () => boolean
  onSessionEnded: () => void
  /** The session holds flash values, so the response may show them and may have to change it. */
  onFlash: () => void
}

const NONE: readonly string[] = []

/** The session of one client request: read at most once, and written only where it changed. */
export class RequestSession implements SessionOwner {
  /** Undefined until it is read. */
  private stored: StoredSession | null | undefined = undefined
  private reading: Eventually<StoredSession | null> | undefined = undefined
  /** The id that the client sent, for as long as that is the session's. */
  private sentId: string | undefined = undefined
  /** The id that this request gave it. */
  private givenId: string | undefined = undefined
  private passedOver: readonly string[] = NONE
  private attributes: SessionAttributes | undefined = undefined
  /** Changes that the store has not confirmed. The next write carries them too. */
  private unsaved: Changes | undefined = undefined
  /** The key of a session that was ended, until the store has confirmed that. */
  private unremoved: string | undefined = undefined
  /** Writes go one at a time, and the response waits for those that nobody awaited. */
  private lastWrite: Promise<unknown> | undefined = undefined
  /** The id of the anonymous session that is being stored, or that the client has been sent ahead of that. */
  private newId: string | undefined = undefined
  private committed = false
  private ownFlash: Flash | undefined = undefined

  constructor (private readonly records: SessionRecords, private readonly client: SessionClient) {}

  get maxValueSize (): number {
    return this.records.maxValueSize
  }

  /** It means something only once the session is loaded, and while there is one. */
  get id (): string | undefined {
    return this.givenId ?? this.sentId
  }

  get flash (): Flash {
    return (this.ownFlash ??= new Flash(this.client.request, this.maxValueSize, this.records.publicPrefix))
  }

  load (): Eventually<StoredSession | null> {
    if (this.stored !== undefined) return this.stored
    const ids = this.client.readSessionCookies()
    const [id] = ids
    if (id === undefined) return (this.stored = null)
    if (this.reading !== undefined) return this.reading
    this.sentId = id
    const read = ids.length === 1 ? this.records.read(id, this.client.touchesSession) : this.readSeveral(ids)
    if (!isPending(read)) return this.receive(read)
    return (this.reading = read.then((stored) => this.receive(stored)))
  }

  private async readSeveral (ids: readonly string[]): Promise<StoredSession | null> {
    const { records, client } = this
    const { chosen, passedOver } = await chooseSession(records, ids, client.touchesSession, client.userIn)
    if (chosen === undefined && passedOver.length > 0) client.onContestedSession()
    this.sentId = chosen?.id
    this.passedOver = passedOver
    return chosen?.session ?? null
  }

  private receive (stored: StoredSession | null): StoredSession | null {
    this.stored = stored
    if (stored !== null && holdsFlash(stored.fields) && this.closedBecause() === undefined) {
      this.attributes = new SessionAttributes(this, stored.fields)
      this.flash.receive(stored.fields, this.attributes)
      this.client.onFlash()
    }
    return stored
  }

  async open (create: boolean): Promise<Session | null> {
    await this.lastWrite?.catch(() => {})
    const stored = await this.load()
    if (stored !== null || create) {
      this.attributes ??= new SessionAttributes(this, withChanges(stored?.fields ?? {}, this.unsaved))
    }
    return this.attributes ?? null
  }

  closedBecause (): string | undefined {
    return this.committed || this.client.isGone() ? 'the response has been sent' : undefined
  }

  inTurn<Result> (write: () => Promise<Result>): Promise<Result> {
    const result = (this.lastWrite ?? Promise.resolve()).then(write, write)
    this.lastWrite = result
    return result
  }

  /**
   * The first half of a login, which leaves the present session as it is. The attributes come along only if `mayKeep`
   * accepts the identity that it has.
   */
  async prepare (
    owner: string, identity: string, isRenewal: boolean, mayKeep: (previous: string) => boolean, content?: LoginContent
  ): Promise<Draft> {
    const given = content && attributeChanges(content, this.maxValueSize)
    const previous = await this.load()
    await this.endPassedOver()
    const inherits = previous?.fields.auth === undefined || mayKeep(previous.fields.auth)
    const kept = inherits ? attributesOf(withChanges(previous?.fields ?? {}, this.collectChanges())) : {}
    const lineage = previous === null ? {} : { [isRenewal ? 'renews' : 'replaces']: previous.key }
    const id = newSecret()
    const carriesOn = content === undefined && inherits && previous !== null
    const own = carriesOn
      ? await inheritedFields(this.records.store, previous.fields, this.id, id)
      : ownFields(content ?? {}, id)
    const fields = { ...withChanges(kept, given), ...own, ...lineage, auth: identity }
    return { ...await this.records.create(fields, owner, id), owner, previous, inherits, isRenewal, given }
  }

  /** The second half. A renewal rests on the present session, so it gives false if that has ended meanwhile. */
  async moveTo (draft: Draft): Promise<boolean> {
    const handover = await handOver(this.records, draft)
    if (handover.outcome === 'ended') {
      this.detachAttributes()
      this.forget()
      return false
    }
    const { latest, failure } = handover
    const inherited = draft.inherits && latest !== null ? attributesOf(withChanges(latest, this.collectChanges())) : {}
    const kept = withChanges(inherited, draft.given)
    this.adopt(draft)
    // What overlapping requests wrote since the draft was made.
    this.unsaved = differences(attributesOf(draft.fields), kept)
    if (this.attributes !== undefined) SessionAttributes.rebase(this.attributes, kept, false)
    if (failure !== undefined) throw failure
    return true
  }

  end (): Promise<void> {
    this.detachAttributes()
    return this.inTurn(async () => {
      this.unremoved = (await this.load())?.key ?? this.unremoved
      this.forget()
      await this.removeEnded()
    })
  }

  finishEnding (): Promise<void> {
    return this.inTurn(() => this.removeEnded())
  }

  /** Stores a field of the plugin's own, unless another writer was first. */
  async fillField (field: string, value: string): Promise<void> {
    if (this.stored) await this.records.store.update(this.stored.key, { [field]: value }, { field, value: null })
  }

  save (): Promise<void> {
    return this.inTurn(async () => { await this.writeChanges() })
  }

  /** Tells where the response sends the client, if anywhere. */
  noteHead (status: number, location: unknown): void {
    const isRedirect = status >= 300 && status < 400 && typeof location === 'string'
    if (isRedirect && this.attributes !== undefined) this.ownFlash?.aim(location, this.attributes)
  }

  /** The last write, before the response leaves. */
  commit (): Eventually<void> {
    if (this.committed) return
    this.committed = true
    if (this.lastWrite === undefined) return this.writeChanges()
    // Whoever awaited a failed write has dealt with it, and whoever did not has an unhandled rejection to show for it.
    const proceed = (): Eventually<void> => this.writeChanges()
    return attempt(() => this.lastWrite, proceed, proceed)
  }

  /**
   * For a response that cannot wait for `commit`. A new session's cookie is written before this first yields, which
   * is in time for the head. At the end of the response it is too late for one.
   */
  async saveAlongside (moment: 'head' | 'end'): Promise<void> {
    if (this.committed || this.collectChanges() === undefined) return
    if (!this.stored && moment === 'head') this.client.writeSessionCookie(this.newId ??= newSecret())
    const key = this.stored?.key ?? (this.newId === undefined ? undefined : keyOf(this.newId))
    if (key === undefined) throw new SessionClosed('it held nothing when the response began, and so has no cookie')
    const writing = this.save()
    this.records.readAfter(key, writing)
    await writing
  }

  /** Whether the request has used the session that its cookie names, and leaves it under that id. */
  get keepsCookie (): boolean {
    return this.sentId !== undefined && Boolean(this.stored)
  }

  /** The store is asked again, since the old id would undo a login that another request has made meanwhile. */
  async renewCookie (): Promise<void> {
    const { sentId } = this
    const present = sentId === undefined ? null : await this.records.read(sentId, false)
    if (sentId !== undefined && present !== null) this.client.writeSessionCookie(sentId)
  }

  get needsCommit (): boolean {
    return !this.committed && (this.attributes !== undefined || this.lastWrite !== undefined)
  }

  private collectChanges (): Changes | undefined {
    const changes = this.attributes && SessionAttributes.takeChanges(this.attributes)
    if (changes !== undefined) this.unsaved = { ...this.unsaved, ...changes }
    return this.unsaved
  }

  private writeChanges (): Eventually<void> {
    const changes = this.collectChanges()
    if (changes === undefined) return
    const { stored } = this
    const writing = stored ? this.update(stored, changes) : this.createAnonymous(withChanges({}, changes))
    return andThen(writing, () => {
      // If more was collected meanwhile, all of it goes with the next write.
      if (this.unsaved === changes) this.unsaved = undefined
    })
  }

  /** An update never creates, so a session that was ended meanwhile stays ended. */
  private update ({ key, fields }: StoredSession, changes: Changes): Eventually<void> {
    return andThen(this.records.store.update(key, changes), () => {
      this.stored = { key, fields: withChanges(fields, changes) }
    })
  }

  private async createAnonymous (content: Fields): Promise<void> {
    try {
      const id = (this.newId ??= newSecret())
      if (this.passedOver.length > 0) await this.endPassedOver()
      this.adopt(await this.records.create(content, undefined, id))
    } finally {
      this.newId = undefined
    }
  }

  private adopt ({ id, key, fields }: NewSession): void {
    this.stored = { key, fields }
    this.sentId = undefined
    this.givenId = id
    this.client.writeSessionCookie(id)
  }

  private forget (): void {
    this.stored = null
    this.unsaved = undefined
    this.client.onSessionEnded()
  }

  private detachAttributes (): void {
    if (this.attributes !== undefined) SessionAttributes.rebase(this.attributes, {}, true)
    this.attributes = undefined
  }

  /** The cookie stays until the record has gone, so that the client can try again. */
  private async removeEnded (): Promise<void> {
    await this.endPassedOver()
    if (this.unremoved === undefined) return
    await this.records.remove(this.unremoved)
    this.unremoved = undefined
    if (this.stored === null) this.client.writeSessionCookie(null)
  }

  private async endPassedOver (): Promise<void> {
    for (const key of this.passedOver) await this.records.remove(key)
    this.passedOver = NONE
  }
}

function differences (before: Fields, after: Fields): Changes | undefined {
  const changed = Object.keys({ ...before, ...after }).filter((field) => before[field] !== after[field])
  return changed.length === 0 ? undefined : Object.fromEntries(changed.map((field) => [field, after[field] ?? null]))
}
