import { isPlainObject } from '../common/values.js'
import { isPasswordField, type SecretTest } from './password-fields.js'

interface Copying {
  isSecret: SecretTest
  keepsFunctions: boolean
  copies: Map<object, unknown>
}

/** An ORM's entity keeps its columns behind `toJSON`, beside internals that hold the password. */
export function plainViewOf (value: object): unknown {
  return 'toJSON' in value && typeof value.toJSON === 'function' ? value.toJSON() : value
}

/**
 * Copies at every depth, leaving passwords out. The application's own objects stay unfrozen. Each value becomes what
 * JSON makes of it, so that a field is the same whether or not it has been through a session.
 */
export function frozenCopy<Value extends object> (value: Value, isSecret: SecretTest = isPasswordField): Value {
  return copyFields(value, { isSecret, keepsFunctions: false, copies: new Map() })
}

/** For what is built anew on each request, and never stored. */
export function frozenCopyWithFunctions<Value extends object> (value: Value, isSecret: SecretTest): Value {
  return copyFields(value, { isSecret, keepsFunctions: true, copies: new Map() })
}

function copyFields<Value extends object> (value: Value, copying: Copying): Value {
  const copy = { ...value }
  copying.copies.set(value, copy)
  // eslint-disable-next-line @typescript-eslint/consistent-type-assertions -- a spread gives a plain object
  const fields = copy as Record<string, unknown>
  for (const [field, part] of Object.entries(fields)) {
    const copied = copying.isSecret(field, part) ? undefined : copyPart(field, part, copying)
    if (copied === undefined) delete fields[field]
    else fields[field] = copied
  }
  return Object.freeze(copy)
}

function copyPart (field: string, part: unknown, copying: Copying): unknown {
  const { copies, isSecret } = copying
  if (typeof part === 'function' && copying.keepsFunctions) return part
  if (typeof part !== 'object' || part === null) return asJsonPrimitive(part)
  if (copies.has(part)) return copies.get(part)
  if (Array.isArray(part)) {
    const harmless = part.filter((item) => !isSecret(field, item))
    return Object.freeze(harmless.map((item) => copyPart(field, item, copying) ?? null))
  }
  const view = plainViewOf(part)
  if (view === part) return copyFields(part, copying)
  // While its view is copied, a way back to it leads nowhere.
  copies.set(part, undefined)
  if (isSecret(field, view)) return undefined
  // A view that was spread from its object has that `toJSON` too.
  const copy = isPlainObject(view) ? copyFields(view, copying) : copyPart(field, view, copying)
  copies.set(part, copy)
  return copy
}

/** JSON has no bigint, and a number would lose digits of it. An application may have taught JSON its own way. */
function asJsonPrimitive (value: unknown): unknown {
  switch (typeof value) {
    case 'bigint': return 'toJSON' in BigInt.prototype ? JSON.parse(JSON.stringify(value)) : String(value)
    case 'number': return Number.isFinite(value) ? value : null
    case 'function':
    case 'symbol': return undefined
    default: return value
  }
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
