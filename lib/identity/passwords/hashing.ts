import { randomBytes, scrypt, timingSafeEqual } from 'node:crypto'
import { InvalidArgument, UnknownHash, withCause } from '../../common/errors.js'
import { digest } from '../../common/secrets.js'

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
const MOST_MEMORY = 2 ** 30

const LONGEST_PASSWORD = 1024

/** Verifying against it costs what a real hash costs, and no password matches it. */
export const DECOY_HASH = `${OWN_PREFIX}${'A'.repeat(22)}$${'A'.repeat(43)}`

let warnedOfPlainText = false

/** Hashes with scrypt, off the event loop. The password may have 1,024 characters at most. */
export async function hashPassword (password: string): Promise<string> {
  if (typeof password !== 'string' || password.length > LONGEST_PASSWORD) {
    throw new InvalidArgument(`A password must be a string of at most ${LONGEST_PASSWORD} characters`)
  }
  const salt = randomBytes(16)
  return `${OWN_PREFIX}${salt.toString('base64url')}$${(await derive(password, salt, 32, COST)).toString('base64url')}`
}

/** Checks a password against a hash of `hashPassword`, or Spring's bcrypt, Argon2, scrypt or `{noop}`. Rejects for a hash of any other kind. */
export async function verifyPassword (password: string, hash: string): Promise<boolean> {
  const verify = verifierFor(hash)
  if (verify === undefined) throw new UnknownHash()
  if (typeof password !== 'string' || password.length > LONGEST_PASSWORD) return false
  try {
    return await verify(password)
  } catch (cause) {
    throw withCause(new UnknownHash(), cause)
  }
}

export function isKnownHash (hash: unknown): hash is string {
  return verifierFor(hash) !== undefined
}

/** bcrypt reads 72 bytes, so a longer password may have passed with a typo that must not become the real one. */
export function canUpgrade (hash: string, password: string): boolean {
  return !hash.startsWith(OWN_PREFIX) && (!/\$2[aby]\$/.test(hash) || Buffer.byteLength(password) < 72)
}

function verifierFor (stored: unknown): ((password: string) => Promise<boolean>) | undefined {
  if (typeof stored !== 'string') return undefined
  const [label = '', id] = /^\{(\w+)(?:@[\w.]+)?\}/.exec(stored) ?? []
  const hash = stored.slice(label.length)
  const is = (kind: string): boolean => id === undefined || id === kind

  if (id === 'noop') return async (password) => matchesPlainText(password, hash)
  // The native modules load only for an application that has such hashes.
  if (is('bcrypt') && BCRYPT.test(hash)) return async (password) => await (await import('@node-rs/bcrypt')).verify(password, hash)
  if (is('argon2') && Number(ARGON2.exec(hash)?.[1]) * 1024 <= MOST_MEMORY) return async (password) => await (await import('@node-rs/argon2')).verify(hash, password)

  const own = id === undefined ? OWN_FORMAT.exec(hash) : null
  if (own !== null) return scryptVerifier({ logN: Number(own[1]), r: Number(own[2]), p: Number(own[3]) }, own[4], own[5])
  const spring = is('scrypt') ? SPRING_SCRYPT.exec(hash) : null
  if (spring === null) return undefined
  const packed = Number.parseInt(spring[1] ?? '', 16)
  return scryptVerifier({ logN: packed >> 16, r: (packed >> 8) & 0xff, p: packed & 0xff }, spring[2], spring[3])
}

function scryptVerifier (cost: ScryptCost, salt: string = '', expected: string = ''): ReturnType<typeof verifierFor> {
  const key = Buffer.from(expected, 'base64')
  // Node takes a cost of 0 for its default, and two empty keys are equal.
  if (cost.logN < 1 || cost.r < 1 || cost.p < 1 || 128 * 2 ** cost.logN * cost.r > MOST_MEMORY || key.length < 16) return undefined
  return async (password) => timingSafeEqual(await derive(password, Buffer.from(salt, 'base64'), key.length, cost), key)
}

function derive (password: string, salt: Buffer, length: number, { logN, r, p }: ScryptCost): Promise<Buffer> {
  return new Promise((resolve, reject) => {
    scrypt(password, salt, length, { N: 2 ** logN, r, p, maxmem: 2 * MOST_MEMORY }, (error, key) => error === null ? resolve(key) : reject(error))
  })
}

function matchesPlainText (password: string, stored: string): boolean {
  if (!warnedOfPlainText) process.emitWarning('A {noop} password is stored as plain text. Store what hashPassword() gives', { code: 'FST_SERVLET_NOOP_PASSWORD' })
  warnedOfPlainText = true
  return timingSafeEqual(Buffer.from(digest(password)), Buffer.from(digest(stored)))
}
