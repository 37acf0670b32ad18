import { setTimeout as sleep } from 'node:timers/promises'
import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import { ignoreFailure } from '../../common/eventually.js'
import { isRecord } from '../../common/values.js'
import { toolkitOf } from '../../security/authenticator.js'
import type { SealedSecret } from '../../session/sealed-secret.js'
import { wordsOf } from '../providers/problems.js'
import { providerOutage, type Client } from './client.js'
import { keptFrom, readTokens, writeTokens, type KeptTokens } from './kept-tokens.js'
import { renewingClientsOf } from './renewing-clients.js'

/** Longer than the calls of one renewal can take. */
const CLAIM_LIFETIME = 25_000
const WAIT = 50
/** The second is GitHub's. */
const GRANT_HAS_ENDED: readonly unknown[] = ['invalid_grant', 'bad_refresh_token']

/**
 * The access token of the provider that the user signed in at, to call its API with. One that has expired is renewed.
 * Null without `keepTokens`, and when the user must sign in again to get one. Rejects with a 503 while the provider
 * cannot renew it.
 */
export async function providerToken (request: FastifyRequest): Promise<string | null> {
  const toolkit = toolkitOf(request)
  /** The token that another request was seen to be renewing. */
  let awaited: KeptTokens | undefined
  for (;;) {
    const secret = await toolkit.sessions?.secretOf(request)
    const kept = readTokens(secret?.text)
    const client = kept && renewingClientsOf(toolkit).get(kept.provider)
    if (secret === undefined || kept === undefined || client === undefined) return null
    if (Date.now() < kept.renewAt || kept.refresh === undefined) return unexpired(kept)

    if (Date.now() < kept.claimedUntil) {
      awaited = kept
      await sleep(WAIT)
      continue
    }
    // Trying in turn after a failure would keep the last request waiting for all the others.
    const hasFailed = kept.claimedUntil === 0 && kept.expiresAt === awaited?.expiresAt
    if (hasFailed) return despite(new Error('Another request could not renew the token'), kept)
    const claimed = await secret.replace(writeTokens({ ...kept, claimedUntil: Date.now() + CLAIM_LIFETIME }))
    if (claimed !== undefined) return await renew(claimed, kept, client, request.log)
  }
}

async function renew (
  claimed: SealedSecret, kept: KeptTokens, client: Client, log: FastifyBaseLogger
): Promise<string | null> {
  let renewed: KeptTokens | undefined
  try {
    renewed = await refresh(kept, client)
  } catch (error) {
    log.warn({ provider: kept.provider, ...wordsOf(error) }, "A provider's token could not be renewed")
    await ignoreFailure(() => claimed.replace(writeTokens({ ...kept, claimedUntil: 0 })))
    return despite(error, kept)
  }
  await claimed.replace(writeTokens(renewed))
  return renewed?.access ?? null
}

/** Undefined if the provider has ended the grant. */
async function refresh (kept: KeptTokens, client: Client): Promise<KeptTokens | undefined> {
  const { provider, subject, refresh: token = '' } = kept
  try {
    const tokens = await client.call((library, configuration) => library.refreshTokenGrant(configuration, token))
    // OpenID Connect Core, section 12.2.
    const isSameUser = (tokens.claims()?.sub ?? subject) === subject
    return isSameUser ? keptFrom(provider, tokens, kept) : undefined
  } catch (error) {
    if (isRecord(error) && GRANT_HAS_ENDED.includes(error.error)) return undefined
    throw error
  }
}

function unexpired ({ access, expiresAt }: KeptTokens): string | null {
  return Date.now() < expiresAt ? access : null
}

/** Renewal begins a little early, so the old token may still do. */
function despite (error: unknown, kept: KeptTokens): string {
  const token = unexpired(kept)
  if (token === null) throw providerOutage(error)
  return token
}
