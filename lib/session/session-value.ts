import { SessionValue } from '../common/errors.js'
import { isPlainObject } from '../common/values.js'

const DEEPEST_NESTING = 64
const LONGEST_KEY = 256
const WHAT_TO_STORE = 'Store only plain objects, arrays, strings, finite numbers, booleans and null'

/** Refuses what JSON would change or drop, so that a value comes back the same from every store. */
export function serializeValue (key: string, value: unknown, maxValueSize: number): string {
  const shown = String(key).slice(0, LONGEST_KEY)
  if (typeof key !== 'string' || key.length > LONGEST_KEY || /\p{Surrogate}/u.test(key)) {
    throw new SessionValue(shown, `a key is well-formed text of at most ${LONGEST_KEY} characters`)
  }
  let parts = 0
  const inspect = (part: unknown, depth: number): void => {
    if (++parts > maxValueSize) throw tooLarge(key, maxValueSize)
    if (isJsonPrimitive(part)) return
    if (depth >= DEEPEST_NESTING) {
      throw new SessionValue(key, `it is circular, or nested more than ${DEEPEST_NESTING} deep`)
    }
    if (Array.isArray(part)) {
      for (const item of part) inspect(item, depth + 1)
    } else if (isPlainObject(part)) {
      for (const item of Object.values(part)) {
        if (item !== undefined) inspect(item, depth + 1)
      }
    } else {
      throw new SessionValue(key, `it holds ${describeKind(part)}. ${WHAT_TO_STORE}`)
    }
  }
  inspect(value, 0)
  return withinSize(key, JSON.stringify(value), maxValueSize)
}

function isJsonPrimitive (value: unknown): boolean {
  return value === null || typeof value === 'string' || typeof value === 'boolean' || Number.isFinite(value)
}

function describeKind (value: unknown): string {
  if (typeof value === 'object') return `a ${value?.constructor?.name}`
  return typeof value === 'number' ? String(value) : `a value of type ${typeof value}`
}

export function parseValue (key: string, json: string): unknown {
  try {
    return JSON.parse(json)
  } catch {
    // The parser's message would quote the content.
    throw new SessionValue(key, 'what the store holds for it is damaged. Set or delete it')
  }
}

/** For users and principals, which hold only what JSON can by then. */
export function serializeLoosely (key: string, value: object, maxValueSize: number): string {
  let json: string
  try {
    json = JSON.stringify(value)
  } catch {
    throw new SessionValue(key, 'it is circular')
  }
  return withinSize(key, json, maxValueSize)
}

function withinSize (key: string, json: string, maxValueSize: number): string {
  if (Buffer.byteLength(json) > maxValueSize) throw tooLarge(key, maxValueSize)
  return json
}

function tooLarge (key: string, maxValueSize: number): Error {
  return new SessionValue(key, `its JSON is over the limit of ${maxValueSize} bytes (session.maxValueSize)`)
}
