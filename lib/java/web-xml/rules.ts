import { METHODS } from 'node:http'
import type { Access } from '../../authorization/access.js'
import type { Rule } from '../../authorization/rules.js'
import { isRoleAuthority, roleName } from '../../identity/role-name.js'
import type { ServletPattern } from '../../paths/servlet-pattern.js'
import { describeConstraints, namesMethod, OTHER_METHODS, type ByPattern, type Constraint } from './constraints.js'
import type { Element } from './element.js'
import { bestFirst, parsePattern } from './patterns.js'
import type { Warn } from './warnings.js'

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

interface Rules {
  rules: Rule[]
  roles: string[]
  deniesUncovered: boolean
}

/** How the name of a rule starts that stands for no constraint. */
export const FOR_UNCOVERED = 'a method not covered by'

/** What `*` demands in a file without roles. Unlike `denyAll`, it asks an anonymous caller to sign in first. */
export const NOBODY_AFTER_SIGN_IN: Access = { allOf: ['authenticated', 'anonymous'] }

/**
 * Tomcat applies the best pattern's constraints.
 * As rules, of which the first applies, that is the best pattern first.
 */
export function readRules (webApp: Element, byPattern: ByPattern, warn: Warn): Rules {
  const allRoles = readRoles(webApp, byPattern)
  const denyUncovered = webApp.all('deny-uncovered-http-methods').length > 0
  const areas = [...rootArea(byPattern), ...otherAreas(byPattern)]
  const rules = areas.flatMap((area) => rulesFor(area, { allRoles, denyUncovered }))
  const twins = allRoles.filter((role) => isRoleAuthority(role) && allRoles.includes(roleName(role)))
  for (const role of twins) warn(webApp, `'${role}' and '${roleName(role)}' are one role here, and two in Tomcat`)
  return { rules, roles: allRoles.filter((role) => role !== '*'), deniesUncovered: denyUncovered }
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
    .map((written): WrittenPattern => ({ written, ...parsePattern(written) }))
    .filter(({ match }) => match !== 'CONTEXT_ROOT')
    .sort(bestFirst)
  return patterns.map((pattern) => ({
    urlPatterns: [pattern.match === 'DEFAULT' ? '/*' : pattern.written],
    exclude: patterns.filter((other) => isLongerPrefix(other, pattern)).map(({ written }) => written),
    constraints: byPattern.get(pattern.written) ?? [],
    isFinal: pattern.match === 'EXACT' || pattern.match === 'EXTENSION'
  }))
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
  const name = `${FOR_UNCOVERED} ${describeConstraints(constraints)}`
  if (policy.denyUncovered) return { name, auth: 'denyAll' }
  return isFinal ? { name, auth: 'permitAll' } : undefined
}

function covers (constraint: Constraint, method: string): boolean {
  return namesMethod(constraint, method) || (method === 'HEAD' && constraint.methods.includes('GET'))
}

function combine (constraints: Constraint[], allRoles: string[]): Access {
  if (constraints.some(({ roles }) => roles?.length === 0)) return 'denyAll'
  if (constraints.some(({ roles }) => roles === undefined)) return 'permitAll'
  const named = rolesNamedIn(constraints)
  // '**' is any signed-in user, unless the application has a role of that name.
  if (named.includes('**') && !allRoles.includes('**')) return 'authenticated'
  const roles = [...new Set(named.flatMap((role) => role === '*' ? allRoles : role))]
  // Where '*' is declared as a role, Tomcat finds that every user has it.
  if (roles.includes('*')) return 'authenticated'
  return roles.length > 0 ? { roles } : NOBODY_AFTER_SIGN_IN
}
