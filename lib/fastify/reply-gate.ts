import type { FastifyReply } from 'fastify'
import { asError } from '../common/errors.js'

const kGate = Symbol('fastify-servlet.replyGate')

declare module 'fastify' {
  interface FastifyReply {
    [kGate]?: ReplyGate
  }
}

/**
 * Fastify counts a reply as sent only once it is written. Filters, sessions and dispatch hold a response
 * back before that, and meanwhile Fastify would run the handler after a hook's answer, or send a second time.
 * The gate makes this one reply say that it is sent from the moment it is held.
 */
export class ReplyGate {
  /** Takes the next payload in place of Fastify, which gets it through `resume`. */
  intercept: ((payload: unknown) => void) | undefined = undefined
  /** Set while the response waits for code that would deadlock if it waited for the response. */
  resolvesAtOnce = false
  /** Whether someone was told that the reply is sent while it was only held. */
  wokeEarly = false
  private sendCalled = false
  private held = false
  private delivered = false
  private errors = 0
  private overridesSent = false
  private waiters: Array<() => void> | undefined = undefined
  private send: FastifyReply['send'] | undefined = undefined

  constructor (private readonly reply: FastifyReply) {}

  /** Exact from `watch()` on. */
  get answered (): boolean {
    return this.sendCalled || this.held || this.reply.sent || this.reply.raw.headersSent
  }

  /** An error handler may answer although the answer that failed was given. */
  get canAnswer (): boolean {
    return !this.answered || (this.errors > 0 && !this.held && !this.delivered && !this.isGone && !this.reply.raw.headersSent)
  }

  /** Written or hijacked. */
  get isGone (): boolean {
    return Reflect.get(Object.getPrototypeOf(this.reply), 'sent', this.reply) === true
  }

  watch (): void {
    if (this.send !== undefined) return
    const { reply } = this
    this.send = reply.send
    reply[kGate] = this
    reply.send = ReplyGate.watchedSend
    reply.then = ReplyGate.watchedThen
  }

  hold (): void {
    this.watch()
    if (!this.overridesSent) Object.defineProperty(this.reply, 'sent', ReplyGate.sentProperty)
    this.overridesSent = true
    this.held = true
    this.sendCalled = true
  }

  /** Lets a held response go on through Fastify's remaining `onSend` hooks. */
  release (): void {
    this.held = false
    this.delivered = true
    this.resolvesAtOnce = false
  }

  /** Sends in place of whoever was told that the reply is taken. */
  resume (payload: unknown): void {
    this.held = false
    this.delivered = false
    try {
      this.reply.send(payload)
    } catch (thrown) {
      this.rescue(thrown)
    }
  }

  /** Fastify throws while it writes, for an illegal header say, and counts on its own code being further up the stack. */
  rescue (thrown: unknown): void {
    try {
      this.reopenForError()
      this.reply.send(asError(thrown))
    } catch (err) {
      this.reply.log.error({ err }, 'The response could not be written')
      this.reply.raw.destroy()
    }
  }

  /** The error handler is about to answer, and must find the reply open. */
  reopenForError (): void {
    this.held = false
    this.delivered = false
    this.resolvesAtOnce = false
    this.intercept = undefined
    this.errors++
  }

  /** An async function that ends in `return reply.header(...)` waits for the reply without meaning to. */
  async withoutWaitingForReply<Value> (work: PromiseLike<Value>): Promise<Value> {
    const before = this.resolvesAtOnce
    this.resolvesAtOnce = true
    try {
      return await work
    } finally {
      this.resolvesAtOnce = before
    }
  }

  wakeWaiters (): void {
    for (const wake of this.waiters?.splice(0) ?? []) {
      this.wokeEarly = true
      wake()
    }
  }

  private static readonly sentProperty: PropertyDescriptor = {
    configurable: true,
    get (this: FastifyReply): boolean {
      const gate = this[kGate]
      return gate !== undefined && (gate.held || (gate.delivered && gate.errors === 0) || gate.isGone)
    }
  }

  private static readonly watchedSend = function (this: FastifyReply, payload?: unknown): FastifyReply {
    const gate = this[kGate]
    if (gate?.send === undefined) return this
    if (gate.held || (gate.delivered && payload === undefined)) {
      if (payload !== undefined) this.log.warn('reply.send() was ignored: the request has its answer already')
      return this
    }
    gate.sendCalled = true
    const { intercept, errors } = gate
    if (intercept !== undefined && !(payload instanceof Error)) {
      gate.intercept = undefined
      gate.hold()
      intercept(payload)
      return this
    }
    gate.delivered = false
    gate.send.call(this, payload)
    if (gate.errors === errors && !(payload instanceof Error)) gate.delivered = true
    return this
  }

  private static readonly watchedThen = function (this: FastifyReply, fulfilled: () => void): void {
    const gate = this[kGate]
    if (gate === undefined || gate.isGone) return fulfilled()
    if (gate.waiters === undefined) {
      gate.waiters = []
      // When the client left before any answer, waking a hook would let the handler run.
      whenOver(this, () => { if (this.sent) gate.wakeWaiters() })
    }
    if (!gate.resolvesAtOnce) {
      gate.waiters.push(fulfilled)
      return
    }
    gate.wokeEarly = true
    fulfilled()
  }
}

/** Calls back once, when the response is complete or the client has gone. */
export function whenOver ({ raw }: FastifyReply, listener: () => void): void {
  if (raw.destroyed || raw.closed) return queueMicrotask(listener)
  let called = false
  const once = (): void => {
    if (!called) listener()
    called = true
  }
  raw.on('finish', once).on('close', once)
}
