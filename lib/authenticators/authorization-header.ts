import type { FastifyRequest } from 'fastify'
import { refuse } from '../common/declaration.js'

/** What follows the scheme in `Authorization`, or undefined when another scheme is used. `scheme` is in lower case. */
export function credentialsFor (scheme: string, request: FastifyRequest): string | undefined {
  const { authorization } = request.headers
  if (authorization === undefined) return undefined
  const hasLongerScheme = authorization.length > scheme.length && authorization[scheme.length] !== ' '
  if (hasLongerScheme) return undefined
  for (let position = 0; position < scheme.length; position++) {
    // Setting this bit makes an ASCII letter lower case, without making a string.
    if ((authorization.charCodeAt(position) | 0x20) !== scheme.charCodeAt(position)) return undefined
  }
  return authorization.slice(scheme.length + 1).trim()
}

export function realmParameter (subject: string, realm: string): string {
  if (typeof realm !== 'string' || /[^ -~]/.test(realm)) refuse(subject, "'realm' must be printable ASCII")
  return `realm="${realm.replace(/["\\]/g, '\\$&')}"`
}
