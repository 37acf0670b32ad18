import type { FastifyReply } from 'fastify'
import { asError } from '../common/errors.js'
import { ReplyAwaiters } from './reply-awaiters.js'
import { isGone, isInHandlerTimeout } from './reply-state.js'

const kGate = Symbol('fastify-servlet.replyGate')

declare module 'fastify' {
  interface FastifyReply {
    [kGate]?: ReplyGate
  }
}

type State =
  /** Nobody has answered. */
  | 'open'
  /** Fastify has the answer, and is on its way to write it. */
  | 'answered'
  /** We keep the answer back, for a filter, an interceptor, an error page or the session. */
  | 'held'
  /** The answer is to come from the target of a forward. */
  | 'forwarding'
  /** An error handler may answer. */
  | 'failed'
  /** An error handler has answered. That may fail too, and Fastify tells of only the first error. */
  | 'recovered'

/** Once a reply has failed, these take the place of 'open' and 'answered'. */
const AFTER_FAILURE = { open: 'failed', answered: 'recovered' } as const

/** Names one hold. A `handlerTimeout` ends it, and whoever kept the reply must then leave it alone. */
export type Hold = number

/**
 * Fastify counts a reply as sent only once it is written. While we keep one back, it would run the handler after a
 * hook's answer, or send a second time. The gate prevents that, and leaves all else to Fastify:
 *
 * - `send` is only observed, because Fastify has no way to ask whether a filter has answered.
 * - `sent` is true from the first hold on, except for an error handler and for `handlerTimeout`.
 * - `then` is replaced, because Fastify's would resolve as soon as `sent` is true.
 */
export class ReplyGate {
  /** Whether the answer to the last failure is to stand, in place of an error page. */
  keepsAnswer = false
  private state: State = 'open'
  private failures = 0
  private hasForwarded = false
  private holds: Hold = 0
  private fastifySend: FastifyReply['send'] | undefined = undefined
  private divertTo: ((payload: unknown) => void) | undefined = undefined
  private divertErrorTo: ((error: Error) => void) | undefined = undefined
  private ownAwaiters: ReplyAwaiters | undefined = undefined
  private handlerTimeout: number | undefined = undefined

  constructor (private readonly reply: FastifyReply) {}

  /** Exact from `watch()` on. */
  get answered (): boolean {
    return this.state !== 'open' || this.reply.sent || this.reply.raw.headersSent
  }

  /** An error handler may answer although the answer that failed was given. */
  get canAnswer (): boolean {
    return this.isFree && !this.reply.sent && !this.reply.raw.headersSent
  }

  get isHeld (): boolean {
    return this.state === 'held' || this.state === 'forwarding'
  }

  /** Whether the first answer is being kept back, so that any other which reaches `onSend` is one too many. */
  get holdsFirstAnswer (): boolean {
    return this.state === 'held'
  }

  get awaiters (): ReplyAwaiters {
    return (this.ownAwaiters ??= new ReplyAwaiters(this.reply))
  }

  /** Call it before code that may answer. */
  watch (): void {
    if (this.fastifySend !== undefined) return
    const { reply } = this
    this.fastifySend = reply.send
    reply[kGate] = this
    reply.send = ReplyGate.observedSend
    reply.then = ReplyGate.replacedThen
  }

  /** The next payload goes to `taker` in place of Fastify. An error does not, and ends this. */
  divertNextSend (taker: ((payload: unknown) => void) | undefined): void {
    this.watch()
    this.divertTo = taker
  }

  /** If the next thing that is sent is an error, it goes to `taker` in place of Fastify. */
  divertNextError (taker: (error: Error) => void): void {
    this.watch()
    this.divertErrorTo = taker
  }

  hold (): Hold {
    this.watch()
    if (this.holds === 0) Object.defineProperty(this.reply, 'sent', ReplyGate.replacedSent)
    // What answers a timeout, such as a listener of `request.signal`, is not for that timeout to end.
    if (this.isTimeoutAsking) this.handlerTimeout = 0
    this.state = 'held'
    return ++this.holds
  }

