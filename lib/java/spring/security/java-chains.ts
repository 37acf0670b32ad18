import { unknown, type Written } from '../demands.js'
import { LOWEST_PRECEDENCE } from '../library.js'
import type { Undecided } from '../model.js'
import {
  beanMethods, methodTaking, runBeanMethod, siteOf, type Bean, type BeanMethod, type Reading
} from '../reading.js'
import { beanOf } from '../source/members.js'
import type { Declared } from '../source/outline.js'
import { UNKNOWN, type Model, type Site } from '../source/values.js'
import { emptyDraft, type DraftChain } from './draft.js'
import { HttpSecurity } from './http-security.js'
import { EVERY_REQUEST, type Reach } from './matchers.js'
import { matcherRegistry } from './registries.js'

const ADAPTER_ORDER = 100
const RESOURCE_SERVER_ORDER = 3
const TOKEN_ENDPOINTS = ['/oauth/token', '/oauth/token_key', '/oauth/check_token']

/** The chains of `SecurityFilterChain` beans and of adapters. */
export function readJavaChains (reading: Reading): DraftChain[] {
  const ofBeans = beanMethods(reading, /^(Default)?SecurityFilterChain$/).map((bean) => chainOfBean(reading, bean))
  const ofAdapters = reading.beans.filter((bean) => extendsAny(reading, bean, /WebSecurityConfigurer(Adapter)?$/))
    .map((bean) => chainOfAdapter(reading, bean))
  return [...ofBeans, ...ofAdapters, ...oauthChains(reading)]
}

function extendsAny ({ index }: Reading, { type }: Bean, name: RegExp): boolean {
  return index.foreignSupertypes(type).some((parent) => name.test(parent))
}

function writtenOf ({ place, name }: Declared): Written {
  return { place, text: name }
}

function inDoubt (chain: DraftChain, doubt: Undecided | undefined): DraftChain {
  return { ...chain, doubt: doubt === undefined ? chain.doubt : { ...doubt, reason: `a chain ${doubt.reason}` } }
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
  const result = runBeanMethod(reading, type, method, { HttpSecurity: http })
  if (result !== http) http.escape(site)
  return inDoubt(
    { ...http.finish(), source: type.fullName, order: orderOf(reading, [method], LOWEST_PRECEDENCE) },
    doubt
  )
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
  const order = given === undefined ? orderOf(reading, reading.index.lineage(type), ADAPTER_ORDER) : given
  return inDoubt(
    { ...http.finish(), source: type.fullName, order: typeof order === 'number' ? order : undefined },
    doubt
  )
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
  return [...chains, inDoubt({ ...chain, order }, [resources, ...configurers].find(({ doubt }) => doubt)?.doubt)]
}

/** What `WebSecurity.ignoring()` names, each call as a chain. */
export function readIgnored (reading: Reading): DraftChain[] {
  const chains: DraftChain[] = []
  const webSecurity = (doubt: Undecided | undefined): Model => {
    const add = (reaches: Reach[], site: Site): void => {
      chains.push({
        ...emptyDraft('ignoring()', site),
        reaches,
        standsAside: true,
        doubt: doubt && { ...doubt, reason: `paths ignored ${doubt.reason}` }
      })
    }
    const web: Model = {
      kind: 'model',
      call: (name) => name === 'ignoring' ? matcherRegistry(web, add) : web,
      escape: (site) => add([{ ...EVERY_REQUEST, doubt: 'paths that code elsewhere may ignore' }], site)
    }
    return web
  }

  for (const bean of beanMethods(reading, /^WebSecurityCustomizer$/)) {
    const customizer = runBeanMethod(reading, bean.type, bean.method) ?? UNKNOWN
    reading.interpreter.calls.apply(customizer, [webSecurity(bean.doubt)], siteOf(bean))
  }
  for (const bean of reading.beans.filter((bean) => extendsAny(reading, bean, /WebSecurity(Configurer|Customizer)/))) {
    for (const name of [/^init$/, /^(configure|customize)$/]) {
      const method = methodTaking(reading, bean.type, name, 'WebSecurity')
      if (method !== undefined) runBeanMethod(reading, bean.type, method, { WebSecurity: webSecurity(bean.doubt) })
    }
  }
  return chains
}
