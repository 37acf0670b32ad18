import { execFileSync } from 'node:child_process'
import { findProgram, needs } from './programs.mjs'

export const needsOpenssl = () => needs('openssl', findProgram('openssl'))

/** A new RSA key with a certificate that it has signed itself, both in PEM. */
export function newKeyPair (names = 'DNS:localhost') {
  const request = 'req -x509 -newkey rsa:2048 -nodes -subj /CN=test -keyout - -addext'.split(' ')
  const pem = execFileSync('openssl', [...request, `subjectAltName=${names}`], { encoding: 'utf8', stdio: 'pipe' })
  const [privateKey, certificate] = pem.split(/(?=-----BEGIN CERTIFICATE)/)
  return { privateKey, certificate }
}

export const bodyOf = (pem) => pem.replace(/-----[^-]+-----|\s/g, '')
