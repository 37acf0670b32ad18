import { isRecord } from '../common/values.js'

/** Whether a field holds a password or its hash. The items of a list are asked under the list's name. */
export type SecretTest = (field: string, value: unknown) => boolean

const LABEL = /^\{[\w@.-]+\}/
/** Spring's labelled hashes, the crypt family, and those of Django and Werkzeug. */
const HASHES = [
  /^\{[\w@.-]+\}(\{[^{}]*\})?[^\s{}]{16,}\s*$/,
  /^(argon2|bcrypt\w*\$)?\$(2[abxy]?|argon2\w*|scrypt|pbkdf2[\w-]*|[1567yPH])\$\S{20,}\s*$/,
  /^(pbkdf2|scrypt)[_:$]\S{20,}\s*$/
]
/** Shorter text may equal another field by chance, and longer text is not part of one by chance. */
const SHORTEST_TELLING_TEXT = 4
const SHORTEST_TELLING_PART = 20

function isNamedPassword (field: string): boolean {
  return field.length >= 8 && /^((hashed|(en)?crypted)_?)?password(_?(hash|digest))?$/i.test(field)
}

/** Drivers give a binary column as bytes. */
function textOf (value: unknown): string | undefined {
  if (value instanceof Uint8Array && value.length <= 1024) return Buffer.from(value).toString()
  return typeof value === 'string' ? value : undefined
}

function looksLikeHash (value: unknown): boolean {
  const text = textOf(value)
  return text !== undefined && HASHES.some((hash) => hash.test(text))
}

/** For what belongs to no known account: it goes by names, and by what looks like a hash under a telling name. */
export const isPasswordField: SecretTest = (field, value) => {
  return isNamedPassword(field) || (looksLikeHash(value) && /pass|pw/i.test(field))
}

/** Knows the account's hash under any name. Where the account has no `password` to go by, any hash counts. */
export function secretsOf (account: object): SecretTest {
  const { name, password } = isRecord(account) ? account : { name: undefined, password: undefined }
  if (typeof password !== 'string' || password.length < SHORTEST_TELLING_TEXT) {
    return (field, value) => isNamedPassword(field) || (value !== name && looksLikeHash(value))
  }
  const bare = password.replace(LABEL, '').trim()
  const holdsIt = (text: string): boolean => {
    if (text === password) return true
    if (bare.length >= SHORTEST_TELLING_PART) return text.includes(bare)
    return bare.length >= SHORTEST_TELLING_TEXT && text === bare
  }
  return (field, value) => {
    // A demo account may have its name or its role for a password.
    const isIdentity = value === name || field === 'roles' || field === 'authorities'
    return isPasswordField(field, value) || (!isIdentity && holdsIt(textOf(value) ?? ''))
  }
}
