import type { KeyObject } from 'node:crypto'
import fastifyJwt, { type FastifyJWTOptions } from '@fastify/jwt'
import Fastify from 'fastify'

export const ALGORITHMS = [
  'HS256', 'HS384', 'HS512',
  'RS256', 'RS384', 'RS512',
  'PS256', 'PS384', 'PS512',
  'ES256', 'ES384', 'ES512',
  'EdDSA'
] as const
export type Algorithm = typeof ALGORITHMS[number]

const BY_CURVE: Readonly<Record<string, Algorithm>> = { prime256v1: 'ES256', secp384r1: 'ES384', secp521r1: 'ES512' }
const SHORTEST_RSA_KEY = 2048

export interface ClaimRules {
  issuers: string[]
  audiences: string[]
  startTolerance: number
  requireExp: boolean
  tokenType: string | undefined
}

export interface KeyMaterial {
  /** The secret, or the public key. */
  key: KeyObject
  privateKey?: KeyObject
}

export interface SigningKey {
  /** Gives `{ header, payload }`, or throws. */
  verify: (token: string) => unknown
  sign: (payload: Record<string, unknown>) => string
  /** Set when its provider no longer lists it. What it verified earlier then counts for nothing. */
  withdrawn: boolean
}

/** RFC 8725, section 3.1: the key decides the algorithm, never the token. */
export function algorithmsFor ({ type, asymmetricKeyType, asymmetricKeyDetails }: KeyObject): Algorithm[] {
  if (type === 'secret') return ALGORITHMS.filter((name) => name.startsWith('HS'))
  if (asymmetricKeyType === 'rsa') {
    const bits = asymmetricKeyDetails?.modulusLength ?? 0
    return bits < SHORTEST_RSA_KEY ? [] : ALGORITHMS.filter((name) => /^[RP]S/.test(name))
  }
  if (asymmetricKeyType === 'ed25519' || asymmetricKeyType === 'ed448') return ['EdDSA']
  const algorithm = BY_CURVE[asymmetricKeyDetails?.namedCurve ?? '']
  return algorithm === undefined ? [] : [algorithm]
}

export function canSign ({ key, privateKey }: KeyMaterial): boolean {
  return key.type === 'secret' || privateKey !== undefined
}

export async function createSigningKey (
  material: KeyMaterial, algorithms: Algorithm[], rules: ClaimRules
): Promise<SigningKey> {
  const { issuers, audiences, startTolerance, tokenType } = rules
  const secret = exportKeys(material)
  const [algorithm] = algorithms
  const sign = tokenType === undefined
    ? { algorithm }
    : { algorithm, header: { alg: String(algorithm), typ: tokenType } }

  // An instance of its own, which never listens, keeps `app.jwt` and `request.user` free for the application.
  const host = Fastify()
  await host.register(fastifyJwt, {
    secret,
    ...(canSign(material) && { sign }),
    verify: {
      algorithms,
      // The library has one figure for `nbf` and `exp`. The verifier then holds `exp` to its own.
      clockTolerance: startTolerance,
      complete: true,
      requiredClaims: requiredClaims(rules),
      ...(issuers.length > 0 && { allowedIss: issuers }),
      ...(audiences.length > 0 && { allowedAud: audiences })
    }
  })
  const { jwt } = host
  return { verify: (token) => jwt.verify(token), sign: (payload) => jwt.sign(payload), withdrawn: false }
}

function exportKeys ({ key, privateKey }: KeyMaterial): FastifyJWTOptions['secret'] {
  if (key.type === 'secret') return key.export()
  return {
    public: key.export({ type: 'spki', format: 'pem' }),
    private: privateKey?.export({ type: 'pkcs8', format: 'pem' })
  }
}

/** A token without the claim would otherwise pass its check. */
function requiredClaims ({ requireExp, issuers, audiences }: ClaimRules): string[] {
  const claims: string[] = []
  if (requireExp) claims.push('exp')
  if (issuers.length > 0) claims.push('iss')
  if (audiences.length > 0) claims.push('aud')
  return claims
}
