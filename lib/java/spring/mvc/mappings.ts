import { METHODS } from 'node:http'
import { parseConditions } from '../../../mapping/controllers/conditions.js'
import { joinSpringPaths } from '../../../paths/spring-pattern.js'
import type { JavaMapping } from '../model.js'
import type { Reading } from '../reading.js'
import { compile, normalizeAnt } from '../security/ant-patterns.js'
import type { Merged } from '../source/annotations.js'
import type { JavaClass } from '../source/outline.js'
import { flatten, nameOf, textsOf } from '../source/values.js'
import type { Dispatcher } from './dispatcher.js'
import { Names } from './names.js'
import type { PathPrefixes } from './path-prefixes.js'

export type Request = Pick<JavaMapping, 'paths' | 'methods' | 'conditions'>

export const ANY_REQUEST: Request = {
  paths: [''], methods: [], conditions: { params: [], headers: [], consumes: [], produces: [] }
}

// eslint-disable-next-line no-template-curly-in-string -- Spring's placeholder
const ERROR_PATH = '${server.error.path:/error}'

/** What a class's or a method's mapping says. A string tells why that is not known. */
export function requestOf ({ settings }: Reading, mapping: Merged | undefined): Request | string {
  const textsAt = (...names: string[]): string[] | undefined => textsOf(mapping?.get(...names))
  const written = textsAt('value', 'path', 'url')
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
  const shortcut = /^(?!Request|Http)(\w+)(?:Mapping|Exchange)$/.exec(mapping?.name ?? '')?.[1]
  const given = flatten([mapping?.get('method')]).map((method) => typeof method === 'string' ? method : nameOf(method))
  const names = shortcut === undefined ? given : [shortcut.toUpperCase()]
  const methods = names.flatMap((name) => METHODS.filter((method) => method === name))
  return methods.length === names.length ? methods : undefined
}

/** That of a controller's class, behind the prefix that the configuration gives it. */
export function requestOfClass (reading: Reading, type: JavaClass, added: ReturnType<PathPrefixes>): Request | string {
  const { annotations, index, settings } = reading
  const mapping = annotations.findAmong(index.lineage(type), 'RequestMapping', 'HttpExchange')
  const isOfErrors = mapping === undefined && index.foreignSupertypes(type).includes('BasicErrorController')
  const own = isOfErrors
    ? { ...ANY_REQUEST, paths: [settings.fill(ERROR_PATH) ?? '/error'] }
    : requestOf(reading, mapping)
  if (typeof added === 'string') return added
  if (typeof own === 'string' || added.prefix === '') return own
  return { ...own, paths: own.paths.map((path) => normalizeAnt(`/${added.prefix}/${path}`).replace(/\/$/, '')) }
}

/** As Spring joins a class's mapping and a method's. */
export function join (outer: Request | string, inner: Request | string, dispatcher: Dispatcher): Request | string {
  if (typeof outer === 'string') return outer
  if (typeof inner === 'string') return inner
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
