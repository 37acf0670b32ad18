import type { RunScript } from './redis-client.js'

const ASK_AGAIN_AFTER = 60_000

/** Gives a function that tells whether Redis drops keys when it is full. One that does not say is taken not to. */
export function watchEvictionPolicy (run: RunScript): () => Promise<boolean> {
  let answer = Promise.resolve(false)
  let validUntil = 0
  let hasWarned = false

  async function ask (): Promise<boolean> {
    const policy = String(await run('policy', 'policy', []))
    const evicts = policy !== '' && policy !== 'noeviction'
    if (evicts && !hasWarned) {
      hasWarned = true
      const message = `With the maxmemory-policy ${policy}, a full Redis drops sessions and the counts of failed ` +
        'sign-ins, and each signed-in read takes a second round trip. Set it to noeviction'
      process.emitWarning(message, { code: 'FST_SERVLET_REDIS_EVICTS' })
    }
    return evicts
  }

  return function mayEvict () {
    if (Date.now() >= validUntil) {
      validUntil = Date.now() + ASK_AGAIN_AFTER
      answer = ask()
      answer.catch(() => { validUntil = 0 })
    }
    return answer
  }
}
