import { METHODS } from 'node:http'
import type { Access } from '../../authorization/access.js'
import type { Rule } from '../../authorization/rules.js'
import { parseServletPattern, type ServletPattern } from '../../paths/servlet-pattern.js'
import { OTHER_METHODS, readConstraints, type Constraint } from './constraints.js'
import type { Element, Warn } from './element.js'

/** What the descriptor says for all its constraints. */
interface Policy {
  allRoles: string[]
  denyUncovered: boolean
}

/** The paths that one pattern decides, with its constraints. */
interface Area {
  urlPatterns: string[]
  exclude: string[]
  constraints: Constraint[]
  /** A method that the pattern leaves uncovered is open, and no other pattern is tried for it. */
  isFinal: boolean
}

interface WrittenPattern extends ServletPattern {
  written: string
}

type ByPattern = ReadonlyMap<string, Constraint[]>

const ORDER = ['CONTEXT_ROOT', 'EXACT', 'PATH', 'EXTENSION', 'DEFAULT']

/**
 * Tomcat applies the best pattern's constraints.
 * As rules, of which the first applies, that is the best pattern first.
 */
export function readRules (webApp: Element, warn: Warn): { rules: Rule[], roles: string[] } {
  const byPattern = readConstraints(webApp, warn)
  const allRoles = readRoles(webApp, byPattern)
  const denyUncovered = webApp.all('deny-uncovered-http-methods').length > 0
  const areas = [...rootArea(byPattern), ...otherAreas(byPattern)]
  const rules = areas.flatMap((area) => rulesFor(area, { allRoles, denyUncovered }))
  return { rules, roles: allRoles }
}

function readRoles (webApp: Element, byPattern: ByPattern): string[] {
  const declared = webApp.all('security-role').flatMap((role) => role.values('role-name'))
  const constraints = [...byPattern.values()].flat()
  const used = rolesNamedIn(constraints).filter((role) => role !== '*' && role !== '**')
  return [...new Set([...declared, ...used])]
}

function rolesNamedIn (constraints: Constraint[]): string[] {
  return constraints.flatMap(({ roles = [] }) => roles)
}

/** On the path '/' Tomcat takes the pattern '/' for an exact one, beside ''. */
function rootArea (byPattern: ByPattern): Area[] {
  const needsOwnRules = byPattern.has('') || (byPattern.has('/') && byPattern.has('/*'))
  if (!needsOwnRules) return []
  const constraints = ['', '/'].flatMap((pattern) => byPattern.get(pattern) ?? [])
  return [{ urlPatterns: [''], exclude: [], constraints, isFinal: true }]
}

function otherAreas (byPattern: ByPattern): Area[] {
  const patterns = [...byPattern.keys()]
    .map((written): WrittenPattern => ({ written, ...parseServletPattern('<url-pattern>', written) }))
    .filter(({ match }) => match !== 'CONTEXT_ROOT')
    .sort(bestFirst)
  return patterns.map((pattern) => ({
    urlPatterns: [pattern.match === 'DEFAULT' ? '/*' : pattern.written],
    exclude: patterns.filter((other) => isLongerPrefix(other, pattern)).map(({ written }) => written),
    constraints: byPattern.get(pattern.written) ?? [],
    isFinal: pattern.match === 'EXACT' || pattern.match === 'EXTENSION'
  }))
}

function bestFirst (a: ServletPattern, b: ServletPattern): number {
  const byKind = ORDER.indexOf(a.match) - ORDER.indexOf(b.match)
  return byKind || b.value.length - a.value.length
}

/** Only the longest prefix counts, even for a method that it does not cover. */
function isLongerPrefix (other: ServletPattern, pattern: ServletPattern): boolean {
  return pattern.match === 'PATH' && other.match === 'PATH' && other.value.startsWith(`${pattern.value}/`)
}

/** Methods with the same demands share a rule. */
function rulesFor (area: Area, policy: Policy): Rule[] {
  const { urlPatterns, exclude, constraints } = area
  const named = methodsNamedIn(constraints)
  const groups = new Map<string, { demands: Rule, methods: string[] }>()
  for (const method of [...named, OTHER_METHODS]) {
    const demands = demandsOn(method, area, policy)
    if (demands === undefined) continue
    const key = JSON.stringify(demands)
    const group = groups.get(key) ?? { demands, methods: [] }
    group.methods.push(method)
    groups.set(key, group)
  }
  return [...groups.values()].map(({ demands, methods }) => ({
    ...demands,
    urlPatterns,
    exclude,
    ...selectMethods(methods, named)
  }))
}

function methodsNamedIn (constraints: Constraint[]): string[] {
  const listed = constraints
    .flatMap(({ methods, omitted }) => [...methods, ...omitted])
    .filter((method) => METHODS.includes(method))
  // HEAD first, since a rule for GET would cover it.
  const concernsHead = listed.includes('GET') || listed.includes('HEAD')
  return [...new Set(concernsHead ? ['HEAD', ...listed] : listed)]
}

function selectMethods (methods: string[], named: string[]): Pick<Rule, 'method' | 'omitMethods'> {
  if (!methods.includes(OTHER_METHODS)) return { method: methods }
  const omitMethods = named.filter((method) => !methods.includes(method))
  return omitMethods.length > 0 ? { omitMethods } : {}
}

/** A rule without its paths and methods. Undefined leaves the method to the next pattern. */
function demandsOn (method: string, { constraints, isFinal }: Area, policy: Policy): Rule | undefined {
  const applying = constraints.filter((constraint) => covers(constraint, method))
  if (applying.length > 0) {
    return {
      name: describeConstraints(applying),
      auth: combine(applying, policy.allRoles),
      requireHttps: applying.every(({ confidential }) => confidential)
    }
  }
  const name = `a method not covered by ${describeConstraints(constraints)}`
  if (policy.denyUncovered) return { name, auth: 'denyAll' }
  return isFinal ? { name, auth: 'permitAll' } : undefined
}

function covers ({ methods, omitted }: Constraint, method: string): boolean {
  if (methods.length === 0) return !omitted.includes(method)
  return methods.includes(method) || (method === 'HEAD' && methods.includes('GET'))
}

function describeConstraints (constraints: Constraint[]): string {
  const lines = new Set(constraints.map(({ line }) => line))
  return `the security-constraint at line ${[...lines].join(', ')}`
}

function combine (constraints: Constraint[], allRoles: string[]): Access {
  if (constraints.some(({ roles }) => roles?.length === 0)) return 'denyAll'
  if (constraints.some(({ roles }) => roles === undefined)) return 'permitAll'
  const named = rolesNamedIn(constraints)
  // '**' is any signed-in user, unless the application has a role of that name.
  if (named.includes('**') && !allRoles.includes('**')) return 'authenticated'
  const roles = [...new Set(named.flatMap((role) => role === '*' ? allRoles : role))]
  return roles.length > 0 ? { roles } : { allOf: ['authenticated', 'anonymous'] }
}
