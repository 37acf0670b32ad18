import type { FastifySchema } from 'fastify'

type Part = 'body' | 'querystring' | 'params' | 'headers' | 'response'

/** The word with one letter left out, doubled, or swapped with the next. */
type Mistyped<Word, Before extends string = ''> = Word extends `${infer Letter}${infer After}`
  ? `${Before}${After | `${Letter}${Letter}${After}` | Swapped<Letter, After>}` | Mistyped<After, `${Before}${Letter}`>
  : never

type Swapped<Letter extends string, After> = After extends `${infer Next}${infer Rest}`
  ? `${Next}${Letter}${Rest}`
  : never

type SlipsFor<Word extends Part> = Exclude<
  Mistyped<Word> | `${Word}s` | Capitalize<Word> | (Word extends 'querystring' ? 'queryString' : never),
  keyof FastifySchema
>

type Slips = { [Word in Part as SlipsFor<Word>]?: `Did you mean '${Word}'?` }

/**
 * Beside a known key, a route lets any other pass, since plugins read their own. This refuses those that are one slip
 * from a known one. Both branches take a type parameter, so that a generic helper still compiles.
 */
export type WithoutSlips<Schema> = [keyof Schema & keyof Slips] extends [never] ? FastifySchema : FastifySchema & Slips

/** As on a route, a schema with none of the known keys is an error. */
export type CheckedSchema<Schema> = [keyof Schema & keyof FastifySchema] extends [never]
  ? FastifySchema
  : Schema & WithoutSlips<Schema>
