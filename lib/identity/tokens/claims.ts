import { InvalidToken } from '../../common/errors.js'
import { isRecord, optionalText, parseRecord } from '../../common/values.js'

/** The payload of a token. */
export type Claims = Readonly<Record<string, unknown>>

/** A literal key, else a dotted path; or the keys of a path one by one. */
export type ClaimName = string | readonly string[]

/** The header (0) or the claims (1) of a JWT, unverified. */
export function decodePart (token: string, position: number): Record<string, unknown> {
  const parts = token.split('.', 4)
  if (parts.length !== 3) throw new InvalidToken('is malformed')
  const part = parseRecord(Buffer.from(parts[position] ?? '', 'base64url').toString())
  if (part === undefined) throw new InvalidToken('is malformed')
  return part
}

export function readClaim (claims: Claims, name: ClaimName): unknown {
  if (typeof name === 'string' && Object.hasOwn(claims, name)) return claims[name]
  let value: unknown = claims
  for (const key of typeof name === 'string' ? name.split('.') : name) {
    value = isRecord(value) && Object.hasOwn(value, key) ? value[key] : undefined
  }
  return value
}

/** A user's name or id. A number that JSON has rounded could be another user's, and so is none. */
export function nameIn (claims: Claims, claim: ClaimName): string | undefined {
  const written = readClaim(claims, claim)
  return Number.isSafeInteger(written) ? String(written) : optionalText(written)
}

/** From an array, or from one string that `split` takes apart. */
export function namesIn (value: unknown, split: (text: string) => string[]): string[] {
  const items = typeof value === 'string' ? split(value) : value
  if (!Array.isArray(items)) return []
  return items.filter((item): item is string => typeof item === 'string' && item !== '')
}

const atSpaces = (text: string): string[] => text.split(' ')

export function scopesIn (claims: Claims): string[] {
  return [...namesIn(claims.scope, atSpaces), ...namesIn(claims.scp, atSpaces)]
}

/** Puts a value where `readClaim` finds it. */
export function claimOf (name: ClaimName, value: unknown): Record<string, unknown> {
  const [key = '', ...inner] = typeof name === 'string' ? [name] : name
  return { [key]: inner.length === 0 ? value : claimOf(inner, value) }
}
