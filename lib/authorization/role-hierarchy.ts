import { optionalStrings, refuse, type OneOrMany } from '../common/declaration.js'
import { appendTo, isRecord } from '../common/values.js'
import { roleName } from '../identity/role-name.js'

export class RoleHierarchy {
  private readonly seniors = new Map<string, ReadonlySet<string>>()

  constructor (declared: Readonly<Record<string, OneOrMany<string>>> = {}) {
    if (!isRecord(declared)) refuse('roleHierarchy', "expected an object such as { ADMIN: ['STAFF'] }")
    const parents = new Map<string, string[]>()
    for (const [written, juniors] of Object.entries(declared)) {
      const senior = roleName(written)
      if (!parents.has(senior)) parents.set(senior, [])
      for (const junior of optionalStrings('roleHierarchy', written, juniors)) {
        appendTo(parents, roleName(junior), senior)
      }
    }
    for (const [role, direct] of parents) {
      const seniors = new Set(direct)
      // A set's iterator also visits what is added on the way.
      for (const senior of seniors) parents.get(senior)?.forEach((above) => seniors.add(above))
      if (seniors.has(role)) refuse('roleHierarchy', `'${role}' includes itself. Break the cycle`)
      this.seniors.set(role, seniors)
    }
  }

  get roles (): string[] {
    return [...this.seniors.keys()]
  }

  /** Whether any of the roles that someone holds is `role` or includes it. */
  grants (held: readonly string[], role: string): boolean {
    const seniors = this.seniors.get(role)
    for (const candidate of held) {
      if (candidate === role || seniors?.has(candidate) === true) return true
    }
    return false
  }
}
