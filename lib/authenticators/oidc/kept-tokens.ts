import { optionalText, parseRecord } from '../../common/values.js'
import type { TokenResponse } from './library.js'

/** A provider's tokens, as a session's secret holds them. A time that the provider did not name is infinite. */
export interface KeptTokens {
  provider: string
  /** The `sub` of the ID token that came with them. */
  subject: string | undefined
  access: string
  refresh: string | undefined
  renewAt: number
  expiresAt: number
  /** Until then one request is renewing them, and the others wait: a refresh token may work only once. */
  claimedUntil: number
}

/** A token that is about to expire might do so on its way to the API. */
const LONGEST_MARGIN = 30_000

export function keptFrom (provider: string, tokens: TokenResponse, before?: KeptTokens): KeptTokens {
  const lifetime = (tokens.expires_in ?? Infinity) * 1000
  const expiresAt = Date.now() + lifetime
  return {
    provider,
    subject: before?.subject ?? tokens.claims()?.sub,
    access: tokens.access_token,
    // RFC 6749, section 6: without a new one, the old one holds.
    refresh: tokens.refresh_token ?? before?.refresh,
    renewAt: expiresAt - Math.min(LONGEST_MARGIN, lifetime / 10),
    expiresAt,
    claimedUntil: 0
  }
}

export function writeTokens (kept: KeptTokens | undefined): string {
  return JSON.stringify({ v: 1, ...kept })
}

export function readTokens (text: string | undefined): KeptTokens | undefined {
  const { v, provider, subject, access, refresh, renewAt, expiresAt, claimedUntil } = parseRecord(text) ?? {}
  if (v !== 1 || typeof provider !== 'string' || typeof access !== 'string') return undefined
  return {
    provider,
    subject: optionalText(subject),
    access,
    refresh: optionalText(refresh),
    // JSON has null for what is infinite.
    renewAt: Number(renewAt ?? Infinity),
    expiresAt: Number(expiresAt ?? Infinity),
    claimedUntil: Number(claimedUntil)
  }
}
