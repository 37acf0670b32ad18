import type { FastifyBaseLogger } from 'fastify'
import { refuse } from '../../common/declaration.js'
import { messageOf, Unavailable, withCause } from '../../common/errors.js'
import { checkProviderUrl, readBody } from '../../identity/tokens/fetch-json.js'
import { wordsOf } from '../providers/problems.js'
import { readMetadata, type ProviderMetadata } from './provider-metadata.js'

const MAX_AGE = 10 * 60_000
/** Anybody can post a response with an unknown signature, and must not make us fetch as often as they like. */
const COOLDOWN = 10_000
const RETRY_WITHOUT_METADATA = 1000
const TIMEOUT = 5000

/** A provider's metadata. From a URL it is fetched when first needed, so the application starts while that is down. */
export class MetadataSource {
  private readonly url: string | undefined
  private known: ProviderMetadata | undefined = undefined
  private problem: unknown = undefined
  private fetching: Promise<void> | undefined = undefined
  private refreshAt = 0
  private coolUntil = 0

  constructor (private readonly subject: string, given: string, private readonly issuer: string | undefined) {
    this.url = /^https?:/i.test(given) ? given : undefined
    if (this.url !== undefined) checkProviderUrl(subject, this.url)
    else this.known = readGiven(subject, given, issuer)
  }

  /** Rejects with a 503 while there is none that is valid. */
  async current (log: FastifyBaseLogger): Promise<ProviderMetadata> {
    if (Date.now() >= this.refreshAt) await this.refresh(log)
    const { known } = this
    if (known !== undefined && Date.now() < known.validUntil) return known
    const cause = known === undefined ? this.problem : new Error("The metadata has passed its 'validUntil'")
    throw withCause(new Unavailable('identity provider'), cause)
  }

  /** If `verify` fails, the provider may have a new certificate. Then it runs once more, with that. */
  async verifying<Result> (
    log: FastifyBaseLogger, verify: (metadata: ProviderMetadata) => Promise<Result>
  ): Promise<Result> {
    const before = await this.current(log)
    try {
      return await verify(before)
    } catch (error) {
      if (Date.now() >= this.coolUntil) {
        this.coolUntil = Date.now() + COOLDOWN
        this.refreshAt = 0
      }
      const after = await this.current(log)
      if (after.certificates.join() === before.certificates.join()) throw error
      return await verify(after)
    }
  }

  private async refresh (log: FastifyBaseLogger): Promise<void> {
    if (this.url === undefined) return
    this.fetching ??= this.fetch(this.url, log).finally(() => { this.fetching = undefined })
    await this.fetching
  }

  /** What is known stays in use while the provider is down. */
  private async fetch (url: string, log: FastifyBaseLogger): Promise<void> {
    try {
      const response = await fetch(url, { signal: AbortSignal.timeout(TIMEOUT), redirect: 'error' })
      const body = await readBody(response)
      if (!response.ok) throw new Error(`The metadata's URL gave the status ${response.status}`)
      this.known = readMetadata(body.toString(), this.issuer)
      this.refreshAt = Math.max(Date.now() + COOLDOWN, Math.min(Date.now() + MAX_AGE, this.known.validUntil || 0))
    } catch (error) {
      this.problem = error
      this.refreshAt = Date.now() + (this.known === undefined ? RETRY_WITHOUT_METADATA : COOLDOWN)
      log.warn(wordsOf(error), `The metadata of ${this.subject} could not be fetched`)
    }
  }
}

function readGiven (subject: string, xml: string, issuer: string | undefined): ProviderMetadata {
  if (!xml.trimStart().startsWith('<')) refuse(subject, "'metadata' must be XML or a URL. For a file, give its content")
  try {
    return readMetadata(xml, issuer)
  } catch (error) {
    return refuse(subject, messageOf(error))
  }
}
