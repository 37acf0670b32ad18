import { setImmediate } from 'node:timers/promises'
import type { Row } from './postgres-pool.js'
import type { RunStatement } from './postgres-runner.js'

interface Batch {
  keys: Set<string>
  rows: Promise<Map<Row['key'], Row>>
}

const LARGEST_BATCH = 100

/** A renewal that gains no more than this is not written, so a session may end this much early. */
function slackOf (idleTimeout: number): number {
  return Math.min(idleTimeout / 100, 60_000)
}

/**
 * Gives a function that reads a record and renews it. A statement costs far more than a row, so the calls of one
 * turn of the event loop share one. None joins a statement that was sent, which could miss an earlier write.
 */
export function renewer (run: RunStatement): (key: string, idleTimeout: number) => Promise<Row | undefined> {
  const unsent = new Map<number, Batch>()

  async function sendSoon (keys: Set<string>, idleTimeout: number): Batch['rows'] {
    await setImmediate()
    unsent.delete(idleTimeout)
    const rows = await run('renew', [[...keys], idleTimeout, slackOf(idleTimeout)])
    return new Map(rows.map((row) => [row.key, row]))
  }

  function batchFor (idleTimeout: number): Batch {
    const present = unsent.get(idleTimeout)
    if (present !== undefined && present.keys.size < LARGEST_BATCH) return present
    const keys = new Set<string>()
    const batch = { keys, rows: sendSoon(keys, idleTimeout) }
    unsent.set(idleTimeout, batch)
    return batch
  }

  return async function renew (key, idleTimeout) {
    const { keys, rows } = batchFor(idleTimeout)
    keys.add(key)
    return (await rows).get(key)
  }
}
