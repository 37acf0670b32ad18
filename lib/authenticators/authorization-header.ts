import { refuse } from '../common/declaration.js'

/** What follows the scheme in a header such as `Authorization`; undefined for another. `scheme` is in lower case. */
export function credentialsFor (scheme: string, header: string | undefined): string | undefined {
  if (header === undefined) return undefined
  const hasLongerScheme = header.length > scheme.length && header[scheme.length] !== ' '
  if (hasLongerScheme) return undefined
  for (let position = 0; position < scheme.length; position++) {
    // Setting this bit makes an ASCII letter lower case, without making a string.
    if ((header.charCodeAt(position) | 0x20) !== scheme.charCodeAt(position)) return undefined
  }
  return header.slice(scheme.length + 1).trim()
}

export function realmParameter (subject: string, realm: string): string {
  if (typeof realm !== 'string' || /[^ -~]/.test(realm)) refuse(subject, "'realm' must be printable ASCII")
  return `realm="${realm.replace(/["\\]/g, '\\$&')}"`
}
