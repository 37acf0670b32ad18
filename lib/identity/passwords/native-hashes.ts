import type * as Argon2 from '@node-rs/argon2'
import type * as Bcrypt from '@node-rs/bcrypt'
import { MissingPeer, withCause } from '../../common/errors.js'

// These load only for an application that has such hashes. esbuild follows an import of a literal, even inside `try`,
// and fails at the native binary; it leaves an import of a constant alone. File tracers such as @vercel/nft do work a
// constant out, but not a parameter, so each package needs an `import()` of its own.
const BCRYPT_PACKAGE = '@node-rs/bcrypt'
const ARGON2_PACKAGE = '@node-rs/argon2'

export async function loadBcrypt (): Promise<typeof Bcrypt> {
  try {
    return await import(/* webpackIgnore: true */ BCRYPT_PACKAGE)
  } catch (cause) {
    throw withCause(new MissingPeer('Checking a bcrypt hash', BCRYPT_PACKAGE), cause)
  }
}

export async function loadArgon2 (): Promise<typeof Argon2> {
  try {
    return await import(/* webpackIgnore: true */ ARGON2_PACKAGE)
  } catch (cause) {
    throw withCause(new MissingPeer('Checking an Argon2 hash', ARGON2_PACKAGE), cause)
  }
}
