import { createCipheriv, createDecipheriv, hkdfSync, randomBytes } from 'node:crypto'
import type { Store } from '../store/store.js'
import { keyOf } from './session-records.js'

/** What a session keeps in a form that only its cookie opens. */
export interface SealedSecret {
  readonly text: string
  /** Gives the new one, or undefined if another request has replaced this one or the session has ended. */
  replace (text: string): Promise<SealedSecret | undefined>
}

const VERSION = 'v1.'
const CIPHER = 'aes-256-gcm'
const NONCE_LENGTH = 12
const TAG_LENGTH = 16

/** The store sees only a hash of the id, from which this key does not follow. */
function keyFor (sessionId: string): Buffer {
  return Buffer.from(hkdfSync('sha256', sessionId, '', 'fastify-servlet sealed secret', 32))
}

export function seal (sessionId: string, text: string): string {
  const nonce = randomBytes(NONCE_LENGTH)
  const cipher = createCipheriv(CIPHER, keyFor(sessionId), nonce)
  const encrypted = Buffer.concat([cipher.update(text), cipher.final()])
  return VERSION + Buffer.concat([nonce, encrypted, cipher.getAuthTag()]).toString('base64url')
}

/** Undefined for what is damaged, of another session, or of an unknown version. */
function unseal (sessionId: string, sealed: string): string | undefined {
  if (!sealed.startsWith(VERSION)) return undefined
  const bytes = Buffer.from(sealed.slice(VERSION.length), 'base64url')
  try {
    const nonce = bytes.subarray(0, NONCE_LENGTH)
    const decipher = createDecipheriv(CIPHER, keyFor(sessionId), nonce, { authTagLength: TAG_LENGTH })
    decipher.setAuthTag(bytes.subarray(-TAG_LENGTH))
    return Buffer.concat([decipher.update(bytes.subarray(NONCE_LENGTH, -TAG_LENGTH)), decipher.final()]).toString()
  } catch {
    return undefined
  }
}

/** As the store holds it now, since another request may have replaced it. */
export async function readSecret (store: Store, sessionId: string): Promise<SealedSecret | undefined> {
  const key = keyOf(sessionId)
  const secretOf = (text: string, sealed: string): SealedSecret => ({
    text,
    async replace (next) {
      const changes = { sealed: seal(sessionId, next) }
      // Essential, since what it replaces may have been spent.
      const isWritten = await store.update(key, changes, { field: 'sealed', value: sealed }, true)
      return isWritten ? secretOf(next, changes.sealed) : undefined
    }
  })
  const sealed = (await store.read(key))?.sealed
  const text = sealed === undefined ? undefined : unseal(sessionId, sealed)
  return sealed === undefined || text === undefined ? undefined : secretOf(text, sealed)
}
