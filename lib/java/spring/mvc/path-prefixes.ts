import { findIn } from '../project/search.js'
import type { Reading } from '../reading.js'
import { Recorder } from '../recorder.js'
import type { JavaClass } from '../source/outline.js'
import { flatten, is, nameOf, UNKNOWN, type Value } from '../source/values.js'
import { describePlace } from '../wording.js'
import { configurersWith } from './configurers.js'

/** Gives what stands before the paths of a controller, or why that is not known. */
export type PathPrefixes = (controller: JavaClass) => { prefix: string } | string

const CHANGES_PATHS = /\.setPathPrefixes\s*\(|\bgetMappingForMethod\s*\(/
const ADDS_PREFIX = /\.addPathPrefix\s*\(/

/** By `PathMatchConfigurer.addPathPrefix()`, of which the first that fits applies. */
export function readPathPrefixes (reading: Reading): PathPrefixes {
  const configurer = new Recorder()
  const files = reading.beans.map(({ type }) => type.file)
  const adding = findIn(files, ADDS_PREFIX)
  for (const { doubt, run } of configurersWith(reading, /^configurePathMatch$/, 'PathMatchConfigurer')) {
    reading.interpreter.under(doubt, () => run(configurer))
  }
  const calls = configurer.named(/^addPathPrefix$/)
  const unseen = findIn(files, CHANGES_PATHS) ?? (calls.length === 0 || configurer.isInDoubt ? adding : undefined)
  if (unseen !== undefined) return () => `a prefix that the code at ${describePlace(unseen.place)} may add`

  return (controller) => {
    for (const { args: [written, predicate], site } of calls) {
      const fits = holds(reading, predicate, controller)
      const prefix = typeof written === 'string' ? reading.settings.fill(written) : undefined
      if (fits === true && prefix !== undefined) return { prefix }
      if (fits !== false) return `a prefix that the code at ${describePlace(site.place)} may add`
    }
    return { prefix: '' }
  }
}

/** For a `HandlerTypePredicate` with one selector, or a lambda that takes every class. */
function holds ({ annotations, index }: Reading, predicate: Value | undefined, type: JavaClass): boolean | undefined {
  if (is('callback', predicate)) return predicate.run([UNKNOWN]) === true || undefined
  const [call, ...others] = predicate instanceof Recorder ? predicate.calls : []
  const given = flatten(call?.args ?? []).map((value) => typeof value === 'string' ? value : nameOf(value))
  const names = given.filter((name) => name !== undefined)
  if (others.length > 0 || names.length < given.length) return undefined
  switch (call?.name) {
    case 'forAnyHandlerType': return true
    case 'forBasePackage': return names.some((name) => type.fullName.startsWith(`${name}.`))
    case 'forAssignableType': return index.lineage(type).some(({ name }) => names.includes(name))
    case 'forAnnotation': {
      const own = index.lineage(type).flatMap((ancestor) => annotations.on(ancestor)).map(({ name }) => name)
      return own.some((name) => names.includes(name) || (name === 'RestController' && names.includes('Controller')))
    }
    default: return undefined
  }
}
