import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto'
import { InvalidArgument, MissingPeer, UnknownHash, withCause } from '../../common/errors.js'
import { digest } from '../../common/secrets.js'
import { loadArgon2, loadBcrypt } from './native-hashes.js'
import { digestVerifier, ldapVerifier, pbkdf2Verifier, standardVerifier, type Verifier } from './older-hashes.js'

interface ScryptCost {
  logN: number
  r: number
  p: number
}

/** One of OWASP's equivalent settings: 32 MiB a hash. */
const COST: ScryptCost = { logN: 15, r: 8, p: 3 }
const OWN_PREFIX = `$scrypt$v=1$ln=${COST.logN},r=${COST.r},p=${COST.p}$`
const OWN_FORMAT = /^\$scrypt\$v=1\$ln=(\d{1,2}),r=(\d{1,2}),p=(\d{1,2})\$([\w-]+)\$([\w-]{22,})$/
const SPRING_SCRYPT = /^\$([0-9a-f]{5,6})\$([\w+/=]+)\$([\w+/=]{22,})$/
const BCRYPT = /^\$2[aby]\$(0[4-9]|1\d|20)\$[./A-Za-z0-9]{53}$/
const ARGON2 = /^\$argon2(?:id|i|d)\$(?:v=\d+\$)?m=(\d{1,7}),t=\d{1,2},p=\d{1,2}\$[\w+/]+\$[\w+/]+$/
/** Spring's `{id}`, which may name a version, as in `{argon2@SpringSecurity_v5_8}`. */
const LABEL = /^\{([\w-]+)(?:@[\w.]+)?\}/
const MOST_MEMORY = 2 ** 30
const WEAK_HASH_WARNING = 'A password is stored as an MD5 or SHA digest, which is quick to guess. ' +
  'Set users.updatePassword, and each is replaced at its next sign-in'

export const LONGEST_PASSWORD = 1024

/** Verifying against it costs what a real hash costs, and no password matches it. */
export const DECOY_HASH = `${OWN_PREFIX}${'A'.repeat(22)}$${'A'.repeat(43)}`

const warningsGiven = new Set<string>()

/** Hashes with scrypt, off the event loop. The password may have 1,024 characters at most. */
export async function hashPassword (password: string): Promise<string> {
  if (typeof password !== 'string' || password.length > LONGEST_PASSWORD) {
    throw new InvalidArgument(`A password must be a string of at most ${LONGEST_PASSWORD} characters`)
  }
  const salt = randomBytes(16)
  const key = await derive(password, salt, 32, COST)
  return `${OWN_PREFIX}${salt.toString('base64url')}$${key.toString('base64url')}`
}

/**
 * Checks a password against a hash of `hashPassword`, or one that Spring's delegating encoder stores, except `{MD4}`.
 * Rejects for a hash of any other kind, and for one whose native package cannot be loaded.
 */
export async function verifyPassword (password: string, hash: string): Promise<boolean> {
  const verify = verifierFor(hash)
  if (verify === undefined) throw new UnknownHash()
  if (typeof password !== 'string' || password.length > LONGEST_PASSWORD) return false
  if (isWeakHash(hash)) warnOnce('FST_SERVLET_WEAK_PASSWORD_HASH', WEAK_HASH_WARNING)
  try {
    return await verify(password)
  } catch (cause) {
    throw cause instanceof MissingPeer ? cause : withCause(new UnknownHash(), cause)
  }
}

export function isKnownHash (hash: unknown): hash is string {
  return verifierFor(hash) !== undefined
}

export function isWeakHash (stored: string): boolean {
  return weakVerifierFor(stored) !== undefined
}

/** bcrypt reads 72 bytes, so a longer password may have passed with a typo that must not become the real one. */
export function canUpgrade (hash: string, password: string): boolean {
  if (hash.startsWith(OWN_PREFIX)) return false
  const isBcrypt = /\$2[aby]\$/.test(hash)
  return !isBcrypt || Buffer.byteLength(password) < 72
}

