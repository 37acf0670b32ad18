import type { FastifyTypeProvider } from 'fastify'
import type { FromSchema, JSONSchema } from 'json-schema-to-ts'

/** Without the index signature that JSON Schema's open objects have, so that a misspelt field is an error. */
type Closed<Type> = Type extends readonly unknown[]
  ? { [Index in keyof Type]: Closed<Type[Index]> }
  : Type extends object ? ClosedObject<Type> : Type

type NamedPart<Type> = { [Key in keyof Type as string extends Key ? never : Key]: Closed<Type[Key]> }

type ClosedObject<Type> = keyof NamedPart<Type> extends never ? Type : NamedPart<Type>

/** A `$ref` to a shared schema would be read as `never`. */
type Readable<Type> = Type extends readonly unknown[]
  ? { [Index in keyof Type]: Readable<Type[Index]> }
  : Type extends { $ref: `#${string}` } ? Type : Type extends { $ref: string } ? true : Defined<Type>

/** TypeBox 1 has `required: undefined`, which is no JSON Schema under `exactOptionalPropertyTypes`. */
type Defined<Type> = Type extends object
  ? { [Key in keyof Type as Type[Key] extends undefined ? never : Key]: Readable<Type[Key]> }
  : Type

type FromReadable<Schema> = Schema extends JSONSchema ? Closed<FromSchema<Schema>> : unknown

type TypeOf<Schema> = Schema extends { '~standard': { types?: { output: infer Output } | undefined } }
  ? Output
  // TypeBox before version 1.
  : Schema extends { static: infer Static, params: unknown[] }
    ? Static
    : FromReadable<Readable<Schema>>

/** Reads the type from the schema itself: a Standard Schema such as zod's, TypeBox's, or a JSON Schema. */
export interface SchemasOwnTypes extends FastifyTypeProvider {
  validator: TypeOf<this['schema']>
  serializer: TypeOf<this['schema']>
}
