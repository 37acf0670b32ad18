import { randomUUID } from 'node:crypto'
import { BadCredentials, InvalidArgument } from '../../common/errors.js'
import { parseRecord } from '../../common/values.js'
import { authenticationOf, type Authentication } from '../authentication.js'
import { asAuthority } from '../role-name.js'
import { isUsable, type User } from '../users.js'
import { claimOf, scopesIn, type Claims } from './claims.js'
import type { JwtSettings } from './jwt-options.js'
import { hasSignInNonce } from './sign-in-nonce.js'

/** The claims of an access token. Of the application's own, only `jti`, `sub` and `scope` take the place of ours. */
export function payloadFor (user: User, claims: Claims, settings: JwtSettings, expiresIn: number): Claims {
  const { nameClaim, audiences, authoritiesClaim, rolesClaims: [rolesClaim], issuers: [iss] } = settings
  const whole = authenticationOf(user, 'bearer')
  const { name, authorities } = whole
  if (!isUsable(user)) throw new BadCredentials()
  if (authorities.some((authority) => authority.includes(' '))) {
    throw new InvalidArgument("tokens.issue(): an authority holds a space, and 'scope' would split it in two")
  }
  const granted = 'scope' in claims ? narrowedTo(scopesIn(claims), user) : whole
  const iat = Math.floor(Date.now() / 1000)
  return {
    jti: randomUUID(),
    sub: name,
    ...(authorities.length > 0 && { scope: authorities.join(' ') }),
    ...claims,
    // Claims that were copied from a provider's sign-in would make it look like that ID token.
    ...(hasSignInNonce(claims) && { nonce: undefined }),
    [nameClaim]: name,
    ...(rolesClaim !== undefined && claimOf(rolesClaim, granted.roles)),
    ...(authoritiesClaim !== undefined && claimOf(authoritiesClaim, asSpringLists(granted))),
    ...(iss !== undefined && { iss }),
    ...(audiences.length > 0 && { aud: audiences.length === 1 ? audiences[0] : audiences }),
    iat,
    exp: iat + Math.ceil(expiresIn / 1000)
  }
}

/** A `scope` replaces the user's authorities, and so takes away the roles among them that it does not list. */
function narrowedTo (scopes: readonly string[], { name, roles, authorities }: User): Authentication {
  const kept = authorities?.filter((authority) => scopes.includes(authority))
  return authenticationOf({ name, roles, authorities: kept }, 'bearer')
}

function asSpringLists ({ roles, authorities }: Authentication): string[] {
  return [...new Set([...roles.map(asAuthority), ...authorities])]
}

/** A user's id is a likely claim. */
export function withoutBigints (claims: Claims): Claims {
  const asJson = (_name: string, part: unknown): unknown => typeof part === 'bigint' ? String(part) : part
  // The spread keeps a claim that is undefined, which takes one of ours away.
  return { ...claims, ...parseRecord(JSON.stringify(claims, asJson)) }
}
