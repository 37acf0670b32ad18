import { isRecord } from '../../common/values.js'

/** The payload of a token. */
export type Claims = Readonly<Record<string, unknown>>

/** A literal key, else a dotted path; or the keys of a path one by one. */
export type ClaimName = string | readonly string[]

export function readClaim (claims: Claims, name: ClaimName): unknown {
  if (typeof name === 'string' && Object.hasOwn(claims, name)) return claims[name]
  let value: unknown = claims
  for (const key of typeof name === 'string' ? name.split('.') : name) {
    value = isRecord(value) && Object.hasOwn(value, key) ? value[key] : undefined
  }
  return value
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
