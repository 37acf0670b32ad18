import { suggest } from '../common/declaration.js'
import { InvalidArgument } from '../common/errors.js'
import { roleName } from '../identity/role-name.js'
import type { AccessRow } from '../inspect/access-row.js'
import type { AccessTable } from '../inspect/access-table.js'
import { canonicalize, decode, encodePath } from '../paths/canonical-path.js'
import { literalSegments, Pattern } from '../paths/pattern.js'
import type { Leniency } from '../paths/request-path.js'
import { compileServletPattern, parseServletPattern } from '../paths/servlet-pattern.js'

const ANONYMOUS = 'anonymous'

/** For `--path`: an extension, or a path with all below it. The source of the latter is the path without a last `/`. */
export function patternOfFlag (written: string, leniency: Leniency): Pattern {
  const where = { base: '', leniency }
  const extension = /^\/?(\*\..*)/.exec(written)?.[1]
  if (extension !== undefined) return compileServletPattern(parseServletPattern('--path', extension), where)

  const directory = written.replace(/^\/?/, '/').replace(/\/\*{0,2}$/, '')
  if (directory.includes('*')) throw new InvalidArgument("--path takes a path such as '/admin', or '*.jsp'")
  const canonical = canonicalize(encodePath(decode(directory) ?? directory) || '/')
  if ('problem' in canonical) throw new InvalidArgument(`--path '${written}' ${canonical.problem}`)
  const path = canonical.path.replace(/\/$/, '')
  return new Pattern(path, [...literalSegments(path, leniency), { kind: 'rest', name: undefined }], where)
}

/** For `--role`: keeps those roles' columns, and the rows that one of them is not surely refused. */
export function narrowToRoles (tables: readonly AccessTable[], written: readonly string[]): AccessTable[] {
  const known = [...new Set([...tables.flatMap(({ roles }) => roles), ANONYMOUS])]
  const asked = written.flatMap((roles) => roles.split(',')).map((role) => roleName(role.trim()))
  const stranger = asked.find((role) => !known.includes(role))
  if (stranger !== undefined) throw new InvalidArgument(`there is no role '${stranger}'. ${suggest(stranger, known)}`)

  return tables.map((table) => {
    const roles = table.roles.filter((role) => asked.includes(role))
    const mayPass = (row: AccessRow, role: string): boolean => {
      if (roles.includes(role)) return row.roles[role] !== 'no'
      // To a context that does not know the role, its holder is just signed in.
      return (role === ANONYMOUS ? row.anonymous : row.authenticated) !== 'no'
    }
    const withThoseRoles = (row: AccessRow): AccessRow => {
      return { ...row, roles: Object.fromEntries(Object.entries(row.roles).filter(([role]) => roles.includes(role))) }
    }
    const routes = table.routes.filter((row) => asked.some((role) => mayPass(row, role))).map(withThoseRoles)
    return { ...table, roles, routes }
  })
}
