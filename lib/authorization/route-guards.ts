import { refuse } from '../common/declaration.js'
import { messageOf } from '../common/errors.js'
import { compileAccess, leavesOf, type Access, type AnyRequirement } from './access.js'
import { guardOf, type Guard } from './decide.js'

const SOURCE = "the route's auth"
const MISTAKEN = 'a mistaken declaration'

/** Compiles each route's `auth` once. */
export class RouteGuards {
  private readonly compiled = new Map<unknown, Guard>()

  constructor (private readonly canAuthenticate: boolean) {}

  /** At start-up, where a slip stops the server. */
  declare (subject: string, access: Access): Guard {
    let guard = this.compiled.get(access)
    if (guard === undefined) {
      guard = guardOf(SOURCE, compileAccess(subject, access))
      if (!this.canAuthenticate) refuseIfUserNeeded(subject, guard.requirement)
      this.compiled.set(access, guard)
    }
    return guard
  }

  /** For a request, whose route start-up may not have seen. A slip there closes the route. */
  of (access: Access): Guard {
    const known = this.compiled.get(access)
    if (known !== undefined) return known
    try {
      return this.declare(SOURCE, access)
    } catch (error) {
      return guardOf(`${MISTAKEN} (${messageOf(error)})`, { kind: 'denyAll' })
    }
  }
}

/** Whether the guard stands in for an `auth` that did not compile. */
export function isMistaken ({ source }: Guard): boolean {
  return source.startsWith(MISTAKEN)
}

export function refuseIfUserNeeded (subject: string, requirement: AnyRequirement): void {
  if (!leavesOf(requirement).some(needsUser)) return
  refuse(subject, "'auth' needs a signed-in user, and there is nothing to authenticate by. " +
    "Set 'jwt', 'session' or a chain's 'authenticators'")
}

function needsUser ({ kind }: AnyRequirement): boolean {
  return kind === 'user' || kind === 'authenticated' || kind === 'fullyAuthenticated'
}
