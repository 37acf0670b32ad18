/** `ADMIN` and `ROLE_ADMIN` are one role. */
export function roleName (written: string): string {
  return written.startsWith('ROLE_') ? written.slice('ROLE_'.length) : written
}
