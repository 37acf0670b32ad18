import { createPrivateKey, webcrypto, type KeyObject } from 'node:crypto'
import { choice, refuse, text, textIfGiven } from '../../common/declaration.js'
import { algorithmsFor } from '../../identity/tokens/signing-key.js'
import type { ClientAuth, Library } from './library.js'
import type { ClientAuthentication, ClientOptions } from './options.js'

export const CLIENT_KEYS = [
  'clientId', 'clientSecret', 'clientAuthentication', 'privateKey', 'keyId', 'assertionAudience'
]

const METHODS = ['client_secret_basic', 'client_secret_post', 'client_secret_jwt', 'private_key_jwt', 'none'] as const

const WEB_ALGORITHMS: Readonly<Record<string, webcrypto.RsaHashedImportParams | webcrypto.EcKeyImportParams>> = {
  RS256: { name: 'RSASSA-PKCS1-v1_5', hash: 'SHA-256' },
  ES256: { name: 'ECDSA', namedCurve: 'P-256' },
  ES384: { name: 'ECDSA', namedCurve: 'P-384' },
  ES512: { name: 'ECDSA', namedCurve: 'P-521' }
}

type ImportKey = () => Promise<webcrypto.CryptoKey>

/** What we prove ourselves with at a provider. Its fields are private to the language, so logging it shows nothing. */
export class ClientCredentials {
  readonly id: string
  readonly #secret: string
  readonly #importKey: ImportKey | undefined
  /** Undefined where the provider's metadata decides. */
  readonly #method: ClientAuthentication | undefined
  readonly #keyId: string | undefined
  readonly #audience: string | undefined

  constructor (subject: string, options: ClientOptions) {
    this.id = text(subject, 'clientId', options.clientId)
    this.#secret = 'clientSecret' in options ? text(subject, 'clientSecret', options.clientSecret) : ''
    this.#importKey = 'privateKey' in options ? readKey(subject, options.privateKey) : undefined
    this.#method = methodOf(subject, options)
    this.#keyId = textIfGiven(subject, 'keyId', options.keyId)
    this.#audience = textIfGiven(subject, 'assertionAudience', options.assertionAudience)
  }

  /** In the order to try them. `offered` is what the provider's metadata lists, if it does. */
  async ways (library: Library, offered: unknown): Promise<ClientAuth[]> {
    const methods = this.#method === undefined ? methodsForSecret(offered) : [this.#method]
    return await Promise.all(methods.map((method) => this.wayFor(library, method)))
  }

  private async wayFor (library: Library, method: ClientAuthentication): Promise<ClientAuth> {
    const assertion = {
      [library.modifyAssertion]: (_header: object, payload: Record<string, unknown>): void => {
        payload.aud = this.#audience ?? payload.aud
      }
    }
    if (this.#importKey !== undefined) {
      return library.PrivateKeyJwt({ key: await this.#importKey(), kid: this.#keyId }, assertion)
    }
    if (method === 'client_secret_jwt') return library.ClientSecretJwt(this.#secret, assertion)
    if (method === 'client_secret_post') return library.ClientSecretPost(this.#secret)
    return method === 'none' ? library.None() : byBasic(this.id, this.#secret)
  }
}

function methodOf (subject: string, options: ClientOptions): ClientAuthentication | undefined {
  const hasSecret = options.clientSecret !== undefined
  const hasKey = options.privateKey !== undefined
  if (hasSecret && hasKey) refuse(subject, "give 'clientSecret' or 'privateKey', not both")
  const withoutSecret = hasKey ? 'private_key_jwt' : 'none'
  if (options.clientAuthentication === undefined) return hasSecret ? undefined : withoutSecret

  const method = choice(subject, 'clientAuthentication', options.clientAuthentication, METHODS)
  const needsSecret = method.startsWith('client_secret')
  if (hasSecret ? needsSecret : method === withoutSecret) return method
  const needs = method === 'none' ? "neither 'clientSecret' nor 'privateKey'" : "'privateKey'"
  return refuse(subject, `'${method}' needs ${needsSecret ? "'clientSecret'" : needs}`)
}

/** Metadata tells what the provider can do, and not what it has registered for this client. So there may be two. */
function methodsForSecret (offered: unknown): ClientAuthentication[] {
  const offers = (method: ClientAuthentication): boolean => !Array.isArray(offered) || offered.includes(method)
  if (!offers('client_secret_post')) return ['client_secret_basic']
  const both: ClientAuthentication[] = ['client_secret_basic', 'client_secret_post']
  return offers('client_secret_basic') ? both : both.reverse()
}

/**
 * RFC 6749, section 2.3.1, has both parts encoded, and some providers do not decode them. The library encodes even
 * '-', '_' and '.'. Left as they are, those mean the same to both kinds.
 */
function byBasic (id: string, secret: string): ClientAuth {
  const credentials = Buffer.from(`${encodeURIComponent(id)}:${encodeURIComponent(secret)}`).toString('base64')
  return (_server, _client, _body, headers) => headers.set('authorization', `Basic ${credentials}`)
}

function readKey (subject: string, pem: string | Buffer | undefined): ImportKey {
  let key: KeyObject
  try {
    key = createPrivateKey(pem ?? '')
  } catch {
    return refuse(subject, "'privateKey' must be PEM, without a passphrase")
  }
  const algorithm = WEB_ALGORITHMS[algorithmsFor(key)[0] ?? '']
  if (algorithm === undefined) refuse(subject, "'privateKey' must be an RSA key of 2048 bits or more, or an EC key")
  const der = key.export({ type: 'pkcs8', format: 'der' })
  return () => webcrypto.subtle.importKey('pkcs8', der, algorithm, false, ['sign'])
}
