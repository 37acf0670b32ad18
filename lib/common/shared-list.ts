import { BoundedCache } from './bounded-cache.js'

const known = new BoundedCache<readonly string[]>(1000)

/** One copy of equal lists. Requests read those of many routes in turn, and one copy stays in the processor's cache. */
export function sharedList (names: readonly string[]): readonly string[] {
  const key = JSON.stringify(names)
  const shared = known.get(key) ?? names
  known.set(key, shared)
  return shared
}
