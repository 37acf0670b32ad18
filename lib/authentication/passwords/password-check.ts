import type { FastifyRequest } from 'fastify'
import { BadCredentials, statusOf, UnknownHash } from '../../common/errors.js'
import type { EventHub } from '../events.js'
import type { Revocations } from '../revocation/revocations.js'
import { isUsable, type User, type UserDirectory } from '../users.js'
import { canUpgrade, DECOY_HASH, hashPassword, isKnownHash, verifyPassword } from './hashing.js'
import type { Throttle } from './throttle.js'

const LONGEST_NAME = 256

/** Every sign-in by password goes through here. */
export class PasswordCheck {
  /** The last real hash, so that an unknown name costs the kind of work that this database's hashes cost. */
  private decoy = DECOY_HASH

  constructor (
    private readonly users: UserDirectory, private readonly throttle: Throttle | undefined, private readonly revocations: Revocations, private readonly events: EventHub
  ) {}

  async check (typedName: string, password: string, request: FastifyRequest): Promise<User> {
    const name = typedName.slice(0, LONGEST_NAME + 1)
    const attempt = { name, address: request.ip }
    try {
      await this.throttle?.tally(attempt, 0)
      const found = name === '' || name.length > LONGEST_NAME || /\p{Cc}/u.test(name) ? null : await this.users.find(name, request)
      await this.revocations.watch(request, found?.name ?? name)
      const user = await this.matches(found, password, request) ? found : null
      const accepted = user !== null && isUsable(user)
      // Asked again, since guesses sent in parallel all passed the first time: past the limit, right and wrong get the same answer.
      const earlierFailures = await this.throttle?.tally(attempt, accepted ? 0 : 1) ?? 0
      if (!accepted) {
        await this.throttle?.attribute(attempt, found?.name ?? name)
        this.events.emit('loginFailure', { name, reason: user === null ? 'bad-credentials' : 'account-unusable', request })
        throw new BadCredentials()
      }
      if (earlierFailures > 0) await this.throttle?.forgive(attempt, user.name, earlierFailures)
      await this.upgrade(user, password, request)
      return user
    } catch (error) {
      if (statusOf(error) === 429) this.events.emit('loginFailure', { name, reason: 'throttled', request })
      throw error
    }
  }

  private async matches (user: User | null, password: string, request: FastifyRequest): Promise<boolean> {
    const hash = user?.password
    if (!isKnownHash(hash)) {
      if (typeof hash === 'string') request.log.error({ err: new UnknownHash(), user: user?.name }, 'A user cannot sign in')
      await verifyPassword(password, this.decoy)
      return false
    }
    const matches = await verifyPassword(password, hash)
    this.decoy = hash
    return matches && password !== ''
  }

  private async upgrade ({ name, password: hash }: User, password: string, request: FastifyRequest): Promise<void> {
    if (!this.users.upgradesPasswords || typeof hash !== 'string' || !canUpgrade(hash, password)) return
    try {
      const upgraded = await hashPassword(password)
      // The password may have been reset while we hashed the old one.
      if ((await this.users.find(name, request))?.password === hash) await this.users.updatePassword(name, upgraded, hash, request)
    } catch (err) {
      request.log.warn({ err, user: name }, 'A password hash could not be upgraded')
    }
  }
}
