import { unknown, type Written } from '../demands.js'
import { LOWEST_PRECEDENCE } from '../library.js'
import {
  beanMethods, extendsAny, methodTaking, runBeanMethod, siteOf, type Bean, type BeanMethod, type Reading
} from '../reading.js'
import { beanOf } from '../source/members.js'
import type { Declared } from '../source/outline.js'
import { applyCustomizers } from './customizers.js'
import { emptyDraft, inDoubt, type DraftChain } from './draft.js'
import { HttpSecurity } from './http-security.js'
import type { Reach } from './matchers.js'

const ADAPTER_ORDER = 100
const RESOURCE_SERVER_ORDER = 3
const TOKEN_ENDPOINTS = ['token', 'token_key', 'check_token', 'authorize', 'confirm_access', 'error']
  .map((name) => `/oauth/${name}`)

/** The chains of `SecurityFilterChain` beans and of adapters. */
export function readJavaChains (reading: Reading): DraftChain[] {
  const ofBeans = beanMethods(reading, /^(Default)?SecurityFilterChain$/).map((bean) => chainOfBean(reading, bean))
  const ofAdapters = reading.beans.filter((bean) => extendsAny(reading, bean, /WebSecurityConfigurer(Adapter)?$/))
    .map((bean) => chainOfAdapter(reading, bean))
  return [...ofBeans, ...ofAdapters, ...oauthChains(reading)]
}

function writtenOf ({ place, name }: Declared): Written {
  return { place, text: name }
}

function orderOf ({ annotations }: Reading, declarations: Declared[], usual: number): number | undefined {
  const order = annotations.findAmong(declarations, 'Order')
  const value = order === undefined ? usual : order.get('value') ?? LOWEST_PRECEDENCE
  return typeof value === 'number' ? value : undefined
}

function chainOfBean (reading: Reading, bean: BeanMethod): DraftChain {
  const { type, method, doubt } = bean
  const site = siteOf(bean)
  const http = new HttpSecurity(reading, emptyDraft(`${type.name}.${method.name}`, site))
  applyCustomizers(reading, http)
  const result = runBeanMethod(reading, type, method, { HttpSecurity: http })
  if (result !== http) http.escape(site)
  const order = orderOf(reading, [method], LOWEST_PRECEDENCE)
  return inDoubt({ ...http.finish(), source: type.fullName, order }, doubt)
}

function configured (reading: Reading, { type }: Bean, http: HttpSecurity, signsIn: boolean): void {
  const configure = methodTaking(reading, type, /^configure$/, 'HttpSecurity')
  if (configure === undefined) http.applyDefaults(signsIn, { ...writtenOf(type), doubt: undefined })
  else runBeanMethod(reading, type, configure, { HttpSecurity: http })
}

function chainOfAdapter (reading: Reading, bean: Bean): DraftChain {
  const { type, doubt } = bean
  const http = new HttpSecurity(reading, emptyDraft(type.name, writtenOf(type)))
  configured(reading, bean, http, true)
  const getOrder = reading.index.methodsOf(type).find(({ name }) => name === 'getOrder')
  const given = getOrder && reading.interpreter.calls.run(getOrder, beanOf(type), [])
  const stated = given === undefined ? orderOf(reading, reading.index.lineage(type), ADAPTER_ORDER) : given
  const order = typeof stated === 'number' ? stated : undefined
  return inDoubt({ ...http.finish(), source: type.fullName, order }, doubt)
}

/** Those that the annotations of the older Spring Security OAuth add. */
function oauthChains (reading: Reading): DraftChain[] {
  const enabling = (name: string): Bean | undefined => {
    return reading.beans.find(({ type }) => reading.annotations.find(type, name))
  }
  const [resources, tokens] = [enabling('EnableResourceServer'), enabling('EnableAuthorizationServer')]
  const chains: DraftChain[] = []
  if (tokens !== undefined) {
    const reaches = TOKEN_ENDPOINTS.map((pattern): Reach => ({ pattern, style: 'ant' }))
    const doubt = unknown("an authorization server's endpoints", writtenOf(tokens.type))
    chains.push({ ...emptyDraft('@EnableAuthorizationServer', writtenOf(tokens.type)), reaches, doubt, order: 0 })
  }
  if (resources === undefined) return chains

  const http = new HttpSecurity(reading, emptyDraft('@EnableResourceServer', writtenOf(resources.type)))
  const configurers = reading.beans.filter((bean) => extendsAny(reading, bean, /^ResourceServerConfigurer(Adapter)?$/))
  for (const bean of configurers.length > 0 ? configurers : [resources]) configured(reading, bean, http, false)
  const chain = http.finish()
  chain.signIns.push({ kind: 'other', name: 'OAuth 2 tokens' })
  if (configurers.length > 1) chain.doubt ??= unknown('several configurers of one resource server', chain)
  // Boot 1.5 moved it behind the adapters, unless a property says otherwise.
  const order = reading.version.isAtLeast(500) === true ? RESOURCE_SERVER_ORDER : undefined
  const absence = [resources, ...configurers].find(({ doubt }) => doubt)?.doubt
  return [...chains, inDoubt({ ...chain, order, isPartial: tokens !== undefined }, absence)]
}