function verifierFor (stored: unknown): Verifier | undefined {
  if (typeof stored !== 'string') return undefined
  const { id, hash } = readLabel(stored)
  switch (id) {
    case undefined: return bcryptVerifier(hash) ?? argon2Verifier(hash) ?? ownVerifier(hash) ?? springVerifier(hash)
    case 'bcrypt': return bcryptVerifier(hash)
    case 'argon2': return argon2Verifier(hash)
    case 'scrypt': return springVerifier(hash)
    case 'noop': return async (password) => matchesPlainText(password, hash)
    case 'pbkdf2': return pbkdf2Verifier(hash)
    default: return weakVerifierFor(stored)
  }
}

function weakVerifierFor (stored: string): Verifier | undefined {
  const { id, hash } = readLabel(stored)
  switch (id) {
    case 'sha256': return standardVerifier(hash)
    case 'MD5': return digestVerifier('md5', hash)
    case 'SHA-1': return digestVerifier('sha1', hash)
    case 'SHA-256': return digestVerifier('sha256', hash)
    // As in Spring, what has no scheme of its own there is plain text.
    case 'ldap': return hash.startsWith('{') ? ldapVerifier(hash) : async (password) => matchesPlainText(password, hash)
    default: return ldapVerifier(stored)
  }
}

function readLabel (stored: string): { id: string | undefined, hash: string } {
  const [label = '', id] = LABEL.exec(stored) ?? []
  return { id, hash: stored.slice(label.length) }
}

function bcryptVerifier (hash: string): Verifier | undefined {
  if (!BCRYPT.test(hash)) return undefined
  return async (password) => {
    const bcrypt = await loadBcrypt()
    return await bcrypt.verify(password, hash)
  }
}

function argon2Verifier (hash: string): Verifier | undefined {
  const kibibytes = ARGON2.exec(hash)?.[1]
  if (kibibytes === undefined || Number(kibibytes) * 1024 > MOST_MEMORY) return undefined
  return async (password) => {
    const argon2 = await loadArgon2()
    return await argon2.verify(hash, password)
  }
}

function ownVerifier (hash: string): Verifier | undefined {
  const parts = OWN_FORMAT.exec(hash)
  if (parts === null) return undefined
  const [, logN, r, p, salt, key] = parts
  return scryptVerifier({ logN: Number(logN), r: Number(r), p: Number(p) }, salt, key)
}

/** Spring's layout of scrypt packs the three costs into one hexadecimal number. */
function springVerifier (hash: string): Verifier | undefined {
  const parts = SPRING_SCRYPT.exec(hash)
  if (parts === null) return undefined
  const [, costs = '', salt, key] = parts
  const packed = Number.parseInt(costs, 16)
  return scryptVerifier({ logN: packed >> 16, r: (packed >> 8) & 0xff, p: packed & 0xff }, salt, key)
}

function scryptVerifier (cost: ScryptCost, salt: string = '', expected: string = ''): Verifier | undefined {
  const key = Buffer.from(expected, 'base64')
  // Node takes a cost of 0 for its default, and two empty keys are equal.
  const isTooWeak = cost.logN < 1 || cost.r < 1 || cost.p < 1 || key.length < 16
  const memory = 128 * 2 ** cost.logN * cost.r
  if (isTooWeak || memory > MOST_MEMORY) return undefined
  return async (password) => {
    const derived = await derive(password, Buffer.from(salt, 'base64'), key.length, cost)
    return timingSafeEqual(derived, key)
  }
}

function derive (password: string, salt: Buffer, length: number, { logN, r, p }: ScryptCost): Promise<Buffer> {
  const options = { N: 2 ** logN, r, p, maxmem: 2 * MOST_MEMORY }
  return new Promise((resolve, reject) => {
    scrypt(password, salt, length, options, (error, key) => error === null ? resolve(key) : reject(error))
  })
}

function matchesPlainText (password: string, stored: string): boolean {
  warnOnce('FST_SERVLET_NOOP_PASSWORD', 'A {noop} password is stored as plain text. Store what hashPassword() gives')
  return timingSafeEqual(Buffer.from(digest(password)), Buffer.from(digest(stored)))
}

function warnOnce (code: string, message: string): void {
  if (!warningsGiven.has(code)) process.emitWarning(message, { code })
  warningsGiven.add(code)
}
