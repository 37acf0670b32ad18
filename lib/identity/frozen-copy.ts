import { isPlainObject } from '../common/values.js'
import { isPasswordField, type SecretTest } from './password-fields.js'

interface Copying {
  isSecret: SecretTest
  copies: Map<object, unknown>
}

/** An ORM's entity keeps its columns behind `toJSON`, beside internals that hold the password. */
export function plainViewOf (value: object): unknown {
  return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value
}

/** Copies at every depth, leaving passwords out. The application's own objects stay unfrozen. */
export function frozenCopy<Value extends object> (value: Value, isSecret: SecretTest = isPasswordField): Value {
  return copyFields(value, { isSecret, copies: new Map() })
}

function copyFields<Value extends object> (value: Value, copying: Copying): Value {
  const copy = { ...value }
  copying.copies.set(value, copy)
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- a spread gives a plain object
  const fields = copy as Record<string, unknown>
  for (const [field, part] of Object.entries(fields)) {
    if (copying.isSecret(field, part)) delete fields[field]
    else if (typeof part === 'object') fields[field] = copyPart(field, part, copying)
  }
  return Object.freeze(copy)
}

function copyPart (field: string, part: unknown, copying: Copying): unknown {
  const { copies, isSecret } = copying
  if (typeof part !== 'object' || part === null) return part
  if (copies.has(part)) return copies.get(part)
  if (Array.isArray(part)) {
    const harmless = part.filter((item) => !isSecret(field, item))
    return Object.freeze(harmless.map((item) => copyPart(field, item, copying)))
  }
  if (part instanceof Date) return new Date(part)
  const view = isPlainObject(part) ? part : plainViewOf(part)
  if (view === part) return copyFields(part, copying)
  copies.set(part, undefined)
  return isSecret(field, view) ? undefined : copyPart(field, view, copying)
}

/** Whether sending or logging the value could show a password. */
export function holdsSecret (value: object, isSecret: SecretTest): boolean {
  let found = Object.entries(value).some(([field, part]) => isSecret(field, part))
  try {
    JSON.stringify(value, (field, part) => {
      found ||= isSecret(field, part)
      return part
    })
  } catch {
    return true
  }
  return found
}
