import { AsyncLocalStorage } from 'node:async_hooks'
import type { ServerResponse } from 'node:http'
import type { Timeline } from './timeline.js'

interface Followed {
  timeline: Timeline
  response: ServerResponse
}

const CHECK_IDLE_EVERY = 1000

/** `sessions.revoke` and `tokens.issue` need not be given a request, so this finds the one whose handler calls them. */
export class RunningRequest {
  private readonly storage = new AsyncLocalStorage<Followed>()
  private unanswered = 0
  private idleCheck: NodeJS.Timeout | undefined = undefined

  /** Work that outlasts its request belongs to none. */
  get timeline (): Timeline | undefined {
    const followed = this.storage.getStore()
    return followed === undefined || followed.response.writableEnded ? undefined : followed.timeline
  }

  follow (timeline: Timeline, response: ServerResponse, work: () => void): void {
    if (!response.destroyed) {
      this.unanswered++
      response.on('close', this.release)
    }
    this.idleCheck ??= setInterval(() => this.stopIfIdle(), CHECK_IDLE_EVERY).unref()
    this.storage.run({ timeline, response }, work)
  }

  private readonly release = (): void => { this.unanswered-- }

  /** While it is on, every promise of the process pays for it. Switching costs too much to do for each request. */
  private stopIfIdle (): void {
    if (this.unanswered > 0) return
    clearInterval(this.idleCheck)
    this.idleCheck = undefined
    this.storage.disable()
  }
}
