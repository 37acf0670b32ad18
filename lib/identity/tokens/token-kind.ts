import { InvalidToken } from '../../common/errors.js'
import type { Claims } from './claims.js'
import type { JwtSettings } from './jwt-options.js'
import { hasSignInNonce } from './sign-in-nonce.js'

const ACCESS_TOKEN_TYPE = 'at+jwt'

/** RFC 8725, section 3.12: what an issuer made for another purpose is no bearer token. */
export function checkKind (
  header: Record<string, unknown>, claims: Claims, settings: Pick<JwtSettings, 'validate' | 'tokenType'>
): void {
  const { validate, tokenType } = settings
  const type = typeof header.typ === 'string' ? shortType(header.typ) : ''
  const hasRightType = tokenType === undefined
    ? type === ACCESS_TOKEN_TYPE || !type.endsWith('+jwt')
    : type === shortType(tokenType)
  // Some providers copy the nonce into the access token of the same sign-in, and say which is which.
  const saysAccess = type === ACCESS_TOKEN_TYPE || claims.typ === 'Bearer' || claims.token_use === 'access'
  const isIdToken = hasSignInNonce(claims) && !saysAccess
  if (!hasRightType || isIdToken) throw new InvalidToken('is not an access token')
  const isBound = claims.cnf !== undefined
  if (isBound && validate === undefined) throw new InvalidToken('is bound to a key that nothing here checks')
}

/** RFC 7515, section 4.1.9: it is a media type, whose case and leading 'application/' do not count. */
function shortType (type: string): string {
  return type.toLowerCase().replace(/^application\//, '')
}
