import { describeAccess, type AnyRequirement } from '../../authorization/access.js'
import { decide, guardOf, type Decision } from '../../authorization/decide.js'
import type { RoleHierarchy } from '../../authorization/role-hierarchy.js'
import { InvalidArgument } from '../../common/errors.js'
import { isPending } from '../../common/eventually.js'
import { authenticationFor } from './callers.js'
import type { Caller } from './side.js'

export function outcomeOf (requirement: AnyRequirement, caller: Caller, hierarchy: RoleHierarchy): Decision['outcome'] {
  const question = { authentication: authenticationFor(caller), hierarchy, checkArguments: null }
  const decision = decide<never>([guardOf('', requirement)], question)
  if (isPending(decision)) throw new InvalidArgument('A dry run cannot wait')
  return decision.outcome
}

/** What is left of a requirement once the caller's roles and authorities have settled what they can. */
export function checksLeft (requirement: AnyRequirement, caller: Caller, hierarchy: RoleHierarchy): string {
  const isOpen = (part: AnyRequirement): boolean => outcomeOf(part, caller, hierarchy) === 'check'

  /** Those that are left to a check, with groups of the same kind or of one member spread out. */
  function openMembers (part: AnyRequirement, kind: 'anyOf' | 'allOf'): AnyRequirement[] {
    if (!('members' in part)) return [part]
    const open = part.members.filter(isOpen)
    return part.kind === kind || open.length === 1 ? open.flatMap((member) => openMembers(member, kind)) : [part]
  }

  function describe (part: AnyRequirement): string {
    if (part.kind === 'user') return describeAccess({ ...part, roles: [], authorities: [], anyAuthority: [] })
    if (!('members' in part)) return part.kind
    // Two functions without a name have one description, and dropping either of them matters.
    const members = new Map(openMembers(part, part.kind).map((member) => [identityOf(member), describe(member)]))
    const texts = [...members.values()].sort()
    return texts.length === 1 ? texts.join() : `${part.kind}(${texts.join('; ')})`
  }

  return describe(requirement)
}

function identityOf (part: AnyRequirement): unknown {
  return part.kind === 'user' ? part.check : part
}
