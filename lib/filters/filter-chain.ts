import type { FastifyReply, FastifyRequest } from 'fastify'
import { asError, FilterNextTwice, FilterStalled } from '../common/errors.js'
import { isPending } from '../common/eventually.js'
import type { ReplyGate } from '../fastify/reply-gate.js'
import { whenOver } from '../fastify/reply-state.js'
import { FilterCall } from './filter-call.js'
import type { MappedFilter, Stage } from './filters.js'

export interface FilteredRequest {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly gate: ReplyGate
  /** Ends the way in with an error. */
  fail: (error: Error) => void
}

type OnUnwound = (failure: Error | undefined) => void

const SETTLED = Promise.resolve()

/** Runs one dispatch's filters on the way in, and unwinds them on the way out. */
export class FilterChain<Subject extends FilteredRequest> {
  private nextFilter = 0
  /** The last of the calls that the request is inside of. */
  private innermost: FilterCall | undefined = undefined
  /** The call that has the response, and that the others are waiting for. */
  private current: FilterCall | undefined = undefined
  private onUnwound: OnUnwound | undefined = undefined
  private ending: 'not watched' | 'watched' | 'over' = 'not watched'

  constructor (private readonly filters: readonly MappedFilter[], private readonly subject: Subject) {
    subject.gate.watch()
  }

  hasFiltersAt (stage: Stage): boolean {
    return this.filters[this.nextFilter]?.stage === stage
  }

  /** Runs the filters of `stage`, then `proceed`. */
  run (stage: Stage, proceed: (subject: Subject) => void): void {
    const { subject } = this
    const filter = this.filters[this.nextFilter]
    if (filter?.stage !== stage) return proceed(subject)
    this.nextFilter++

    const call = new FilterCall(filter.config.name, this)
    const next = (): Promise<void> => {
      // At once, so that a filter's AsyncLocalStorage reaches the handler.
      if (this.passOn(call)) this.run(stage, proceed)
      return call
    }

    let result: unknown
    try {
      result = filter.handler.call(filter.scope, subject.request, subject.reply, next, filter.config)
    } catch (thrown) {
      return this.end(call, asError(thrown))
    }
    if (result === call || !isPending(result)) this.end(call, undefined)
    else result.then(() => this.end(call, undefined), (thrown) => this.end(call, asError(thrown)))
  }

  /** False when the request must go no further. */
  private passOn (call: FilterCall): boolean {
    if (call.position !== 'before') {
      this.noteFailure(call, new FilterNextTwice(call.name))
      return false
    }
    if (call.hasEnded || this.subject.gate.answered) {
      call.release()
      return false
    }
    call.position = 'inside'
    call.outer = this.innermost
    this.innermost = call
    return true
  }

  private end (call: FilterCall, error: Error | undefined): void {
    call.hasEnded = true
    const didNothing = call.position === 'before' && !this.subject.gate.answered
    if (didNothing) return this.subject.fail(error ?? new FilterStalled(call.name))
    if (error !== undefined) this.noteFailure(call, error)
    if (call === this.current) this.leave(call)
  }

  private noteFailure (call: FilterCall, error: Error): void {
    if (call.position === 'inside' && this.ending !== 'over') call.failure ??= error
    else this.subject.request.log.error({ err: error }, 'A filter failed after the request had its answer')
  }

  /** Whether a filter has yet to see the response, or has spoilt it. */
  get needsUnwinding (): boolean {
    for (let call = this.innermost; call !== undefined; call = call.outer) {
      if (!call.hasEnded || call.isAwaited || call.failure !== undefined) return true
    }
    return false
  }

  /** Innermost first. It stops at a failure, and the filters further out are unwound with the error response. */
  unwind (onUnwound: OnUnwound): void {
    // A timeout has replaced the response that this one is still busy with.
    if (this.current !== undefined) this.pop(this.current)
    this.onUnwound = onUnwound
    // Two microtasks on, each `await` that was reached has subscribed: a handler's to the reply, a filter's to next().
    SETTLED.then().then(() => this.showResponseToInnermost())
  }

  private showResponseToInnermost (): void {
    const call = this.innermost
    if (call === undefined) return this.onUnwound?.(undefined)
    const { awaiters } = this.subject.gate
    awaiters.stopWaiting()
    // A filter that is not waiting for next() may be waiting for the reply.
    if (!call.hasEnded && !call.isAwaited) awaiters.wakeAll()
    call.release()

    if (!call.hasEnded) this.current = call
    // A callback that was attached with then() and not returned still gets its turn.
    else if (call.isAwaited) call.then(() => this.leave(call))
    else this.leave(call)
  }

  private leave (call: FilterCall): void {
    this.pop(call)
    if (call.failure === undefined) this.showResponseToInnermost()
    else this.onUnwound?.(call.failure)
  }

  private pop (call: FilterCall): void {
    call.position = 'after'
    this.innermost = call.outer
    this.current = undefined
  }

  /** For a response that is not unwound: no filter needs it, or it was hijacked, or the client has left. */
  releaseAll (): void {
    this.ending = 'over'
    for (let call = this.innermost; call !== undefined; call = call.outer) call.release()
  }

  /** No filter may wait for ever. */
  onAwaited (): void {
    if (this.ending === 'over') return this.releaseAll()
    if (this.ending === 'not watched') whenOver(this.subject.reply, () => this.releaseAll())
    this.ending = 'watched'
  }
}
