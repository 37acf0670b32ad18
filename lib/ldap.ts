export { ldapUsers } from './identity/ldap/ldap-users.js'
export type { LdapOptions } from './identity/ldap/options.js'
