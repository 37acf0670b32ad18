import { createHash, pbkdf2, timingSafeEqual } from 'node:crypto'
import { promisify } from 'node:util'

// The layouts are those of the encoders in Spring Security's PasswordEncoderFactories, with their default settings.

export type Verifier = (password: string) => Promise<boolean>

/** Spring's defaults of 5.5 and of 5.8. Applications label either `{pbkdf2}`, and the length tells them apart. */
const PBKDF2_SETTINGS = [
  { saltLength: 8, iterations: 185_000, algorithm: 'sha1' },
  { saltLength: 16, iterations: 310_000, algorithm: 'sha256' }
]
const PBKDF2_KEY_LENGTH = 32

const STANDARD = { saltLength: 8, iterations: 1024 }
const DIGEST_LENGTHS = { md5: 16, sha1: 20, sha256: 32 }
const HEX = /^[0-9a-f]+$/i
const BASE64 = /^[A-Za-z0-9+/]+={0,2}$/

type Algorithm = keyof typeof DIGEST_LENGTHS

/** The salt and then the key. */
export function pbkdf2Verifier (hash: string): Verifier | undefined {
  for (const { saltLength, iterations, algorithm } of PBKDF2_SETTINGS) {
    const bytes = decode(hash, saltLength + PBKDF2_KEY_LENGTH)
    if (bytes === undefined) continue
    return async (password) => {
      const salt = bytes.subarray(0, saltLength)
      const key = await promisify(pbkdf2)(password, salt, iterations, PBKDF2_KEY_LENGTH, algorithm)
      return timingSafeEqual(key, bytes.subarray(saltLength))
    }
  }
  return undefined
}

/** `{sha256}`: the salt, and then a repeated digest of the salt and the password. */
export function standardVerifier (hash: string): Verifier | undefined {
  const { saltLength, iterations } = STANDARD
  const bytes = decode(hash, saltLength + DIGEST_LENGTHS.sha256)
  if (bytes === undefined) return undefined
  return async (password) => {
    let value = digestOf('sha256', bytes.subarray(0, saltLength), password)
    for (let round = 1; round < iterations; round++) value = digestOf('sha256', value)
    return timingSafeEqual(value, bytes.subarray(saltLength))
  }
}

/** An optional `{salt}`, and then the digest of the password and that salt, braces included. */
export function digestVerifier (algorithm: Algorithm, hash: string): Verifier | undefined {
  const [salt = ''] = /^\{[^}]*\}/.exec(hash) ?? []
  const expected = decode(hash.slice(salt.length), DIGEST_LENGTHS[algorithm])
  if (expected === undefined) return undefined
  return async (password) => timingSafeEqual(digestOf(algorithm, password, salt), expected)
}

/** `{SHA}` or `{SSHA}`, and in base64 the SHA-1 of the password and the salt, followed by the salt. */
export function ldapVerifier (hash: string): Verifier | undefined {
  const [, scheme = '', encoded = ''] = /^\{(S?SHA|s?sha)\}(.*)$/.exec(hash) ?? []
  if (!BASE64.test(encoded)) return undefined
  const bytes = Buffer.from(encoded, 'base64')
  const expected = bytes.subarray(0, DIGEST_LENGTHS.sha1)
  const salt = bytes.subarray(DIGEST_LENGTHS.sha1)
  const mayHaveSalt = scheme.toUpperCase() === 'SSHA'
  if (expected.length < DIGEST_LENGTHS.sha1 || (salt.length > 0 && !mayHaveSalt)) return undefined
  return async (password) => timingSafeEqual(digestOf('sha1', password, salt), expected)
}

/** Hexadecimal, or base64 as after `setEncodeHashAsBase64(true)`. Undefined unless it gives that many bytes. */
function decode (text: string, length: number): Buffer | undefined {
  const isHex = HEX.test(text)
  if (!isHex && !BASE64.test(text)) return undefined
  const bytes = Buffer.from(text, isHex ? 'hex' : 'base64')
  const isWhole = !isHex || text.length === 2 * length
  return isWhole && bytes.length === length ? bytes : undefined
}

function digestOf (algorithm: Algorithm, ...parts: Array<string | Buffer>): Buffer {
  return parts.reduce((hash, part) => hash.update(part), createHash(algorithm)).digest()
}
