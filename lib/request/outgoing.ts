import { asError, Forbidden, NotFound, Unauthenticated } from '../common/errors.js'
import { discard, keepForLater } from '../fastify/held-payload.js'
import type { Hold } from '../fastify/reply-gate.js'
import type { Exchange } from './exchange.js'
import type { Flow } from './step-runner.js'

export type SendDone = (error?: Error | null, payload?: unknown) => void

/** They describe the body that was dropped. */
const STALE_AFTER_FAILURE = [
  'location', 'content-encoding', 'content-disposition', 'content-range', 'etag', 'last-modified', 'cache-control',
  'expires'
]

/** One response on its way out. When it fails, the error response that takes its place is another. */
export class Outgoing {
  nextStep = 0
  private ownHold: Hold | undefined = undefined

  constructor (readonly exchange: Exchange, public payload: unknown, private readonly done: SendDone) {}

  /** For a step that is about to wait, or to call the application. */
  hold (): void {
    if (this.ownHold !== undefined) return
    this.ownHold = this.exchange.gate.hold()
    this.payload = keepForLater(this.payload)
  }

  /** How to go on after waiting: not at all, if a timeout has replaced this response meanwhile. */
  afterWaiting (): Flow {
    if (!this.isReplaced) return 'next'
    discard(this.payload)
    return 'stop'
  }

  replacePayload (payload: unknown): void {
    discard(this.payload)
    this.payload = payload
  }

  send (): void {
    if (this.ownHold === undefined) this.done(null, this.payload)
    else this.exchange.gate.release(this.ownHold, () => this.sendHeld())
  }

  fail (error: Error): void {
    const { reply, gate } = this.exchange
    discard(this.payload)
    if (this.isReplaced) return reply.log.error({ err: error }, 'A response failed after a timeout had replaced it')
    this.exchange.error = error
    gate.fail()
    if (reply.raw.headersSent) return reply.log.error({ err: error }, 'The response failed after it had begun')

    for (const name of STALE_AFTER_FAILURE) reply.removeHeader(name)
    reply.code(statusFor(error))
    try {
      this.done(error)
    } catch (thrown) {
      gate.rescue(thrown)
    }
  }

  private get isReplaced (): boolean {
    return this.ownHold !== undefined && !this.exchange.gate.isHeldBy(this.ownHold)
  }

  private sendHeld (): void {
    this.ownHold = undefined
    try {
      this.done(null, this.payload)
    } catch (thrown) {
      this.fail(asError(thrown))
    }
  }
}

function statusFor (error: Error): number {
  if (error instanceof Unauthenticated) return 401
  if (error instanceof NotFound) return 404
  return error instanceof Forbidden ? 403 : 500
}
