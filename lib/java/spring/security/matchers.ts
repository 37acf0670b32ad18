import { METHODS } from 'node:http'
import type { Settings } from '../project/settings.js'
import { flatten, is, modelOf, nameOf, UNKNOWN, type Model, type Value } from '../source/values.js'

/** Requests that a matcher takes. With `doubt`, it takes only some of them. */
export interface Reach {
  /** As written. */
  pattern: string
  /** An `mvc` pattern is read as controllers' are, and starts behind the dispatcher's own path. */
  style: 'ant' | 'mvc'
  method?: string | undefined
  ignoresCase?: boolean
  doubt?: string
}

export const EVERY_REQUEST: Reach = { pattern: '/**', style: 'ant' }
/** It takes the same requests, but to Spring it is another matcher than the pattern. */
export const ANY_REQUEST: Reach = { pattern: '**', style: 'ant' }

const STATIC_RESOURCES = ['/css/**', '/js/**', '/images/**', '/webjars/**', '/favicon.*', '/*/icon-*']
export const AUTHORIZATION_SERVER: Reach[] = ['/oauth2/**', '/.well-known/**', '/connect/**', '/userinfo']
  .map((pattern) => ({ pattern, style: 'ant', doubt: "an authorization server's endpoints" }))

/** A `RequestMatcher`. */
class Matcher implements Model {
  readonly kind = 'model'

  constructor (readonly reaches: Reach[]) {}

  call (name: string): Value {
    if (name === 'atCommonLocations') return this
    return /^(excluding|at$|withHttpMethod)/.test(name)
      ? new Matcher(inDoubt(this.reaches, 'a part of these paths'))
      : UNKNOWN
  }

  escape (): void {}
}

function inDoubt (reaches: Reach[], doubt: string): Reach[] {
  return reaches.map((reach) => ({ doubt, ...reach }))
}

function methodOf (value: Value | undefined): string | undefined {
  const name = typeof value === 'string' ? value : nameOf(value)
  return METHODS.find((method) => method === name)
}

/** All that may start with this text. */
function startingWith (prefix: string, doubt: string): Reach {
  return {
    pattern: `${prefix.startsWith('/') ? prefix.slice(0, prefix.lastIndexOf('/')) : ''}/**`,
    style: 'ant',
    doubt
  }
}

