import type { FastifyTypeProvider } from 'fastify'
import type { Flat } from '../../common/type-tools.js'

type NamedKeys<Type> = keyof { [Key in keyof Type as string extends Key ? never : Key]: unknown }

type Without<Type, Keys> = { [Key in keyof Type as Key extends Keys ? never : Key]: Type[Key] }

/** What a `schema.params` makes of the variables. Without a type provider, nothing is known of those that it names. */
type Validated<Variables, Provider extends FastifyTypeProvider, Schema> =
  (Provider & { schema: Schema })['validator'] extends infer Result
    ? unknown extends Result ? Record<NamedBy<Schema, Variables>, unknown> : Result
    : never

type NamedBy<Schema, Variables> = Schema extends { properties: infer Properties } ? keyof Properties : keyof Variables

/** A controller's schema applies only to the variables that the path has. */
type WithShared<Variables, Shared> = {
  [Name in keyof Variables]: Name extends NamedKeys<Shared> ? Shared[Name & keyof Shared] : Variables[Name]
}

type WithOwn<Variables, Own> = keyof Without<Variables, NamedKeys<Own>> extends never
  ? Own
  : Flat<Without<Variables, NamedKeys<Own>> & Own>

type AfterShared<Variables, Provider extends FastifyTypeProvider, Schema> = Schema extends { params: infer Params }
  ? WithShared<Variables, Validated<Variables, Provider, Params>>
  : Variables

/** `request.params` after validation, by the controller's `schema` and then the mapping's. */
export type ValidatedParams<Variables, Provider extends FastifyTypeProvider, SharedSchema, OwnSchema> =
  OwnSchema extends { params: infer Params }
    ? WithOwn<AfterShared<Variables, Provider, SharedSchema>, Validated<Variables, Provider, Params>>
    : AfterShared<Variables, Provider, SharedSchema>
