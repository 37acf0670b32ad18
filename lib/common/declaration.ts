import { METHODS } from 'node:http'
import { InvalidDeclaration } from './errors.js'
import { isLocalUrl, isRecord } from './values.js'

export type OneOrMany<Item> = Item | readonly Item[]

export function refuse (subject: string, problem: string): never {
  throw new InvalidDeclaration(subject, problem)
}

/** A key whose value is `undefined` counts as absent. */
export function checkKeys (subject: string, declaration: unknown, known: readonly string[]): void {
  if (!isRecord(declaration)) refuse(subject, `expected an object with some of: ${known.join(', ')}`)
  for (const key of Object.keys(declaration)) {
    const isUnknown = declaration[key] !== undefined && !known.includes(key)
    if (isUnknown) refuse(subject, `unknown option '${key}'. ${suggest(key, known)}`)
  }
}

export function suggest (mistake: string, known: readonly string[]): string {
  const [nearest] = known
    .map((word) => ({ word, distance: editDistance(mistake.toLowerCase(), word.toLowerCase()) }))
    .sort((a, b) => a.distance - b.distance)
  if (nearest === undefined) return 'There is none to choose from'
  const isClose = nearest.distance <= Math.max(2, mistake.length / 3)
  return isClose ? `Did you mean '${nearest.word}'?` : `Use one of: ${known.slice(0, 40).join(', ')}`
}

function editDistance (from: string, to: string): number {
  let above = Array.from({ length: to.length + 1 }, (_, column) => column)
  for (let line = 0; line < from.length; line++) {
    const row = [line + 1]
    for (let column = 0; column < to.length; column++) {
      const replace = (above[column] ?? 0) + (from[line] === to[column] ? 0 : 1)
      row.push(Math.min(replace, (above[column + 1] ?? 0) + 1, (row[column] ?? 0) + 1))
    }
    above = row
  }
  return above[to.length] ?? 0
}

function isList<Item> (value: OneOrMany<Item>): value is readonly Item[] {
  return Array.isArray(value)
}

export function listOf<Item> (value: OneOrMany<Item> | undefined): readonly Item[] {
  if (value === undefined) return []
  return isList(value) ? value : [value]
}

/** Absent gives an empty list; a list that is written empty is a slip. */
export function strings (subject: string, key: string, value: unknown): string[] {
  if (value === undefined) return []
  if (typeof value === 'string') return [value]
  const items = listOf(value)
  const texts = items.filter((item) => typeof item === 'string')
  if (texts.length < items.length) refuse(subject, `'${key}' must be a string or an array of strings`)
  if (texts.length === 0) refuse(subject, `'${key}' is empty. Give it a value, or leave it out`)
  return texts
}

/** For lists where none is a sound choice, such as exclusions. */
export function optionalStrings (subject: string, key: string, value: unknown): string[] {
  return listOf(value).length === 0 ? [] : strings(subject, key, value)
}

export function methods (subject: string, key: string, value: unknown): string[] {
  const names = strings(subject, key, value).map((name) => name.toUpperCase())
  for (const name of names) {
    if (!METHODS.includes(name)) refuse(subject, `'${name}' is not an HTTP method. ${suggest(name, METHODS)}`)
  }
  return [...new Set(names)]
}

export function text (subject: string, key: string, value: unknown, fallback?: string): string {
  const given = value === undefined ? fallback : value
  if (typeof given === 'string' && given !== '') return given
  return refuse(subject, `'${key}' must be a string that is not empty`)
}

export function textIfGiven (subject: string, key: string, value: unknown): string | undefined {
  return value === undefined ? undefined : text(subject, key, value)
}

export function flag (subject: string, key: string, value: unknown, fallback: boolean = false): boolean {
  if (value === undefined) return fallback
  return typeof value === 'boolean' ? value : refuse(subject, `'${key}' must be true or false`)
}

export function count (subject: string, key: string, value: unknown, fallback: number, least: number = 1): number {
  if (value === undefined) return fallback
  if (typeof value === 'number' && Number.isSafeInteger(value) && value >= least) return value
  return refuse(subject, `'${key}' must be a whole number of at least ${least}`)
}

export function choice<Word extends string> (
  subject: string, key: string, value: unknown, words: readonly Word[]
): Word {
  const chosen = words.find((word) => word === value)
  if (chosen !== undefined) return chosen
  const written = String(value)
  return refuse(subject, `'${key}' cannot be '${written}'. ${suggest(written, words)}`)
}

export function checkFunction (subject: string, key: string, value: unknown): void {
  if (typeof value !== 'function') refuse(subject, `'${key}' must be a function`)
}

export function checkOptionalFunction (subject: string, key: string, value: unknown): void {
  if (value !== undefined) checkFunction(subject, key, value)
}

/** A path that is used as it is written, in a route or a redirect. */
export function localPath (subject: string, key: string, value: unknown, fallback?: string): string {
  const path = text(subject, key, value, fallback)
  return isLocalUrl(path) ? path : refuse(subject, `'${key}' must be a percent-encoded path that starts with one '/'`)
}

export function describe (kind: string, declaration: unknown): string {
  return isRecord(declaration) && typeof declaration.name === 'string' ? `${kind} '${declaration.name}'` : `a ${kind}`
}

type StringMap = Readonly<Record<string, string>>

export function stringMap (subject: string, key: string, value: StringMap | undefined): StringMap {
  if (value !== undefined && !isRecord(value)) refuse(subject, `'${key}' must be an object of names and values`)
  return Object.freeze({ ...value })
}
