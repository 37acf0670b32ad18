import { performance } from 'node:perf_hooks'
import type { FastifyRequest } from 'fastify'
import { BadCredentials, statusOf } from '../../common/errors.js'
import type { EventHub, LoginFailureReason } from '../events.js'
import { onsetAt, type Revocations } from '../revocation/revocations.js'
import { isUsable, type User, type UserDirectory } from '../users.js'
import { ApplicationComparison, HashComparison, type Comparison } from './comparison.js'
import { canUpgrade, hashPassword } from './hashing.js'
import type { Party, Throttle } from './throttle.js'

const LONGEST_NAME = 256

/** Every sign-in by password goes through here. */
export class PasswordCheck {
  private readonly comparison: Comparison

  constructor (
    private readonly users: UserDirectory,
    private readonly throttle: Throttle | undefined,
    private readonly revocations: Revocations,
    private readonly events: EventHub
  ) {
    this.comparison = users.comparesPasswords ? new ApplicationComparison(users) : new HashComparison()
  }

  async check (typedName: string, password: string, request: FastifyRequest, party: Party): Promise<User> {
    const began = performance.now()
    // A JSON body may hold anything, and an array must not reach the application's query.
    const name = typeof typedName === 'string' ? typedName.slice(0, LONGEST_NAME + 1) : ''
    const attempt = { name, address: request.ip, party }
    const report = (reason: LoginFailureReason): void => {
      if (party === 'user') this.events.emit('loginFailure', { name, reason, request })
    }
    try {
      await this.throttle?.admit(attempt)
      const found = couldBeName(name) ? await this.users.find(name, request) : null
      const user = await this.comparison.matches(found, password, request) ? found : null
      if (user === null || !isUsable(user)) {
        await this.throttle?.countFailure(attempt, found?.name ?? name)
        report(user === null ? 'bad-credentials' : 'account-unusable')
        throw new BadCredentials()
      }
      await this.throttle?.countSuccess(attempt, user.name)
      await this.upgrade(user, password, request)
      return await this.revocations.grant(user, onsetAt(began, user), (current) => current)
    } catch (error) {
      if (statusOf(error) === 429) report('throttled')
      throw error
    }
  }

  private async upgrade (user: User, password: string, request: FastifyRequest): Promise<void> {
    const { name, password: hash } = user
    if (!this.users.upgradesPasswords || typeof hash !== 'string' || !canUpgrade(hash, password)) return
    try {
      const upgraded = await hashPassword(password)
      if (!await this.comparison.allowsUpgrade(upgraded, user, password, request)) return
      // The password may have been reset while we hashed the old one.
      const latest = await this.users.find(name, request)
      if (latest?.password === hash) await this.users.updatePassword(name, upgraded, hash, request)
    } catch (err) {
      request.log.warn({ err, user: name }, 'A password hash could not be upgraded')
    }
  }
}

function couldBeName (name: string): boolean {
  return name !== '' && name.length <= LONGEST_NAME && !/\p{Cc}/u.test(name)
}
