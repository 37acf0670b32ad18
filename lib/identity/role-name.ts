const PREFIX = 'ROLE_'

/** `ADMIN` and `ROLE_ADMIN` are one role. */
export function roleName (written: string): string {
  return written.startsWith(PREFIX) ? written.slice(PREFIX.length) : written
}

/** Spring keeps roles among the authorities, and tells them by their prefix. */
export function isRoleAuthority (authority: string): boolean {
  return authority.length > PREFIX.length && authority.startsWith(PREFIX)
}