  holdForForward (): Hold {
    const hold = this.hold()
    this.state = 'forwarding'
    this.hasForwarded = true
    // The target's response is no handler's result, and the target's own interceptors have seen it.
    this.divertTo = undefined
    return hold
  }

  isHeldBy (hold: Hold): boolean {
    return this.isHeld && this.holds === hold
  }

  /** Ends a hold that began in `onSend`. `proceed` hands the response back to Fastify. */
  release (hold: Hold, proceed: () => void): void {
    const end = (): void => {
      if (!this.isHeldBy(hold)) return
      this.leaveFor('answered')
      proceed()
    }
    if (this.ownAwaiters === undefined) end()
    else this.ownAwaiters.afterTheWoken(end)
  }

  /** Ends a hold that began before anything was sent, by sending. */
  resume (hold: Hold, payload: unknown): void {
    if (!this.isHeldBy(hold)) return
    this.leaveFor('open')
    try {
      this.reply.send(payload)
    } catch (thrown) {
      this.rescue(thrown)
    }
  }

  /** An error handler is about to answer, and must find the reply free. */
  fail (): void {
    this.failures++
    this.keepsAnswer = false
    this.divertTo = this.divertErrorTo = undefined
    this.leaveFor('open')
  }

  /** Fastify throws while it writes, for an illegal header say, and counts on its own code to catch that. */
  rescue (thrown: unknown): void {
    try {
      this.fail()
      this.reply.send(asError(thrown))
    } catch (err) {
      this.reply.log.error({ err }, 'The response could not be written')
      this.reply.raw.destroy()
    }
  }

  private leaveFor (state: keyof typeof AFTER_FAILURE): void {
    this.enter(state)
    this.ownAwaiters?.waitAgain()
  }

  private enter (state: keyof typeof AFTER_FAILURE): void {
    this.state = this.failures > 0 ? AFTER_FAILURE[state] : state
  }

  private get isFree (): boolean {
    return this.state === 'open' || this.state === 'failed'
  }

  private get countsAsSent (): boolean {
    if (this.isFree || this.state === 'recovered') return false
    // A forward is under its target's timeout, for as long as the target is at work.
    const isTargetAtWork = this.state === 'forwarding' || (this.hasForwarded && this.reply.raw.headersSent)
    return isTargetAtWork || !this.isTimeoutAsking
  }

  private get isTimeoutAsking (): boolean {
    return isInHandlerTimeout(this.handlerTimeout ??= this.reply.routeOptions.handlerTimeout ?? 0)
  }

  private observeSend (payload: unknown): void {
    const { reply, divertTo, divertErrorTo } = this
    this.divertErrorTo = undefined
    if (payload instanceof Error) {
      if (divertErrorTo !== undefined) return divertErrorTo(payload)
      if (!reply.sent) this.fail()
    } else if (divertTo !== undefined) {
      this.divertTo = undefined
      return divertTo(payload)
    } else if (!this.isFree && !reply.sent) {
      // Only a timeout finds a held reply unsent. What it answers ends the hold.
      if (this.isHeld) this.leaveFor('open')
      // Fastify's own call, after an async handler that did not return the reply. It would cut the answer short.
      else if (payload === undefined) return
    }
    const { failures } = this
    this.fastifySend?.call(reply, payload)
    const hasAnswered = this.isFree && this.failures === failures && !(payload instanceof Error)
    if (hasAnswered) this.enter('answered')
  }

  // Shared by all replies, so that watching one makes no function.

  private static readonly observedSend = function (this: FastifyReply, payload?: unknown): FastifyReply {
    this[kGate]?.observeSend(payload)
    return this
  }

  private static readonly replacedThen = function (this: FastifyReply, fulfilled?: () => void): void {
    if (typeof fulfilled === 'function') this[kGate]?.awaiters.add(fulfilled)
  }

  private static readonly replacedSent: PropertyDescriptor = {
    configurable: true,
    get (this: FastifyReply): boolean {
      return this[kGate]?.countsAsSent === true || isGone(this)
    }
  }
}
