import { newSecret } from '../../common/secrets.js'
import type { Claims } from './claims.js'

const MARK = 'servlet-sign-in-'

/**
 * The provider signs it into the ID token, so any process can tell that token from one that a client got for itself.
 */
export function newSignInNonce (): string {
  return MARK + newSecret()
}

export function hasSignInNonce ({ nonce }: Claims): boolean {
  return typeof nonce === 'string' && nonce.startsWith(MARK)
}
