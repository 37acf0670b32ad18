import type { FastifyBaseLogger } from 'fastify'

const QUIET_FOR = 60_000

/** A likely mistake in the deployment, which any client can bring about as often as it likes. */
export interface Hint {
  /** One of a fixed few. */
  cause: string
  /** It holds no text of the client's. That goes into `facts`, cut short. */
  message: string
  facts?: Readonly<Record<string, string | undefined>>
}

const LONGEST_FACT = 200

/** Warns of each cause once a minute at most, with the number of times that it was left unsaid. */
export class Hints {
  private readonly byCause = new Map<string, { quietUntil: number, suppressed: number }>()

  give (log: FastifyBaseLogger, { cause, message, facts = {} }: Hint): void {
    const now = Date.now()
    const last = this.byCause.get(cause)
    if (last !== undefined && now < last.quietUntil) {
      last.suppressed++
      return
    }
    this.byCause.set(cause, { quietUntil: now + QUIET_FOR, suppressed: 0 })
    const shown = Object.entries(facts).map(([name, value]) => [name, value?.slice(0, LONGEST_FACT)])
    log.warn({ hint: cause, ...Object.fromEntries(shown), suppressed: last?.suppressed ?? 0 }, message)
  }
}
