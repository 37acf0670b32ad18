import { createPrivateKey, createPublicKey, createSecretKey, type KeyObject } from 'node:crypto'
import type { FastifyBaseLogger } from 'fastify'
import { refuse } from '../../common/declaration.js'
import type { JwtSettings } from './jwt-options.js'
import { KeySet, type KeySource } from './key-set.js'
import {
  algorithmsFor, canSign, createSigningKey, type Algorithm, type KeyMaterial, type SigningKey
} from './signing-key.js'

/** One entry of the option `jwt`, with its keys. */
export interface TrustedIssuer {
  settings: JwtSettings
  keys: KeySource
  log: FastifyBaseLogger
  /** Present when we hold the secret or the private key. */
  signer: SigningKey | undefined
}

const SHORTEST_SOUND_SECRET = 32

export async function trustIssuer (settings: JwtSettings, log: FastifyBaseLogger): Promise<TrustedIssuer> {
  if (settings.usesKeySet) return { settings, log, keys: new KeySet(settings, log), signer: undefined }
  const materials = settings.secrets.length > 0 ? readSecrets(settings, log) : readKeyPairs(settings)
  const keys = await Promise.all(materials.map((material) => {
    return createSigningKey(material, allowedFor(material, settings), settings)
  }))
  return {
    settings,
    log,
    keys: { keysFor: () => keys, isFresh: () => true, close: () => {} },
    signer: keys[materials.findIndex(canSign)]
  }
}

function allowedFor ({ key }: KeyMaterial, { subject, algorithms }: JwtSettings): Algorithm[] {
  const allowed = algorithmsFor(key).filter((name) => algorithms.includes(name))
  if (allowed.length > 0) return allowed
  return refuse(subject, "no allowed algorithm fits the key. Check 'algorithms'; an RSA key needs 2048 bits or more")
}

function readSecrets ({ subject, secrets }: JwtSettings, log: FastifyBaseLogger): KeyMaterial[] {
  const hasPem = secrets.some((secret) => secret.includes('-----BEGIN'))
  if (hasPem) refuse(subject, "'secret' is a PEM key. Give it as 'publicKey' or 'privateKey'")
  if (secrets.some((secret) => Buffer.byteLength(secret) < SHORTEST_SOUND_SECRET)) {
    log.warn(`${subject}.secret has fewer than ${SHORTEST_SOUND_SECRET} bytes, so one token may be enough to guess it`)
  }
  return secrets.map((secret) => ({ key: createSecretKey(Buffer.from(secret)) }))
}

function readKeyPairs ({ subject, publicKeys, privateKey: written }: JwtSettings): KeyMaterial[] {
  const listed = publicKeys.map((pem) => parsePem(subject, pem, createPublicKey))
  if (written === undefined) return listed.map((key) => ({ key }))

  const privateKey = parsePem(subject, written, createPrivateKey)
  const own = createPublicKey(privateKey)
  // Comparing keys of different types leaves an error in OpenSSL, which Node throws at its next call.
  const others = listed.filter((key) => key.asymmetricKeyType !== own.asymmetricKeyType || !key.equals(own))
  if (listed.length > 0 && others.length === listed.length) {
    refuse(subject, "'publicKey' and 'privateKey' are not a pair. Give 'privateKey' alone, or list its public key too")
  }
  return [{ key: own, privateKey }, ...others.map((key) => ({ key }))]
}

function parsePem (subject: string, pem: string | Buffer, parse: (pem: string | Buffer) => KeyObject): KeyObject {
  try {
    return parse(pem)
  } catch {
    return refuse(subject, "'publicKey' and 'privateKey' must be PEM, without a passphrase")
  }
}
