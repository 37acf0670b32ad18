const SETTLED = Promise.resolve()

type Callback<Argument, Result> = ((argument: Argument) => Result | PromiseLike<Result>) | null

/** One call of one filter. It is also what `next()` returns: a promise that is only made when someone waits for it. */
export class FilterCall implements Promise<void> {
  /** 'inside' lasts from its `next()` until the response has come back through it. */
  position: 'before' | 'inside' | 'after' = 'before'
  /** Whether the filter has returned, and its promise has settled. */
  hasEnded = false
  failure: Error | undefined = undefined
  /** The call that this one was made inside of. */
  outer: FilterCall | undefined = undefined
  private isReleased = false
  private response: Promise<void> | undefined = undefined
  private resolveResponse: (() => void) | undefined = undefined

  constructor (readonly name: string, private readonly chain: { onAwaited: () => void }) {}

  get [Symbol.toStringTag] (): string {
    return 'Promise'
  }

  get isAwaited (): boolean {
    return this.response !== undefined
  }

  /** Resolves the promise of `next()`. */
  release (): void {
    this.isReleased = true
    this.resolveResponse?.()
  }

  then<Value = void, Recovered = never> (
    fulfilled?: Callback<void, Value>, rejected?: Callback<unknown, Recovered>
  ): Promise<Value | Recovered> {
    if (this.response === undefined && !this.isReleased) {
      this.response = new Promise((resolve) => { this.resolveResponse = resolve })
      this.chain.onAwaited()
    }
    return (this.response ?? SETTLED).then(fulfilled, rejected)
  }

  catch<Recovered = never> (rejected?: Callback<unknown, Recovered>): Promise<void | Recovered> {
    return this.then(undefined, rejected)
  }

  finally (settled?: (() => void) | null): Promise<void> {
    return this.then().finally(settled)
  }
}
