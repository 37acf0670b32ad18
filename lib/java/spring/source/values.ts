import type { Place } from '../model.js'
import type { JavaClass } from './outline.js'

/** What a Java expression is worth, as far as its source tells. */
export type Value =
  string | number | boolean | null | Unknown | List | Foreign | ClassName | Instance | Callback | Model

export interface Unknown {
  kind: 'unknown'
  /** What it starts with, if it is text. */
  prefix: string
  /** Its declared class, if that is known. */
  typeName?: string
  type?: JavaClass | undefined
}

/** An array, a collection or a stream. An unknown item stands for any number of them. */
export interface List {
  kind: 'list'
  items: Value[]
}

/** A class or a static member of a library, such as `HttpMethod.GET`. `owner` is '' if it is not known. */
export interface Foreign {
  kind: 'foreign'
  owner: string
  name: string
}

/** A class of the project, before a dot. */
export interface ClassName {
  kind: 'class'
  type: JavaClass
}

export interface Instance {
  kind: 'instance'
  type: JavaClass
  fields: Map<string, Value>
  /** The name of an enum's constant. */
  constant?: string
  /** What an anonymous class sees around it. */
  surroundings?: Scope
}

export interface Callback {
  kind: 'callback'
  /** For a method reference, such as `CorsUtils::isPreFlightRequest`. */
  text: string
  run (args: Value[]): Value
}

/** An object of a library whose meaning we know, such as `HttpSecurity`. */
export interface Model {
  kind: 'model'
  call (name: string, args: Value[], site: Site): Value
  /** It was handed to code that cannot be followed. */
  escape (site: Site): void
}

/** Why code may not run, or not just once. */
export interface Doubt {
  /** Such as "in a loop". */
  reason: string
  place: Place
  /** It runs only after an exception. */
  isInCatch?: boolean
}

/** Where a call is made. */
export interface Site {
  place: Place
  /** The method's name and its arguments. */
  text: string
  doubt: Doubt | undefined
}

/** A local variable, with the doubt under which it was declared. */
export interface Slot {
  value: Value
  doubt: Doubt | undefined
}

export interface Scope {
  owner: JavaClass
  self: Instance | undefined
  variables: Map<string, Slot>
  parent: Scope | undefined
}

type Structured = Exclude<Value, string | number | boolean | null>

export const UNKNOWN: Unknown = { kind: 'unknown', prefix: '' }

export function is<Kind extends Structured['kind']> (
  kind: Kind, value: Value | undefined
): value is Extract<Structured, { kind: Kind }> {
  return typeof value === 'object' && value !== null && value.kind === kind
}

export function variableNamed (name: string, scope: Scope | undefined): Slot | undefined {
  return scope && (scope.variables.get(name) ?? variableNamed(name, scope.parent))
}

export function listOfValues (items: Value[]): List {
  return { kind: 'list', items }
}

/** As varargs take them: a list stands for its items. */
export function flatten (values: ReadonlyArray<Value | undefined>): Value[] {
  return values.flatMap((value) => is('list', value) ? flatten(value.items) : value === undefined ? [] : [value])
}

/** Undefined unless all of it is text. */
export function textsOf (...values: Array<Value | undefined>): string[] | undefined {
  const items = flatten(values)
  const texts = items.filter((item) => typeof item === 'string')
  return texts.length === items.length ? texts : undefined
}

/** The name of an enum's constant or of a class, be it the project's or a library's. */
export function nameOf (value: Value | undefined): string | undefined {
  if (is('foreign', value)) return value.name
  if (is('class', value)) return value.type.name
  return is('instance', value) ? value.constant : undefined
}

/** Code that cannot be followed may do anything with it. */
export function release (value: Value, site: Site): void {
  if (is('model', value)) value.escape(site)
  if (!is('list', value)) return
  for (const item of value.items.splice(0, Infinity, UNKNOWN)) release(item, site)
}

/** What is one or the other. */
export function either (a: Value, b: Value, site: Site): Value {
  if (a === b) return a
  for (const value of [a, b]) release(value, site)
  return UNKNOWN
}

/** A model that only gives itself back, or what `answer` gives. */
export function modelOf (answer: (name: string, args: Value[], site: Site) => Value | undefined): Model {
  const model: Model = { kind: 'model', call: (name, args, site) => answer(name, args, site) ?? model, escape () {} }
  return model
}
