import { isDeepStrictEqual } from 'node:util'
import { refuse, suggest } from '../../common/declaration.js'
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

const NEITHER_KIND = "that takes two JSON Schemas with 'properties', or two zod objects"
/** The keywords that are joined, or that validate nothing. */
const MAY_DIFFER = ['properties', 'required', '$id', '$schema', 'title', 'description']

/**
 * The `schema.params` of one pattern: the mapping's own, and for the pattern's other variables the controller's. What
 * the controller's says of a variable that the pattern lacks is left out, or the mapping could never be reached.
 */
export function joinParamsSchemas (
  subject: string, shared: unknown, own: unknown, variables: readonly string[]
): unknown {
  if (shared === undefined || variables.length === 0) return own
  const names = namesIn(shared)
  if (names === undefined) return own === undefined ? shared : refuseToJoin(subject)

  const ownNames = namesIn(own) ?? []
  const unwanted = names.filter((name) => !variables.includes(name) || ownNames.includes(name))
  const addsNothing = names.length > 0 && unwanted.length === names.length
  const namesJustTheVariables = unwanted.length === 0 && names.length === variables.length
  if (addsNothing) return own
  if (namesJustTheVariables && own === undefined) return shared

  if (isZodObject(shared) && (own === undefined || isZodObject(own))) return joinZod(subject, shared, own, unwanted)
  if (isListing(shared) && (own === undefined || isListing(own))) return joinListings(subject, shared, own, unwanted)
  return refuseToJoin(subject)
}

function refuseToJoin (subject: string, why: string = NEITHER_KIND): never {
  return refuse(subject, `its 'schema.params' cannot be joined with the controller's: ${why}. ` +
    'Give each mapping a whole one instead')
}

/** A misspelt name would leave its variable unchecked on every path. */
export function refuseStrayNames (subject: string, shared: unknown, variables: readonly string[]): void {
  const stray = namesIn(shared)?.find((name) => !variables.includes(name))
  if (stray === undefined) return
  refuse(subject, `'schema.params' names '${stray}', which no path has. ${suggest(stray, [...new Set(variables)])}`)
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

function joinZod (subject: string, shared: ZodObject, own: ZodObject | undefined, unwanted: string[]): unknown {
  try {
    const mask = Object.fromEntries(unwanted.map((name): [string, true] => [name, true]))
    const needed = unwanted.length === 0 ? shared : shared.omit(mask)
    // A strict one would refuse the variables that it does not name.
    return own === undefined ? needed.strip() : needed.strip().and(own.strip())
  } catch (error) {
    return refuse(subject, `the controller's 'schema.params' cannot do without '${unwanted[0]}' (${messageOf(error)})`)
  }
}

function joinListings (
  subject: string, shared: ListingSchema, own: ListingSchema | undefined, unwanted: string[]
): object {
  const [outer, inner] = [withoutStrictness(shared), withoutStrictness(own ?? {})]
  const clash = Object.keys(outer).find((key) => {
    return key in inner && !MAY_DIFFER.includes(key) && !isDeepStrictEqual(outer[key], inner[key])
  })
  if (clash !== undefined) refuseToJoin(subject, `both have '${clash}'`)

  const isNeeded = (name: string): boolean => !unwanted.includes(name)
  const needed = Object.entries(shared.properties).filter(([name]) => isNeeded(name))
  const joined: Record<string, unknown> = {
    ...outer,
    ...inner,
    properties: { ...Object.fromEntries(needed), ...own?.properties },
    required: [...new Set([...requiredBy(shared).filter(isNeeded), ...requiredBy(own)])]
  }
  // Under the id of either, the validator would use what it has compiled for that one.
  delete joined.$id
  // TypeBox tells its kinds by properties that a spread leaves behind.
  const hidden = Object.entries(Object.getOwnPropertyDescriptors(shared)).filter(([, { enumerable }]) => !enumerable)
  return Object.defineProperties(joined, Object.fromEntries(hidden))
}

/** A strict one would refuse the variables that it does not name. */
function withoutStrictness (schema: Record<string, unknown>): Record<string, unknown> {
  const { additionalProperties, ...others } = schema
  return additionalProperties === false ? others : schema
}

function requiredBy (schema: ListingSchema | undefined): string[] {
  return isStringArray(schema?.required) ? schema.required : []
}
