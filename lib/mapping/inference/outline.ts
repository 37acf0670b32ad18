// TypeScript infers nothing from an object that holds a function without annotations, since that function's own type
// waits for the inference. For a mapped type it does infer each property by itself. So what types a handler is inferred
// as an *outline* of its declaration: each key, without such functions.

import type { OnlyToInfer } from '../../common/type-tools.js'

/** Takes each member of a union by itself, so that one with such a function does not hide the others. */
type Each<Found> = Found & { readonly each?: never }

/** A list is read by its index, since inference gives up on an array inside an array. */
type AccessOf<Found, Members> = Each<Found> | { anyOf: Members } | { allOf: Members }

/** Gathers the keywords of an access. Of a list that lies deeper than the second, it takes only the length. */
type WordsOf<Found> = AccessOf<Found, {
  readonly [index: number]: AccessOf<Found, { readonly [index: number]: AccessOf<Found, { length: Found }> }>
}>

/** Lets `Outline` be inferred from a servlet, a controller or a mapping. */
export type Outlined<Outline> = OnlyToInfer<Outline, {
  [Key in keyof Outline]: WordsOf<Outline[Key]> | { auth: WordsOf<Outline[Key]> }
}>

/** Has a path and a schema read as if they were written `as const`. What is then checked is only `object`. */
export type Literally<Outline> = [Outline] extends [never]
  ? { path?: NoInfer<Outline['path' & keyof Outline]>, schema?: NoInfer<Outline['schema' & keyof Outline]> }
  : object

export type PathIn<Outline> = Outline extends unknown
  ? 'path' extends keyof Outline ? OrEmpty<Outline['path']> : ''
  : never

type OrEmpty<Path> = Path extends undefined ? '' : Path

/** TypeScript 5 leaves an outline's literals fresh, so that `extends` fails on any excess key. A copy is not fresh. */
export type Settled<Type> = string extends keyof Type
  ? Type
  : Type extends readonly unknown[] | Record<string, unknown> ? { [Key in keyof Type]: Settled<Type[Key]> } : Type

export type SchemaIn<Outline> = 'schema' extends keyof Outline ? NonNullable<Outline['schema']> : unknown

/** Inference leaves `unknown` for an access that is nothing but checks, and those need a user. */
type MayBeOpen<Found> = Found extends 'permitAll' | 'anonymous' | number
  ? true
  : Found extends string ? string extends Found ? true : never : never

type SaysOpen<Outline, Key> = Key extends keyof Outline ? MayBeOpen<Outline[Key]> : never

type HasAuth<Outline> = Outline extends { auth: infer Found }
  ? unknown extends Found ? true : undefined extends Found ? false : true
  : false

/** It errs towards false. `Otherwise` is the answer for a declaration without `auth`. */
export type NeedsUser<Outline, Otherwise = false> = Outline extends unknown
  ? true extends SaysOpen<Outline, 'auth' | 'config'> ? false : HasAuth<Outline> extends true ? true : Otherwise
  : never
