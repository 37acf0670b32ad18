import type { FastifyRequest } from 'fastify'
import { digest } from '../../common/secrets.js'
import type { Store } from '../../store/store.js'

/** Far longer than any sign-in takes. */
const REMEMBERED_FOR = 10 * 60_000

/** Checking a password is slow. This lets a revocation catch the sign-ins that were in the middle of one. */
export class Revocations {
  private readonly seenBefore = new WeakMap<FastifyRequest, { name: string, count: number }>()

  constructor (private readonly store: Store) {}

  async record (name: string): Promise<void> {
    await this.count(name, 1)
  }

  async watch (request: FastifyRequest, name: string): Promise<void> {
    this.seenBefore.set(request, { name, count: await this.count(name, 0) })
  }

  /** Ask once the session or token exists: a later revocation then finds it by itself. */
  async happenedSinceWatch (request: FastifyRequest): Promise<boolean> {
    const before = this.seenBefore.get(request)
    return before !== undefined && await this.count(before.name, 0) > before.count
  }

  private async count (name: string, add: number): Promise<number> {
    return (await this.store.count(`revocations:${digest(String(name))}`, add, REMEMBERED_FOR)).count
  }
}