export function reachOfRegex (regex: string): Reach {
  const literal = /\|/.test(regex.replace(/\([^()]*\)/g, '')) ? '' : /^\^?([\w/-]*)(?![*?{])/.exec(regex)?.[1]
  return startingWith(literal ?? '', 'a regular expression')
}

function reachesOfOne (value: Value, style: Reach['style'] | 'regex'): Reach[] {
  if (value instanceof Matcher) return value.reaches
  if (typeof value === 'string') return [style === 'regex' ? reachOfRegex(value) : { pattern: value, style }]
  if (nameOf(value) === 'INSTANCE' && is('foreign', value) && value.owner === 'AnyRequestMatcher') {
    return [EVERY_REQUEST]
  }
  if (is('callback', value) && value.text.endsWith('::isPreFlightRequest')) {
    return [{ ...EVERY_REQUEST, method: 'OPTIONS', doubt: 'preflight requests' }]
  }
  const isCode =
    is('callback', value) || is('instance', value) || (is('unknown', value) && /Matcher$/.test(value.typeName ?? ''))
  const prefix = is('unknown', value) && style !== 'regex' ? value.prefix : ''
  return [startingWith(prefix, isCode ? 'a matcher in code' : 'paths that are known only at run time')]
}

/** For a method of a rule registry, such as `antMatchers`. Undefined if that is no way to choose requests. */
export function reachesOf (name: string, args: Value[]): Reach[] | undefined {
  if (name === 'anyRequest') return [ANY_REQUEST]
  const [first, ...others] = args
  const method = typeof first === 'string' ? undefined : methodOf(first)
  const values = flatten(method === undefined && first !== null ? args : others)
  const withMethod = (reaches: Reach[]): Reach[] => {
    return reaches.map((reach) => ({ ...reach, method: reach.method ?? method }))
  }
  if (name === 'dispatcherTypeMatchers') {
    const types = values.map(nameOf)
    if (types.includes(undefined)) return [startingWith('', 'dispatcher types that are not known')]
    return withMethod(types.includes('REQUEST') ? [EVERY_REQUEST] : [])
  }
  const kind = /^(ant|mvc|regex|request|security)Matchers?$/.exec(name)?.[1]
  if (kind === undefined) return undefined
  if (method !== undefined && others.length === 0) return withMethod([EVERY_REQUEST])
  return withMethod(values.flatMap((value) => reachesOfOne(value, kind === 'ant' || kind === 'regex' ? kind : 'mvc')))
}

/** Constructors and factories of matchers. Undefined for any other call. */
export function callMatchers (owner: string, name: string, args: Value[], settings: Settings): Value | undefined {
  const [first = UNKNOWN, second, third] = args
  const of = (kind: string, given: Value[] = args): Reach[] => reachesOf(`${kind}Matchers`, given) ?? []
  const constructed = (kind: string, pattern: Value): Matcher => {
    const method = methodOf(second)
    const reaches = of(kind, [pattern]).map((reach) => ({ ...reach, method, ignoresCase: third === false }))
    const isSure = (second === undefined || second === null || method !== undefined) && !is('unknown', third)
    return new Matcher(isSure ? reaches : inDoubt(reaches, 'a method that is not known'))
  }
  const below = (key: string, usual: string, doubt?: string): Matcher => {
    const base = settings.fill(`\${${key}:${usual}}`)
    const reach: Reach = { pattern: `${base?.replace(/\/$/, '') ?? ''}/**`, style: 'ant' }
    return new Matcher(
      base === undefined || doubt !== undefined ? inDoubt([reach], doubt ?? `the property ${key}`) : [reach]
    )
  }

  switch (`${owner}.${name}`) {
    case 'AntPathRequestMatcher.new': return constructed('ant', first)
    case 'RegexRequestMatcher.new': return constructed('regex', third === true ? '' : first)
    case 'MvcRequestMatcher.new':
      return new Matcher(inDoubt(of('mvc', args.slice(1)), 'a matcher that setters may change'))
    case 'OrRequestMatcher.new':
    case 'RequestMatchers.anyOf': return new Matcher(of('request'))
    case 'AndRequestMatcher.new':
    case 'RequestMatchers.allOf':
      return new Matcher(inDoubt(of('request', flatten(args).slice(0, 1)), 'several matchers at once'))
    case 'PathPatternRequestMatcher.withDefaults':
    case 'Builder.new': return patternBuilder()
    case 'EndpointRequest.to':
    case 'EndpointRequest.toLinks':
    case 'EndpointRequest.toAnyEndpoint':
      return below('management.endpoints.web.base-path', '/actuator', "Actuator's endpoints")
  }
  if (owner === 'Builder' && (name === 'pattern' || name === 'matcher')) return new Matcher(of('mvc'))
  switch (name) {
    case 'antMatcher': return /^(AntPathRequestMatcher)?$/.test(owner) ? new Matcher(of('ant')) : undefined
    case 'pathPattern': return new Matcher(of('ant'))
    case 'regexMatcher': return new Matcher(of('regex'))
    case 'toH2Console': return below('spring.h2.console.path', '/h2-console')
    case 'toStaticResources': return new Matcher(of('ant', STATIC_RESOURCES))
    case 'getEndpointsMatcher': return new Matcher(AUTHORIZATION_SERVER)
    default: return undefined
  }
}

/** With `servletPath` or `basePath`, which are not followed, what it builds is unknown. */
function patternBuilder (): Model {
  return modelOf((name, args) =>
    name === 'pattern' || name === 'matcher' ? new Matcher(reachesOf('mvcMatchers', args) ?? []) : UNKNOWN
  )
}
