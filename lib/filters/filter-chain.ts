import type { FastifyReply, FastifyRequest } from 'fastify'
import { asError, FilterNextTwice, FilterStalled } from '../common/errors.js'
import { isPending } from '../common/eventually.js'
import { whenOver, type ReplyGate } from '../fastify/reply-gate.js'
import type { MappedFilter, Stage } from './filters.js'

export interface FilteredRequest {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly gate: ReplyGate
  /** Ends the way in with an error. */
  fail: (error: Error) => void
}

const SETTLED = Promise.resolve()

/** One call of one filter. It is also what `next()` returns: a promise that is only made when someone waits for it. */
class FilterCall implements Promise<void> {
  passedOn = false
  returned = false
  settled = false
  failure: Error | undefined = undefined
  onReturned: (() => void) | undefined = undefined
  onSettled: (() => void) | undefined = undefined
  response: Promise<void> | undefined = undefined
  private released = false
  private resolveResponse: (() => void) | undefined = undefined

  constructor (private readonly chain: { releaseWhenOver: () => void }) {}

  get [Symbol.toStringTag] (): string {
    return 'Promise'
  }

  release (): void {
    this.released = true
    this.resolveResponse?.()
  }

  then<Value = void, Recovered = never> (
    fulfilled?: ((value: void) => Value | PromiseLike<Value>) | null, rejected?: ((reason: unknown) => Recovered | PromiseLike<Recovered>) | null
  ): Promise<Value | Recovered> {
    if (this.response === undefined && !this.released) {
      this.response = new Promise((resolve) => { this.resolveResponse = resolve })
      this.chain.releaseWhenOver()
    }
    return (this.response ?? SETTLED).then(fulfilled, rejected)
  }

  catch<Recovered = never> (rejected?: ((reason: unknown) => Recovered | PromiseLike<Recovered>) | null): Promise<void | Recovered> {
    return this.then(undefined, rejected)
  }

  finally (settled?: (() => void) | null): Promise<void> {
    return this.then().finally(settled)
  }
}

/** Runs one dispatch's filters on the way in, and unwinds them on the way out. */
export class FilterChain<Subject extends FilteredRequest> {
  private position = 0
  /** The calls that passed the request on and are not yet unwound, outermost first. */
  private readonly open: FilterCall[] = []
  private watchesEnd = false
  private over = false

  constructor (private readonly filters: readonly MappedFilter[], private readonly subject: Subject) {
    subject.gate.watch()
  }

  /** Runs the filters of `stage`, then `proceed`. */
  run (stage: Stage, proceed: (subject: Subject) => void): void {
    const { subject } = this
    const filter = this.filters[this.position]
    if (filter?.stage !== stage) return proceed(subject)
    this.position++

    const call = new FilterCall(this)
    const next = (): Promise<void> => {
      if (call.passedOn) {
        this.noteFailure(call, new FilterNextTwice(filter.config.name))
      } else if (call.settled || subject.gate.answered) {
        call.release()
      } else {
        call.passedOn = true
        this.open.push(call)
        // At once, so that a filter's AsyncLocalStorage reaches the handler.
        this.run(stage, proceed)
      }
      return call
    }

    let result: unknown
    let error: Error | undefined
    try {
      result = filter.handler.call(filter.scope, subject.request, subject.reply, next, filter.config)
    } catch (thrown) {
      error = asError(thrown)
    }
    if (result === call || !isPending(result)) this.settle(call, filter, error)
    else result.then(() => this.settle(call, filter, undefined), (thrown) => this.settle(call, filter, asError(thrown)))
    call.returned = true
    call.onReturned?.()
  }

  private settle (call: FilterCall, filter: MappedFilter, error: Error | undefined): void {
    call.settled = true
    if (!call.passedOn && !this.subject.gate.answered) return this.subject.fail(error ?? new FilterStalled(filter.config.name))
    if (error !== undefined) this.noteFailure(call, error)
    call.onSettled?.()
  }

  private noteFailure (call: FilterCall, error: Error): void {
    if (!this.over && this.open.includes(call)) call.failure ??= error
    else this.subject.request.log.error({ err: error }, 'A filter failed after the request had its answer')
  }

  /** Whether a filter has yet to see the response, or has spoilt it. */
  get needsUnwinding (): boolean {
    for (const call of this.open) {
      if (!call.settled || call.response !== undefined || call.failure !== undefined) return true
    }
    for (const call of this.open) call.release()
    this.over = true
    return false
  }

  /** Innermost first. It stops at a failure, and the filters further out are unwound with the error response. */
  unwind (done: (failure: Error | undefined) => void): void {
    const call = this.open.at(-1)
    if (call === undefined) return done(undefined)
    if (!call.returned) {
      call.onReturned = () => this.unwind(done)
      return
    }
    const leave = (): void => {
      this.open.pop()
      if (call.failure === undefined) this.unwind(done)
      else done(call.failure)
    }
    if (call.settled) {
      call.release()
      // A callback that was attached with then() and not returned still gets its turn.
      if (call.response === undefined) leave()
      else call.response.then(leave)
      return
    }

    call.onSettled = () => this.unwind(done)
    // Two microtasks on, an `await` that was reached by now has subscribed: the handler's to the reply, the filter's to next().
    SETTLED.then().then(() => {
      if (call.settled) return
      const { gate } = this.subject
      gate.resolvesAtOnce = true
      if (call.response === undefined) gate.wakeWaiters()
      call.release()
    })
  }

  /** A hijacked or abandoned response is never unwound, and no filter may wait for ever. */
  releaseWhenOver (): void {
    const releaseAll = (): void => {
      this.over = true
      for (const call of this.open.toReversed()) call.release()
    }
    if (this.over) return releaseAll()
    if (!this.watchesEnd) whenOver(this.subject.reply, releaseAll)
    this.watchesEnd = true
  }
}
