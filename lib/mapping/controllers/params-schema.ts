import { refuse } from '../../common/declaration.js'
import { messageOf } from '../../common/errors.js'
import { isRecord, isStringArray } from '../../common/values.js'

/** A JSON Schema that lists its properties, as TypeBox makes them too. */
interface ListingSchema extends Record<string, unknown> {
  properties: Record<string, unknown>
}

interface ZodObject {
  shape: Record<string, unknown>
  omit: (mask: Record<string, true>) => ZodObject
  strip: () => ZodObject
  and: (other: unknown) => unknown
}

/**
 * The `schema.params` of one pattern: the mapping's own, and for the pattern's other variables the controller's. What
 * the controller's says of a variable that the pattern lacks is left out, or the mapping could never be reached.
 */
export function joinParamsSchemas (
  subject: string, shared: unknown, own: unknown, variables: readonly string[]
): unknown {
  if (shared === undefined || variables.length === 0) return own
  const names = namesIn(shared)
  const ownNames = namesIn(own) ?? []
  const surplus = (names ?? []).filter((name) => !variables.includes(name) || ownNames.includes(name))
  if (surplus.length > 0 && surplus.length === names?.length) return own
  const fitsAsItIs = names === undefined || (surplus.length === 0 && names.length === variables.length)
  if (fitsAsItIs && own === undefined) return shared

  if (isZodObject(shared) && (own === undefined || isZodObject(own))) return joinZod(subject, shared, own, surplus)
  if (isListing(shared) && (own === undefined || isListing(own))) return joinListings(shared, own, surplus)
  return refuse(subject, "its 'schema.params' cannot be joined with the controller's. That takes two JSON Schemas " +
    "with 'properties', or two zod objects. Give each mapping a whole one instead")
}

/** False where validation may drop one, as zod and `additionalProperties: false` do with those they do not name. */
export function keepsVariables (schema: unknown, variables: readonly string[]): boolean {
  const names = namesIn(schema) ?? []
  return schema === undefined || variables.every((variable) => names.includes(variable))
}

function namesIn (schema: unknown): string[] | undefined {
  if (isZodObject(schema)) return Object.keys(schema.shape)
  return isListing(schema) ? Object.keys(schema.properties) : undefined
}

function isListing (schema: unknown): schema is ListingSchema {
  return isRecord(schema) && isRecord(schema.properties)
}

function isZodObject (schema: unknown): schema is ZodObject {
  if (!isRecord(schema)) return false
  return isRecord(schema.shape) && typeof schema.omit === 'function' && typeof schema.and === 'function'
}

function joinZod (subject: string, shared: ZodObject, own: ZodObject | undefined, surplus: string[]): unknown {
  try {
    const needed = surplus.length === 0 ? shared : shared.omit(Object.fromEntries(surplus.map((name) => [name, true])))
    // A strict one would refuse the variables that it does not name.
    return own === undefined ? needed.strip() : needed.strip().and(own.strip())
  } catch (error) {
    return refuse(subject, `the controller's 'schema.params' cannot do without '${surplus[0]}' (${messageOf(error)})`)
  }
}

function joinListings (shared: ListingSchema, own: ListingSchema | undefined, surplus: string[]): object {
  const isNeeded = (name: string): boolean => !surplus.includes(name)
  const needed = Object.entries(shared.properties).filter(([name]) => isNeeded(name))
  const joined: Record<string, unknown> = {
    ...shared,
    ...own,
    properties: { ...Object.fromEntries(needed), ...own?.properties },
    required: [...new Set([...requiredBy(shared).filter(isNeeded), ...requiredBy(own)])]
  }
  // Under the id of either, the validator would use what it has compiled for that one.
  delete joined.$id
  // It would refuse the variables that neither names.
  delete joined.additionalProperties
  // TypeBox tells its kinds by properties that a spread leaves behind.
  const hidden = Object.entries(Object.getOwnPropertyDescriptors(shared)).filter(([, { enumerable }]) => !enumerable)
  return Object.defineProperties(joined, Object.fromEntries(hidden))
}

function requiredBy (schema: ListingSchema | undefined): string[] {
  return isStringArray(schema?.required) ? schema.required : []
}
