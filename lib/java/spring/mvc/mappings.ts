import { METHODS } from 'node:http'
import { parseConditions } from '../../../mapping/controllers/conditions.js'
import { joinSpringPaths } from '../../../paths/spring-pattern.js'
import type { JavaMapping } from '../model.js'
import type { Reading } from '../reading.js'
import { compile, normalizeAnt } from '../security/ant-patterns.js'
import type { Merged } from '../source/annotations.js'
import { flatten, nameOf, textsOf } from '../source/values.js'
import type { Dispatcher } from './dispatcher.js'
import { Names } from './names.js'

export type Request = Pick<JavaMapping, 'paths' | 'methods' | 'conditions'>

/** What a class's or a method's mapping says. A string tells why that is not known. */
export function requestOf ({ settings }: Reading, mapping: Merged | undefined): Request | string {
  const textsAt = (...names: string[]): string[] | undefined => textsOf(mapping?.get(...names))
  const written = textsAt('value', 'path')
  if (written === undefined) return 'a path whose constant is not in the source'
  const filled = written.map((path) => settings.fill(path))
  const paths = filled.filter((path) => path !== undefined)
  if (paths.length < filled.length) return 'a path from a property that is not set, or that profiles differ in'

  const [params, headers, consumes, produces] = ['params', 'headers', 'consumes', 'produces'].map((key) => textsAt(key))
  const methods = methodsOf(mapping)
  if (methods === undefined || params === undefined || headers === undefined || consumes === undefined) {
    return 'a condition whose constant is not in the source'
  }
  // What a mapping produces turns no caller away who takes anything, so it may be left out.
  return {
    paths: paths.length > 0 ? paths : [''],
    methods,
    conditions: { params, headers, consumes, produces: produces ?? [] }
  }
}

export function methodsOf (mapping: Merged | undefined): string[] | undefined {
  const shortcut = /^(?!Request)(\w+)Mapping$/.exec(mapping?.name ?? '')?.[1]
  const names = shortcut === undefined ? flatten([mapping?.get('method')]).map(nameOf) : [shortcut.toUpperCase()]
  const methods = names.flatMap((name) => METHODS.filter((method) => method === name))
  return methods.length === names.length ? methods : undefined
}

/** As Spring joins a class's mapping and a method's. */
export function join (outer: Request, inner: Request, dispatcher: Dispatcher): Request | string {
  if (dispatcher.doubt !== undefined) return dispatcher.doubt
  const [a, b] = [outer.conditions, inner.conditions]
  const conditions = {
    params: [...a.params, ...b.params],
    headers: [...a.headers, ...b.headers],
    consumes: b.consumes.length > 0 ? b.consumes : a.consumes,
    produces: b.produces.length > 0 ? b.produces : a.produces
  }
  try {
    parseConditions('a mapping', conditions)
    const joined = outer.paths.flatMap((start) =>
      inner.paths.map((end) => normalizeAnt(joinSpringPaths('a mapping', start, end)))
    )
    const paths = [...new Set(joined.flatMap((path) => dispatcher.pathsFor(withDistinctVariables(path))))]
    const strange = paths.find((path) => compile(path) === undefined)
    if (paths.length === 0) return "a path that the dispatcher's pattern does not take"
    if (strange !== undefined) return `the pattern ${strange}, which our patterns cannot express`
    return { paths, methods: [...new Set([...outer.methods, ...inner.methods])], conditions }
  } catch {
    return 'a pattern or a condition that ours cannot express'
  }
}

/** Ant patterns may name a variable twice, and ours may not. */
function withDistinctVariables (path: string): string {
  const names = new Names('_')
  return path.replace(/(?<=(?<!\\p)\{)[A-Za-z_]\w*(?=[:}])/g, (name) => names.claim(name))
}
