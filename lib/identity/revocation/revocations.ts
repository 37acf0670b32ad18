import { performance } from 'node:perf_hooks'
import { BadCredentials, Unavailable } from '../../common/errors.js'
import { ignoreFailure, type Eventually } from '../../common/eventually.js'
import type { Store } from '../../store/store.js'
import { authenticationOf } from '../authentication.js'
import { isUsable, plainFieldsOf, plainUser, type User, type UserDirectory } from '../users.js'
import { LONGEST_SIGN_IN, Notices, type Change, type CountsFrom } from './notices.js'

/** When a sign-in began, as far as each kind of change is concerned. */
export interface Onset extends Readonly<Record<Change, CountsFrom>> {
  /** The account as it was read then, if the user is to have just its rights. Otherwise the application chose them. */
  readonly account: User | undefined
}

const MOST_RELOADS = 5

export function onsetAt (time: number, account: User | undefined): Onset {
  const from = { ofOthers: time, ofUnknown: time }
  return { revoke: from, refresh: from, account }
}

export function haveSameRights (one: User, other: User): boolean {
  const rightsOf = ({ name, roles, authorities }: User): string => {
    const normal = authenticationOf({ name, roles, authorities }, 'session')
    return JSON.stringify([normal.roles.toSorted(), normal.authorities.toSorted()])
  }
  return rightsOf(one) === rightsOf(other)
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
   * After a revocation it is undone. After a refresh it is made anew, for the user as they are now.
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
      current = await this.reload(user, onset.account)
    }
    throw new Unavailable('user service')
  }

  /** Without the request, as `sessions.refresh` asks. */
  private async reload (user: User, account: User | undefined): Promise<User> {
    const { name, claims } = user
    const fresh = this.users.exists ? await this.users.find(name, undefined) : null
    if (fresh === null || !isUsable(fresh)) throw new BadCredentials()
    // Rights that the application chose may be out of date, or narrow on purpose. Neither may be guessed at.
    if (account === undefined && !haveSameRights(user, fresh)) throw new BadCredentials()
    const known = plainFieldsOf(account ?? {})
    const added = Object.entries(plainFieldsOf(user)).filter(([field]) => !(field in known))
    return { ...Object.fromEntries(added), ...plainUser(fresh), name, claims }
  }
}

function isTooOld ({ revoke }: Onset): boolean {
  return performance.now() - revoke.ofOthers > LONGEST_SIGN_IN
}
