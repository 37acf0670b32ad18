import { decodeUndeclared } from '../common/charsets.js'
import { checkKeys } from '../common/declaration.js'
import { BadCredentials } from '../common/errors.js'
import { toolkitOf, type Authenticator } from '../security/authenticator.js'
import { credentialsFor, realmParameter } from './authorization-header.js'

/** The options of `basic()`. */
export interface BasicOptions {
  /** Default: `Realm`. */
  realm?: string
}

const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/

/** Authenticates by `Authorization: Basic` against the option `users` (RFC 7617). It starts no session. */
export function basic (options: BasicOptions = {}): Authenticator {
  checkKeys('basic()', options, ['realm'])
  const challenge = `Basic ${realmParameter('basic()', options.realm ?? 'Realm')}, charset="UTF-8"`
  return {
    name: 'basic',
    securityScheme: { type: 'http', scheme: 'basic' },
    // A browser keeps these credentials, and sends them on behalf of any site.
    needsCsrfCheck: () => true,
    start: (toolkit) => toolkit.require('users', 'basic()'),
    authenticate (request) {
      const encoded = credentialsFor('basic', request.headers.authorization)
      if (encoded === undefined) return null
      const credentials = decodeUndeclared(Buffer.from(encoded, 'base64'))
      const colon = credentials.indexOf(':')
      if (!BASE64.test(encoded) || colon === -1) throw new BadCredentials()
      return toolkitOf(request).checkPassword(credentials.slice(0, colon), credentials.slice(colon + 1), request)
    },
    challenge (_request, reply) {
      reply.header('www-authenticate', challenge)
    }
  }
}
