// PostgreSQL holds no NUL, no half of a surrogate pair, and nothing that the database's encoding lacks. So all but
// printable ASCII is stored as '%' and the four hexadecimal digits of its UTF-16 code unit, and so is '%' itself.
import { parseRecord } from '../common/values.js'
import type { Fields } from './store.js'

const NEEDS_ESCAPE = /[^ -$&-~]/g
const ESCAPE = /%([0-9a-f]{4})/g

/** An index entry holds about 2,700 bytes, and one has both a key and a group. */
const LONGEST_KEY = 1000

export function encodeText (text: string): string {
  return text.replace(NEEDS_ESCAPE, (unit) => `%${unit.charCodeAt(0).toString(16).padStart(4, '0')}`)
}

export function decodeText (stored: string): string {
  return stored.replace(ESCAPE, (_, digits: string) => String.fromCharCode(parseInt(digits, 16)))
}

/** For the name of a group too. */
export function encodeKey (key: string): string {
  const stored = encodeText(key)
  if (stored.length <= LONGEST_KEY) return stored
  throw new Error(`A key or group takes ${stored.length} characters, and PostgreSQL's store holds ${LONGEST_KEY}`)
}

/** As JSON, without the fields that are null. */
export function encodeFields (fields: Readonly<Record<string, string | null>>): string {
  const pairs = Object.entries(fields).flatMap(([field, value]) => {
    return value === null ? [] : [[encodeText(field), encodeText(value)]]
  })
  return JSON.stringify(Object.fromEntries(pairs))
}

/** A damaged record counts as absent. */
export function decodeFields (json: string | null | undefined): Fields | null {
  // Each of our escapes becomes JSON's own for that code unit.
  const fields = parseRecord(json?.replaceAll('%', '\\u'))
  return fields !== undefined && holdsOnlyText(fields) ? fields : null
}

function holdsOnlyText (fields: Record<string, unknown>): fields is Fields {
  return Object.values(fields).every((value) => typeof value === 'string')
}
