import { createPublicKey } from 'node:crypto'
import type { FastifyBaseLogger } from 'fastify'
import { Unavailable } from '../../common/errors.js'
import { andThen, type Eventually } from '../../common/eventually.js'
import { isRecord } from '../../common/values.js'
import { fetchJson, isProviderUrl } from './fetch-json.js'
import type { JwtSettings } from './jwt-options.js'
import { algorithmsFor, createSigningKey, type ClaimRules, type SigningKey } from './signing-key.js'

export interface KeySource {
  /** The keys that may have signed a token with this key id. */
  keysFor: (kid: unknown) => Eventually<readonly SigningKey[]>
  /** Whether tokens that were verified earlier may pass without a look at the keys. */
  isFresh: (now: number) => boolean
  close: () => void
}

export type KeySetSettings = ClaimRules & Pick<JwtSettings, 'subject' | 'jwksUri' | 'algorithms' | 'keySet'>

interface PublishedKey {
  kid: unknown
  key: SigningKey
}

const MOST_KEYS = 50
/** With no keys at all nobody can sign in, so the provider is tried again sooner than the cool-down says. */
const RETRY_WITHOUT_KEYS = 1000

/** A provider's published keys. */
export class KeySet implements KeySource {
  /** By their JSON, so that a key which stays keeps its verified tokens. */
  private keys = new Map<string, PublishedKey>()
  private fetching: Promise<void> | undefined = undefined
  private abortFetch: (() => void) | undefined = undefined
  private refreshAt = 0
  private coolUntil = 0
  private inOutage = false

  constructor (private readonly settings: KeySetSettings, private readonly log: FastifyBaseLogger) {}

  isFresh (now: number): boolean {
    return now < this.refreshAt
  }

  keysFor (kid: unknown): Eventually<readonly SigningKey[]> {
    const now = Date.now()
    const known = this.matching(kid)
    const isDue = !this.isFresh(now)
    if (known.length > 0 && !isDue) return known
    const hasKeys = this.keys.size > 0
    const hasCooledDown = hasKeys && now >= this.coolUntil
    if (this.fetching === undefined && (isDue || hasCooledDown)) {
      if (known.length === 0 && hasKeys) this.coolUntil = now + this.settings.keySet.cooldown
      this.fetching = this.refresh()
    }
    // Once the provider has failed, nobody whose key is known waits for it again.
    if (known.length > 0 && this.inOutage) return known
    return andThen(this.fetching, () => {
      if (this.keys.size === 0) throw new Unavailable('identity provider')
      return this.matching(kid)
    })
  }

  close (): void {
    this.abortFetch?.()
  }

  private matching (kid: unknown): SigningKey[] {
    const fitting = [...this.keys.values()].filter((published) => kid === undefined || published.kid === kid)
    return fitting.map(({ key }) => key)
  }

  private async refresh (): Promise<void> {
    const { timeout } = this.settings.keySet
    const controller = new AbortController()
    const timer = setTimeout(() => controller.abort(new Error(`No answer in ${timeout} ms`)), timeout)
    this.abortFetch = () => controller.abort()
    try {
      const url = this.settings.jwksUri ?? await this.discover(controller.signal)
      const { keys } = await fetchJson(url, controller.signal)
      if (!Array.isArray(keys)) throw new Error("The key set has no array 'keys'")
      await this.adopt(keys.filter(isRecord))
      this.inOutage = false
    } catch (err) {
      this.inOutage = true
      this.log.warn({ err }, `The keys for ${this.settings.subject} could not be fetched`)
    }
    clearTimeout(timer)
    this.refreshAt = Date.now() + this.timeUntilRefresh()
    this.fetching = undefined
  }

  private timeUntilRefresh (): number {
    const { maxAge, cooldown } = this.settings.keySet
    if (this.keys.size === 0) return Math.min(cooldown, RETRY_WITHOUT_KEYS)
    return this.inOutage ? cooldown : maxAge
  }

  private async discover (signal: AbortSignal): Promise<string> {
    const [issuer = ''] = this.settings.issuers
    const metadata = await fetchJson(`${issuer.replace(/\/$/, '')}/.well-known/openid-configuration`, signal)
    if (metadata.issuer !== issuer) {
      throw new Error(`The provider calls itself '${String(metadata.issuer)}'. Set jwt.issuer to exactly that`)
    }
    const url = metadata.jwks_uri
    if (!isProviderUrl(url) || isDowngrade(issuer, url)) throw new Error("The provider names no secure 'jwks_uri'")
    return url
  }

  private async adopt (jwks: Array<Record<string, unknown>>): Promise<void> {
    const keys = new Map<string, PublishedKey>()
    for (const jwk of jwks) {
      if (keys.size === MOST_KEYS) break
      const json = JSON.stringify(jwk)
      const key = this.keys.get(json)?.key ?? await this.importKey(jwk)
      if (key !== undefined) keys.set(json, { kid: jwk.kid, key })
    }
    for (const [json, { key }] of this.keys) key.withdrawn = !keys.has(json)
    this.keys = keys
  }

  /** Undefined for what is not a public key for signatures. A set may hold others beside those. */
  private async importKey (jwk: Record<string, unknown>): Promise<SigningKey | undefined> {
    if (!isForSignatures(jwk)) return undefined
    try {
      const key = createPublicKey({ key: jwk, format: 'jwk' })
      const allowed = algorithmsFor(key).filter((name) => this.settings.algorithms.includes(name))
      const algorithms = allowed.filter((name) => (jwk.alg ?? name) === name)
      return algorithms.length > 0 ? await createSigningKey({ key }, algorithms, this.settings) : undefined
    } catch (err) {
      this.log.debug({ err, kid: jwk.kid }, 'A published key was skipped')
      return undefined
    }
  }
}

function isDowngrade (from: string, to: string): boolean {
  return from.startsWith('https:') && !to.startsWith('https:')
}

function isForSignatures ({ use, key_ops: operations }: Record<string, unknown>): boolean {
  const mayVerify = !Array.isArray(operations) || operations.includes('verify')
  return (use ?? 'sig') === 'sig' && mayVerify
}
