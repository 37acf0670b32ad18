import type { FastifySchema } from 'fastify'

type PartOfRequest = 'body' | 'querystring' | 'params' | 'headers' | 'response'

/** The word, and the word without each of its letters. Two words that are one slip apart share one of these. */
type Shortened<Word, Before extends string = ''> = Word extends `${infer Letter}${infer After}`
  ? `${Before}${After}` | Shortened<After, `${Before}${Letter}`>
  : Before

type Meant<Key, Part = Exclude<PartOfRequest, Key>> = Part extends string
  ? [Shortened<Lowercase<Key & string>> & Shortened<Part>] extends [never] ? never : Part
  : never

type Hint<Key> = `Did you mean '${Meant<Key>}'?`

export type Misspelt<Schema> = {
  [Key in Exclude<keyof Schema, keyof FastifySchema> as [Meant<Key>] extends [never] ? never : Key]: Hint<Key>
}

type Unknown<Schema, Known> = {
  [Key in Exclude<keyof Schema, Known>]: [Meant<Key>] extends [never] ? 'This key is not known here' : Hint<Key>
}

/**
 * As on a route, a schema with none of the known keys is an error. Beside a known key others pass, since plugins read
 * their own, unless they are one slip from a part of the request.
 */
export type CheckedSchema<Schema> = unknown extends Schema
  ? FastifySchema
  : [keyof Schema & keyof FastifySchema] extends [never]
      ? FastifySchema & Unknown<Schema, keyof FastifySchema>
      : Schema & FastifySchema & Misspelt<Schema>

/** A controller's. */
export type SharedSchema<Schema> = Pick<FastifySchema, 'params'> & Unknown<Schema, 'params'>
