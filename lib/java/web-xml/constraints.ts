import { METHODS } from 'node:http'
import type { Access } from '../../authorization/access.js'
import type { Rule } from '../../authorization/rules.js'
import { appendTo } from '../../common/values.js'
import { parseServletPattern, type ServletPattern } from '../../paths/servlet-pattern.js'
import { patternsOf, type Warn } from './components.js'
import { problemAt, type Element } from './element.js'

/** One `<web-resource-collection>` with the demands of its constraint. */
interface Constraint {
  line: number
  methods: string[]
  omitted: string[]
  /** Undefined without an `<auth-constraint>`. */
  roles: string[] | undefined
  confidential: boolean
}

const ORDER = ['CONTEXT_ROOT', 'EXACT', 'PATH', 'EXTENSION', 'DEFAULT']
/** Stands for every method that no constraint on the pattern names. */
const OTHERS = '*'

/** Tomcat applies the best pattern's constraints. As rules, of which the first applies, that is the best pattern first. */
export function readConstraints (webApp: Element, warn: Warn): { rules: Rule[], roles: string[] } {
  const byPattern = collect(webApp, warn)
  const declared = webApp.all('security-role').flatMap((role) => role.values('role-name'))
  const used = [...byPattern.values()].flat().flatMap(({ roles = [] }) => roles).filter((role) => role !== '*' && role !== '**')
  const roles = [...new Set([...declared, ...used])]
  const denyUncovered = webApp.all('deny-uncovered-http-methods').length > 0

  const patterns = [...byPattern.keys()].map((written) => ({ written, ...parseServletPattern('<url-pattern>', written) }))
    .sort((a, b) => ORDER.indexOf(a.match) - ORDER.indexOf(b.match) || b.value.length - a.value.length)
  // On the path '/' Tomcat takes the pattern '/' for an exact one, beside ''.
  const atRoot = [...byPattern.get('') ?? [], ...byPattern.get('/') ?? []]
  const hasRootRule = byPattern.has('') || (byPattern.has('/') && byPattern.has('/*'))
  const rootRules = hasRootRule ? rulesFor([''], [], atRoot, roles, denyUncovered, true) : []

  const rules = patterns.filter(({ match }) => match !== 'CONTEXT_ROOT').flatMap((pattern) => {
    const longer = patterns.filter((other) => isLongerPrefix(other, pattern)).map(({ written }) => written)
    const constraints = byPattern.get(pattern.written) ?? []
    return rulesFor([pattern.match === 'DEFAULT' ? '/*' : pattern.written], longer, constraints, roles, denyUncovered, pattern.match === 'EXACT' || pattern.match === 'EXTENSION')
  })
  return { rules: [...rootRules, ...rules], roles }
}

/** Only the longest prefix counts, even for a method that it does not cover. */
function isLongerPrefix (other: ServletPattern, pattern: ServletPattern): boolean {
  return pattern.match === 'PATH' && other.match === 'PATH' && other.value.startsWith(`${pattern.value}/`)
}

function collect (webApp: Element, warn: Warn): Map<string, Constraint[]> {
  const byPattern = new Map<string, Constraint[]>()
  for (const constraint of webApp.all('security-constraint')) {
    const roles = constraint.optional('auth-constraint')?.all('role-name').map((role) => {
      if (role.text === '') throw problemAt(role, '<role-name> is empty')
      return role.text
    })
    const transport = constraint.optional('user-data-constraint')?.required('transport-guarantee').toUpperCase() ?? 'NONE'
    if (!['NONE', 'INTEGRAL', 'CONFIDENTIAL'].includes(transport)) throw problemAt(constraint, `'${transport}' is not a transport guarantee`)
    const collections = constraint.all('web-resource-collection')
    if (collections.length === 0) throw problemAt(constraint, '<security-constraint> needs a <web-resource-collection>')

    for (const collection of collections) {
      collection.all('web-resource-name')
      const methods = methodsOf(collection, 'http-method', warn)
      const omitted = methodsOf(collection, 'http-method-omission', warn)
      const patterns = patternsOf(collection)
      if (methods.length > 0 && omitted.length > 0) throw problemAt(collection, 'a collection may have <http-method> or <http-method-omission>, not both')
      if (patterns.length === 0) throw problemAt(collection, '<web-resource-collection> needs a <url-pattern>')
      for (const pattern of patterns) {
        appendTo(byPattern, decodeURIComponent(pattern).replaceAll('%', '%25'), { line: constraint.line, methods, omitted, roles, confidential: transport !== 'NONE' })
      }
    }
  }
  return byPattern
}

function methodsOf (collection: Element, name: string, warn: Warn): string[] {
  return collection.all(name).map((element) => {
    const method = element.text.toUpperCase()
    if (method === '' || method === OTHERS) throw problemAt(element, `<${name}> must name one method`)
    if (!METHODS.includes(method)) warn(element, `Node accepts no request with the method '${element.text}'`)
    return method
  })
}

function covers ({ methods, omitted }: Constraint, method: string): boolean {
  return methods.length > 0 ? methods.includes(method) || (method === 'HEAD' && methods.includes('GET')) : !omitted.includes(method)
}

/** `isFinal`: a method that the pattern leaves uncovered is open, and no other pattern is tried for it. */
function rulesFor (urlPatterns: string[], exclude: string[], constraints: Constraint[], allRoles: string[], denyUncovered: boolean, isFinal: boolean): Rule[] {
  const listed = constraints.flatMap(({ methods, omitted }) => [...methods, ...omitted]).filter((method) => METHODS.includes(method))
  // HEAD first, since a rule for GET would cover it.
  const named = [...new Set(listed.includes('GET') || listed.includes('HEAD') ? ['HEAD', ...listed] : listed)]
  const groups = new Map<string, Array<{ method: string, rule: Rule }>>()
  for (const method of [...named, OTHERS]) {
    const applying = constraints.filter((constraint) => covers(constraint, method))
    if (applying.length === 0 && !denyUncovered && !isFinal) continue
    const lines = [...new Set((applying.length > 0 ? applying : constraints).map(({ line }) => line))].join(', ')
    const rule: Rule = applying.length > 0
      ? { name: `the security-constraint at line ${lines}`, auth: combine(applying, allRoles), requireHttps: applying.every(({ confidential }) => confidential) }
      : { name: `a method not covered by the security-constraint at line ${lines}`, auth: denyUncovered ? 'denyAll' : 'permitAll' }
    appendTo(groups, JSON.stringify(rule), { method, rule })
  }

  return [...groups.values()].flatMap((group): Rule[] => {
    const methods = group.map(({ method }) => method)
    const omitMethods = named.filter((method) => !methods.includes(method))
    const which = !methods.includes(OTHERS) ? { method: methods } : omitMethods.length > 0 ? { omitMethods } : {}
    return group[0] === undefined ? [] : [{ ...group[0].rule, urlPatterns, exclude, ...which }]
  })
}

function combine (constraints: Constraint[], allRoles: string[]): Access {
  if (constraints.some(({ roles }) => roles?.length === 0)) return 'denyAll'
  if (constraints.some(({ roles }) => roles === undefined)) return 'permitAll'
  const named = constraints.flatMap(({ roles = [] }) => roles)
  // '**' is any signed-in user, unless the application has a role of that name.
  if (named.includes('**') && !allRoles.includes('**')) return 'authenticated'
  const roles = [...new Set(named.flatMap((role) => role === '*' ? allRoles : role))]
  return roles.length > 0 ? { roles } : { allOf: ['authenticated', 'anonymous'] }
}
