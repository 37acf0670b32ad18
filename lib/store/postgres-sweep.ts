import { ignoreFailure } from '../common/eventually.js'
import type { PostgresPool } from './postgres-pool.js'
import type { RunStatement } from './postgres-runner.js'
import { SWEEP_BATCH } from './postgres-statements.js'

/** Rows can then go four times as fast as they come, however fast that is. */
const INSERTS_PER_SWEEP = SWEEP_BATCH / 4
const SWEEP_AGAIN_AFTER = 60_000
/** Between the batches of a backlog, to leave the database to the requests. */
const PAUSE = 100

/**
 * Gives the function to call after each insert. Inserts drive the sweep, because a steady timer would keep a
 * connection open, and with it the process.
 */
export function sweeper (pool: PostgresPool, run: RunStatement): () => void {
  let inserts = 0
  let dueAt = 0
  let nextBatch: NodeJS.Timeout | undefined

  function sweep (): void {
    if (pool.ending === true) return
    inserts = 0
    dueAt = Date.now() + SWEEP_AGAIN_AFTER
    ignoreFailure(async () => {
      const [swept] = await run('sweep', [])
      if (Number(swept?.count) < SWEEP_BATCH) return
      clearTimeout(nextBatch)
      nextBatch = setTimeout(sweep, PAUSE).unref()
    })
  }

  return function afterInsert () {
    inserts++
    if (inserts >= INSERTS_PER_SWEEP || Date.now() >= dueAt) sweep()
  }
}
