import { createPrivateKey, X509Certificate, type KeyObject } from 'node:crypto'
import { refuse } from '../../common/declaration.js'
import type { SamlProvider } from './options.js'

export interface OwnKey {
  /** A function, so that logging what holds it shows nothing. */
  pem: () => string | Buffer
  /** In base64, as metadata holds it. */
  certificate: string
}

/** Undefined where we have none. A key that is given as `undefined` is an environment variable that was not set. */
export function readOwnKey (subject: string, options: SamlProvider): OwnKey | undefined {
  if (!('privateKey' in options || 'certificate' in options)) return undefined
  let privateKey: KeyObject
  let certificate: X509Certificate
  try {
    privateKey = createPrivateKey(options.privateKey ?? '')
    certificate = new X509Certificate(options.certificate ?? '')
  } catch {
    return refuse(subject, "give both 'privateKey' and 'certificate', in PEM and without a passphrase")
  }
  if (privateKey.asymmetricKeyType !== 'rsa') refuse(subject, "'privateKey' must be an RSA key")
  if (!certificate.checkPrivateKey(privateKey)) refuse(subject, "'privateKey' and 'certificate' are not a pair")
  const pem = (): string | Buffer => privateKey.export({ type: 'pkcs8', format: 'pem' })
  return { pem, certificate: certificate.raw.toString('base64') }
}
