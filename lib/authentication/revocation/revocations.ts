import { performance } from 'node:perf_hooks'
import { BadCredentials, Unavailable } from '../../common/errors.js'
import { ignoreFailure, type Eventually } from '../../common/eventually.js'
import type { Store } from '../../store/store.js'
import { isUsable, plainUser, type User, type UserDirectory } from '../users.js'
import { LONGEST_SIGN_IN, Notices, type Onset } from './notices.js'

const MOST_RELOADS = 5

export function onsetAt (time: number): Onset {
  const from = { here: time, elsewhere: time }
  return { revoke: from, refresh: from }
}

/**
 * Makes a change of rights final. A change posts a notice and then goes through what the user holds; a grant stores
 * what it gives and then looks for a notice. However the two interleave, one of them sees the other.
 */
export class Revocations {
  readonly notices: Notices

  constructor (store: Store, private readonly users: UserDirectory) {
    this.notices = new Notices(store)
  }

  /**
   * The one way to give a user a session or a token. `make` stores it, and nobody may be handed it until this resolves.
   * After a revocation it is undone; after a refresh it is made anew, for the user as they are now.
   */
  async grant<Made> (
    user: User, onset: Onset, make: (user: User) => Eventually<Made>, undo?: (made: Made) => unknown
  ): Promise<Made> {
    let current = user
    let knownRefresh: string | undefined
    for (let reloads = 0; reloads <= MOST_RELOADS; reloads++) {
      const made = await make(current)
      let stands = false
      try {
        const { revoke, refresh } = await this.notices.findAll(user.name, onset)
        if (revoke !== undefined || isTooOld(onset)) throw new BadCredentials()
        stands = refresh === undefined || refresh === knownRefresh
        knownRefresh = refresh
      } finally {
        if (!stands) await ignoreFailure(() => undo?.(made))
      }
      if (stands) return made
      current = await this.reload(user)
    }
    throw new Unavailable('user service')
  }

  /** Without the request, as `sessions.refresh` asks. */
  private async reload ({ name, claims }: User): Promise<User> {
    const user = this.users.exists ? await this.users.find(name, undefined) : null
    if (user === null || !isUsable(user)) throw new BadCredentials()
    return { ...plainUser(user), name, claims }
  }
}

function isTooOld ({ revoke }: Onset): boolean {
  return performance.now() - revoke.elsewhere > LONGEST_SIGN_IN
}
