import { hash } from 'node:crypto'
import { newSecret } from '../common/secrets.js'

const SLOTS = 2 ** 18

export interface RunningCount {
  count: number
  /** When it ends, in milliseconds since the epoch. */
  deadline: number
}

/**
 * What is left of the counters that a full memory store had to drop, in fixed space. Keys share slots, so an answer
 * may be too high but never too low, and a flood of other keys cannot set a counter back.
 */
export class DroppedCounts {
  private readonly counts = new Float64Array(SLOTS)
  private readonly deadlines = new Float64Array(SLOTS)
  /** Without it a stranger could choose keys that share a victim's slot. */
  private readonly salt = newSecret()

  keep (key: string, { count, deadline }: RunningCount): void {
    const slot = this.slotOf(key)
    const present = this.inSlot(slot)
    this.counts[slot] = Math.max(count, present?.count ?? 0)
    this.deadlines[slot] = Math.max(deadline, present?.deadline ?? 0)
  }

  find (key: string): RunningCount | undefined {
    return this.inSlot(this.slotOf(key))
  }

  private inSlot (slot: number): RunningCount | undefined {
    const deadline = this.deadlines[slot] ?? 0
    return deadline > Date.now() ? { count: this.counts[slot] ?? 0, deadline } : undefined
  }

  private slotOf (key: string): number {
    return hash('sha256', this.salt + key, 'buffer').readUInt32BE() % SLOTS
  }
}
