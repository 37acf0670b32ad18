import { METHODS } from 'node:http'
import { appendTo } from '../../common/values.js'
import { problemAt, type Element } from './element.js'
import type { PatternReader } from './pattern-reader.js'
import type { Warn } from './warnings.js'

/** One `<web-resource-collection>` with the demands of its constraint. */
export interface Constraint {
  line: number
  methods: string[]
  omitted: string[]
  /** Undefined without an `<auth-constraint>`. */
  roles: string[] | undefined
  confidential: boolean
}

export type ByPattern = ReadonlyMap<string, Constraint[]>

interface Collection {
  methods: string[]
  omitted: string[]
  patterns: string[]
}

/** Stands for every method that no constraint on the pattern names. */
export const OTHER_METHODS = '*'

export function readConstraints (webApp: Element, reader: PatternReader, warn: Warn): ByPattern {
  const byPattern = new Map<string, Constraint[]>()
  for (const element of webApp.all('security-constraint')) {
    const roles = rolesOf(element)
    const confidential = isConfidential(element)
    const collections = element.all('web-resource-collection')
    if (collections.length === 0) throw problemAt(element, '<security-constraint> needs a <web-resource-collection>')

    for (const collection of collections) {
      const { methods, omitted, patterns } = readCollection(collection, reader, warn)
      const constraint = { line: element.line, methods, omitted, roles, confidential }
      for (const pattern of patterns) appendTo(byPattern, normalizeEscapes(pattern), constraint)
    }
  }
  return byPattern
}

export function describeConstraints (constraints: readonly Constraint[]): string {
  const lines = new Set(constraints.map(({ line }) => line))
  return `the security-constraint at line ${[...lines].join(', ')}`
}

/** As in Tomcat, where GET does not stand for HEAD. */
export function namesMethod ({ methods, omitted }: Constraint, method: string): boolean {
  return methods.length === 0 ? !omitted.includes(method) : methods.includes(method)
}

/** Whether the constraints of one pattern treat HEAD as GET here, and otherwise in Tomcat. */
export function departsOnHead (constraints: readonly Constraint[]): boolean {
  const isDenied = constraints.some((constraint) => constraint.roles?.length === 0 && namesMethod(constraint, 'HEAD'))
  return !isDenied && constraints.some(({ methods }) => methods.includes('GET') && !methods.includes('HEAD'))
}

/** So that two spellings of one pattern pool their constraints. */
function normalizeEscapes (pattern: string): string {
  return decodeURIComponent(pattern).replaceAll('%', '%25')
}

function rolesOf (constraint: Element): string[] | undefined {
  return constraint.optional('auth-constraint')?.all('role-name').map((role) => {
    if (role.text === '') throw problemAt(role, '<role-name> is empty')
    return role.text
  })
}

function isConfidential (constraint: Element): boolean {
  const userData = constraint.optional('user-data-constraint')
  const transport = userData?.required('transport-guarantee').toUpperCase() ?? 'NONE'
  if (transport === 'NONE') return false
  if (transport === 'INTEGRAL' || transport === 'CONFIDENTIAL') return true
  throw problemAt(constraint, `'${transport}' is not a transport guarantee`)
}

function readCollection (collection: Element, reader: PatternReader, warn: Warn): Collection {
  // Read only so that it is not reported as unknown.
  collection.all('web-resource-name')
  const methods = methodsOf(collection, 'http-method', warn)
  const omitted = methodsOf(collection, 'http-method-omission', warn)
  if (methods.length > 0 && omitted.length > 0) {
    throw problemAt(collection, 'a collection may have <http-method> or <http-method-omission>, not both')
  }
  return { methods, omitted, patterns: reader.patternsOf(collection) }
}

function methodsOf (collection: Element, name: string, warn: Warn): string[] {
  return collection.all(name).map((element) => {
    const method = element.text.toUpperCase()
    if (method === '' || method === OTHER_METHODS) throw problemAt(element, `<${name}> must name one method`)
    if (!METHODS.includes(method)) warn(element, `Node accepts no request with the method '${element.text}'`)
    return method
  })
}
