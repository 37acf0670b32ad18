import { checkKeys, checkOptionalFunction, text } from '../../common/declaration.js'
import { isRecord, optionalText } from '../../common/values.js'
import { plainUser, type Users } from '../users.js'
import { Accounts } from './accounts.js'
import { Directory, loadLibrary, resultCodeOf, SUBJECT, type Connection } from './directory.js'
import type { LdapOptions } from './options.js'

const KEYS = [
  'url', 'bindDn', 'bindPassword', 'base', 'filter', 'nameAttribute', 'groups', 'attributes', 'user', 'startTls', 'tls',
  'timeout'
]

/**
 * The result codes by which a directory turns down a bind for the user's sake: constraintViolation, noSuchObject,
 * inappropriateAuthentication, invalidCredentials, insufficientAccessRights and unwillingToPerform. Some use the first
 * and the last for an account that is locked.
 */
const REFUSALS: readonly unknown[] = [19, 32, 48, 49, 50, 53]

/**
 * A value for the option `users` that searches an LDAP directory for a user and their groups, and checks a password by
 * binding as them. It needs the package `ldapts`.
 */
export function ldapUsers (options: LdapOptions): Required<Pick<Users, 'findByName' | 'passwordMatches'>> {
  checkKeys(SUBJECT, options, KEYS)
  checkOptionalFunction(SUBJECT, 'user', options.user)
  const library = loadLibrary()
  const directory = new Directory(library, options)
  const accounts = new Accounts(library, options)
  const searcher = 'bindDn' in options || 'bindPassword' in options
    ? { dn: text(SUBJECT, 'bindDn', options.bindDn), password: text(SUBJECT, 'bindPassword', options.bindPassword) }
    : undefined

  return {
    async findByName (typed) {
      if (optionalText(typed) === undefined) return null
      const account = await directory.use(async (connection) => {
        if (searcher !== undefined) await connection.bind(searcher.dn, searcher.password)
        return await accounts.find(connection, typed)
      })
      if (account === null) return null
      const { attributes, ...found } = account
      const user = options.user === undefined ? found : await options.user({ ...found }, attributes)
      return user ? { ...plainUser(user), name: found.name, dn: found.dn } : null
    },

    async passwordMatches (user, password) {
      const dn = isRecord(user) ? optionalText(user.dn) : undefined
      // A directory takes a bind that lacks either for an anonymous one, and says yes. Some end a password at a NUL.
      if (dn === undefined || optionalText(password) === undefined || password.includes('\0')) return false
      return await directory.use((connection) => canBind(connection, dn, password))
    }
  }
}

async function canBind (connection: Connection, dn: string, password: string): Promise<boolean> {
  try {
    await connection.bind(dn, password)
    return true
  } catch (error) {
    if (REFUSALS.includes(resultCodeOf(error))) return false
    throw error
  }
}
