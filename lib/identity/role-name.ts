const PREFIX = 'ROLE_'

/** Augment it with your roles as keys, as in `interface Roles { ADMIN: true }`, to have their names checked. */
export interface Roles {}

/** A role as a declaration names it: any text, until `Roles` has keys. */
export type Role = [keyof Roles] extends [never] ? string : keyof Roles | `ROLE_${keyof Roles}`

export type ByRole<Value> = [keyof Roles] extends [never] ? Record<string, Value> : Partial<Record<Role, Value>>

/** `ADMIN` and `ROLE_ADMIN` are one role. */
export function roleName (written: string): string {
  return written.startsWith(PREFIX) ? written.slice(PREFIX.length) : written
}

export function asAuthority (role: string): string {
  return PREFIX + role
}

/** Spring keeps roles among the authorities, and tells them by their prefix. */
export function isRoleAuthority (authority: string): boolean {
  return authority.length > PREFIX.length && authority.startsWith(PREFIX)
}

/**
 * A client may choose its scopes. One that is named like a role that the token lacks must not be an authority, or it
 * would become that role in any user made from it.
 */
export function withoutFalseRoles (scopes: readonly string[], roles: readonly string[]): string[] {
  const held = roles.map(roleName)
  return scopes.filter((scope) => !isRoleAuthority(scope) || held.includes(roleName(scope)))
}
