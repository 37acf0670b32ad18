import type { FastifyReply } from 'fastify'
import { isGone, whenOver } from './reply-state.js'

/**
 * Those who await a reply. As in Fastify they wait until it is written, unless the response is waiting for them:
 * an async function that ends in `return reply.header(...)` awaits the reply without meaning to.
 */
export class ReplyAwaiters {
  private mode: 'until written' | 'not at all' = 'until written'
  private waiting: Array<() => void> | undefined = undefined
  private hasWokenEarly = false

  constructor (private readonly reply: FastifyReply) {}

  add (wake: () => void): void {
    if (isGone(this.reply)) return wake()
    if (this.mode === 'not at all') return this.wakeEarly(wake)
    if (this.waiting === undefined) {
      this.waiting = []
      // When the client left before any answer, waking a hook would let the handler run.
      whenOver(this.reply, () => { if (this.reply.sent) this.wakeAll() })
    }
    this.waiting.push(wake)
  }

  /** For while the response waits for the application's code. */
  stopWaiting (): void {
    this.mode = 'not at all'
  }

  waitAgain (): void {
    this.mode = 'until written'
  }

  async notWaitingDuring<Value> (work: PromiseLike<Value>): Promise<Value> {
    this.stopWaiting()
    try {
      return await work
    } finally {
      this.waitAgain()
    }
  }

  wakeAll (): void {
    for (const wake of this.waiting?.splice(0) ?? []) this.wakeEarly(wake)
  }

  /** A hook that was woken must still find the reply taken, or Fastify would go on to the handler. */
  afterTheWoken (proceed: () => void): void {
    if (!this.hasWokenEarly) return proceed()
    this.hasWokenEarly = false
    setImmediate(() => this.afterTheWoken(proceed))
  }

  private wakeEarly (wake: () => void): void {
    this.hasWokenEarly = true
    wake()
  }
}
