import { createPrivateKey, createPublicKey, createSecretKey } from 'node:crypto'
import type { FastifyBaseLogger } from 'fastify'
import { refuse } from '../../common/declaration.js'
import type { JwtSettings } from './jwt-options.js'
import { KeySet, type KeySource } from './key-set.js'
import { algorithmsFor, canSign, createSigningKey, type KeyMaterial, type SigningKey } from './signing-key.js'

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
  const { subject, secret } = settings
  const isPem = secret?.includes('-----BEGIN') === true
  if (isPem) refuse(subject, "'secret' is a PEM key. Give it as 'publicKey' or 'privateKey'")
  if (secret !== undefined && Buffer.byteLength(secret) < SHORTEST_SOUND_SECRET) {
    log.warn(`${subject}.secret has fewer than ${SHORTEST_SOUND_SECRET} bytes, so one token may be enough to guess it`)
  }

  const material = readKeys(settings)
  const algorithms = algorithmsFor(material.key).filter((name) => settings.algorithms.includes(name))
  if (algorithms.length === 0) {
    refuse(subject, "no allowed algorithm fits the key. Check 'algorithms'; an RSA key needs 2048 bits or more")
  }
  const keys = [await createSigningKey(material, algorithms, settings)]
  return {
    settings,
    log,
    keys: { keysFor: () => keys, isFresh: () => true, close: () => {} },
    signer: canSign(material) ? keys[0] : undefined
  }
}

function readKeys (settings: JwtSettings): KeyMaterial {
  const { subject, secret } = settings
  if (secret !== undefined) return { key: createSecretKey(Buffer.from(secret)) }
  const { key, privateKey } = parsePem(settings)
  if (privateKey !== undefined && !createPublicKey(privateKey).equals(key)) {
    refuse(subject, "'publicKey' and 'privateKey' are not a pair. Give 'privateKey' alone")
  }
  return { key, privateKey }
}

function parsePem ({ subject, publicKey, privateKey }: JwtSettings): KeyMaterial {
  try {
    return {
      key: createPublicKey(publicKey ?? privateKey ?? ''),
      privateKey: privateKey === undefined ? undefined : createPrivateKey(privateKey)
    }
  } catch {
    return refuse(subject, "'publicKey' and 'privateKey' must be PEM, without a passphrase")
  }
}
