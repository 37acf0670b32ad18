import { METHODS } from 'node:http'
import type { Access } from '../../authorization/access.js'
import type { Rule } from '../../authorization/rules.js'
import { standInFor } from '../../authorization/stand-in.js'
import { NotConfigured } from '../../common/errors.js'
import type { Filter } from '../../filters/filters.js'
import type { Controller, Servlet } from '../../mapping/declarations.js'
import type { ServletOptions } from '../../options.js'
import type { SecurityChain } from '../../security/chain.js'
import type { Demand, JavaApplication, JavaChain, JavaController, JavaFilter, JavaRule, JavaServlet } from './model.js'
import { describePlace, describeUndecided } from './wording.js'

function unavailable (): never {
  throw new NotConfigured('Serving a Java project', "its handlers. Use 'scaffold'")
}

/** Options that inspection can reason about. They serve no request. */
export function declarationsOf (application: JavaApplication): ServletOptions {
  return {
    contextPath: application.contextPath,
    controllers: application.controllers.map(controllerOf),
    servlets: application.servlets.map(servletOf),
    filters: application.filters.map(filterOf),
    security: application.chains.map(chainOf),
    roleHierarchy: application.roleHierarchy,
    declaredRoles: application.roles,
    users: { findByName: (name) => ({ name }) }
  }
}

function accessOf (demand: Demand): Access {
  if (typeof demand === 'string') return demand
  if ('anyOf' in demand) return { anyOf: demand.anyOf.map(accessOf) }
  if ('allOf' in demand) return { allOf: demand.allOf.map(accessOf) }
  if (!('undecided' in demand)) return demand
  return { check: standInFor({ outcome: demand.undecided, text: describeUndecided(demand) }) }
}

function controllerOf ({ mappings }: JavaController): Controller {
  return {
    mappings: mappings.map(({ name, paths, methods, conditions, demand }) => ({
      name,
      path: paths,
      method: methods.length > 0 ? methods : undefined,
      ...conditions,
      auth: demand && accessOf(demand),
      handler: unavailable
    }))
  }
}

function servletOf ({ name, urlPatterns, demand }: JavaServlet): Servlet {
  return { name, urlPatterns, auth: demand && accessOf(demand), handler: unavailable }
}

function filterOf ({ className, place, name, ...filter }: JavaFilter): Filter {
  return { ...filter, name: filter.decidesAccess ? `${name} (${describePlace(place)})` : name, handler: unavailable }
}

function chainOf ({ paths, rules, knowsCallers, signIns }: JavaChain): SecurityChain {
  const names = signIns.map((signIn) => signIn.kind === 'other' ? signIn.name : signIn.kind)
  const means = names.length > 0 ? [...new Set(names)] : ['Spring Security']
  return {
    path: paths.length > 0 ? paths : undefined,
    stateless: true,
    authenticators: knowsCallers ? means.map((name) => ({ name, authenticate: unavailable })) : [],
    rules: rules.map(ruleOf),
    defaultAuth: 'permitAll',
    csrf: false
  }
}

export function nameOfRule ({ place, impliedBy, method }: JavaRule): string {
  const kind = impliedBy ?? (isGetWithoutHead(method) ? `the ${method?.join()} rule` : 'the rule')
  return `${kind} at ${describePlace(place)}`
}

function ruleOf (rule: JavaRule): Rule {
  const { demand, place, impliedBy, isUncertain, method, ...selection } = rule
  // Only `omitMethods` can tell GET from HEAD.
  const methods = isGetWithoutHead(method)
    ? { omitMethods: METHODS.filter((other) => method?.includes(other) !== true) }
    : { method }
  return { ...selection, ...methods, name: nameOfRule(rule), auth: accessOf(demand) }
}

function isGetWithoutHead (methods: readonly string[] = []): boolean {
  return methods.includes('GET') && !methods.includes('HEAD')
}
