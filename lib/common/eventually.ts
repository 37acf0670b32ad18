import { Unavailable, withCause } from './errors.js'

/** A value now, or the promise of one. The request path stays synchronous for as long as it can. */
export type Eventually<Value> = Value | PromiseLike<Value>

export function isPending<Value> (value: Eventually<Value>): value is PromiseLike<Value> {
  return typeof value === 'object' && value !== null && 'then' in value && typeof value.then === 'function'
}

type Step<Value, Next> = (value: Value) => Eventually<Next>

export function andThen<Value, Next> (value: Eventually<Value>, step: Step<Value, Next>): Eventually<Next> {
  return isPending(value) ? value.then(step) : step(value)
}

/** Like try/catch around `await work()`, without a promise when none is needed. */
export function attempt<Value, Next> (
  work: () => Eventually<Value>, succeed: Step<Value, Next>, fail: Step<unknown, Next>
): Eventually<Next> {
  let value: Eventually<Value>
  try {
    value = work()
  } catch (thrown) {
    return fail(thrown)
  }
  return isPending(value) ? value.then(succeed, fail) : succeed(value)
}

/** Calls another system. Its failure, or its silence for `timeout` ms, becomes a 503 that tells the client nothing. */
export function consult<Value> (system: string, timeout: number, work: () => Eventually<Value>): Eventually<Value> {
  let answer: Eventually<Value>
  try {
    answer = work()
  } catch (cause) {
    throw withCause(new Unavailable(system), cause)
  }
  if (!isPending(answer)) return answer
  const pending = answer
  return new Promise((resolve, reject) => {
    const fail = (cause: unknown): void => {
      clearTimeout(timer)
      reject(withCause(new Unavailable(system), cause))
    }
    const timer = setTimeout(() => fail(new Error(`No answer in ${timeout} ms`)), timeout).unref()
    pending.then((value) => {
      clearTimeout(timer)
      resolve(value)
    }, fail)
  })
}

/** For work that only tidies up, or that something later makes good. */
export async function ignoreFailure (work: () => unknown): Promise<void> {
  try {
    await work()
  } catch {}
}

/** Like `Promise.all`, but it lets all the work end before it rejects. */
export async function finishAll<Value> (work: ReadonlyArray<Promise<Value>>): Promise<Value[]> {
  await Promise.allSettled(work)
  return await Promise.all(work)
}
