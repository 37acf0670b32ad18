import { listOf } from '../../common/declaration.js'
import { compileSelector } from '../../paths/path-selector.js'
import { PatternRelations } from '../../paths/pattern-relations.js'
import type { Context } from '../../request/context.js'
import type { JavaApplication, JavaChain, JavaRule } from '../spring/model.js'
import { describePlace } from '../spring/wording.js'
import { accessCode, placeholdersFor } from './access.js'
import {
  array, commented, fileOf, importOf, object, oneOrMany, statement, strings, tall, type Code, type GeneratedFile
} from './code.js'
import { selectorFields } from './servlets.js'
import type { Means } from './sign-in.js'
import { fullPlace, stringLiteral } from './text.js'

export interface PortedChain extends JavaChain {
  means: Means[]
}

const ALL_BUT = `/** A rule's \`method: 'GET'\` covers HEAD, which has a mapping of its own here. */
function allBut (...methods: string[]): string[] {
  return METHODS.filter((method) => !methods.includes(method))
}`

const USERS = `// TODO: look up your accounts. Until then nobody can sign in with a password.
const users: Users = { findByName: async () => null }`

const JWT = commented(
  ["TODO: give your issuer's keys and claims. Without JWT_SECRET, no token is accepted."],
  '{ secret: process.env.JWT_SECRET || randomBytes(32) }'
)

export function needsUsers (chains: readonly PortedChain[]): boolean {
  return factoriesOf(chains).some((factory) => ['formLogin', 'basic', 'rememberMe'].includes(factory))
}

export function needsJwt (chains: readonly PortedChain[]): boolean {
  return factoriesOf(chains).includes('bearer')
}

function factoriesOf (chains: readonly PortedChain[]): Array<Means['factory']> {
  return [...new Set(chains.flatMap(({ means }) => means.map(({ factory }) => factory)))].sort()
}

export function securityFile (
  { roles, roleHierarchy }: JavaApplication, chains: readonly PortedChain[], java: Context
): GeneratedFile {
  const rules = chains.flatMap((chain) => chain.rules)
  const sparingHead = new Set(rules.filter((rule) => mustSpareHead(rule, java)))
  const factories = factoriesOf(chains)
  const builtIn = factories.filter((factory) => factory !== 'recogniseNobody')
  const placeholders = [...placeholdersFor(rules), ...factories.filter((factory) => factory === 'recogniseNobody')]
  const seniors = Object.entries(roleHierarchy).map(([role, juniors]): [string, Code] => [role, strings(juniors)])

  const options = object({
    session: chains.some(({ knowsCallers, isStateless }) => knowsCallers && !isStateless) ? 'true' : undefined,
    users: needsUsers(chains) ? 'users' : undefined,
    jwt: needsJwt(chains) ? JWT : undefined,
    declaredRoles: roles.length > 0 ? strings(roles) : undefined,
    roleHierarchy: seniors.length > 0 ? object(Object.fromEntries(seniors)) : undefined,
    security: 'chains'
  })
  const types = ['SecurityChain', 'ServletOptions', ...needsUsers(chains) ? ['Users'] : []]
  return fileOf(
    'src/security.ts',
    [
      ...importOf(needsJwt(chains) ? ['randomBytes'] : [], 'node:crypto'),
      ...importOf(sparingHead.size > 0 ? ['METHODS'] : [], 'node:http'),
      ...importOf(builtIn, 'fastify-servlet'),
      `import type { ${types.join(', ')} } from 'fastify-servlet'`,
      ...importOf(placeholders, './placeholders.js')
    ],
    needsUsers(chains) ? USERS : '',
    sparingHead.size > 0 ? ALL_BUT : '',
    [
      '// The first chain whose path matches serves a request, and its first matching rule applies.',
      '// `defaultAuth` is for a request that matches no rule and whose route has no `auth`.',
      statement('const chains: SecurityChain[] = ', array(chains.map((chain) => chainCode(chain, sparingHead))))
    ],
    statement('export const securityOptions: ServletOptions = ', tall(options))
  )
}

function chainCode (chain: PortedChain, sparingHead: ReadonlySet<JavaRule>): Code {
  const { name, place, paths, rules, knowsCallers, isStateless, means } = chain
  const origin = place === undefined
    ? 'The paths that no chain of the Java application takes'
    : `From ${name}, ${fullPlace(place)}`
  return commented([origin], tall(object({
    path: oneOrMany(paths),
    stateless: isStateless || !knowsCallers ? 'true' : undefined,
    authenticators: array(means.map(({ code }) => code)),
    rules: rules.length > 0 ? array(rules.map((rule) => ruleCode(rule, sparingHead.has(rule)))) : undefined,
    defaultAuth: "'permitAll'"
  })))
}

function ruleCode (rule: JavaRule, sparesHead: boolean): Code {
  const { method = [], omitMethods, requireHttps, demand, place, impliedBy } = rule
  const code = object({
    method: sparesHead ? undefined : oneOrMany(method),
    omitMethods: sparesHead ? `allBut(${method.map(stringLiteral).join(', ')})` : oneOrMany(omitMethods),
    ...selectorFields(rule),
    requireHttps: requireHttps === true ? 'true' : undefined,
    auth: accessCode(demand)
  })
  return commented([`From ${impliedBy === undefined ? '' : `${impliedBy}, `}${describePlace(place)}`], code)
}

/** In Spring a rule for GET leaves HEAD to later rules. That matters where HEAD has a handler that GET has not. */
function mustSpareHead (rule: JavaRule, { mappings, mounts }: Context): boolean {
  const covered = listOf(rule.method)
  if (!covered.includes('GET') || covered.includes('HEAD')) return false
  const { included } = compileSelector('a rule', rule, mounts, 'everything')
  const relations = new PatternRelations(mounts.leniency)
  return mappings.endpoints
    .filter(({ methods }) => methods.includes('HEAD') && !methods.includes('GET'))
    .some(({ pattern }) => included.some((own) => relations.mayOverlap(own, pattern)))
}
