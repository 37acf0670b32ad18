export function isRecord (value: unknown): value is Record<string, unknown> {
  return typeof value === 'object' && value !== null && !Array.isArray(value)
}

export function isPlainObject (value: unknown): value is Record<string, unknown> {
  if (!isRecord(value)) return false
  const prototype: unknown = Object.getPrototypeOf(value)
  return prototype === Object.prototype || prototype === null
}

export function isStringArray (value: unknown): value is string[] {
  return Array.isArray(value) && value.every((item) => typeof item === 'string')
}

/** Undefined for what is empty or no text. */
export function optionalText (value: unknown): string | undefined {
  return typeof value === 'string' && value !== '' ? value : undefined
}

/** A path that is safe in a `Location` header: a browser would read `//` or `/\` as the start of another host. */
export function isLocalUrl (value: unknown): value is string {
  return typeof value === 'string' && /^\/(?![/\\])[!-~]*$/.test(value)
}

/** By code unit, so that the order is the same in every locale. */
export function compareTexts (a: string, b: string): number {
  return a < b ? -1 : Number(a > b)
}

export function escapeRegExp (literal: string): string {
  return literal.replace(/[\\^$.*+?()[\]{}|]/g, '\\$&')
}

/** Gives undefined for what is not the JSON text of an object. */
export function parseRecord (json: string | undefined): Record<string, unknown> | undefined {
  if (json === undefined) return undefined
  try {
    const value: unknown = JSON.parse(json)
    return isRecord(value) ? value : undefined
  } catch {
    return undefined
  }
}

/** Freezes in place, so it is only for values that were parsed here. */
export function freezeDeeply<Value> (value: Value): Value {
  if (typeof value === 'object' && value !== null && !Object.isFrozen(value)) {
    Object.freeze(value)
    for (const key in value) freezeDeeply(value[key])
  }
  return value
}

export function appendTo<Key, Item> (lists: Map<Key, Item[]>, key: Key, item: Item): void {
  const list = lists.get(key)
  if (list === undefined) lists.set(key, [item])
  else list.push(item)
}

/** One pattern for several, so that a long list of alternatives can be written in parts. Their flags are dropped. */
export function anyPattern (...patterns: RegExp[]): RegExp {
  return new RegExp(patterns.map(({ source }) => source).join('|'))
}
