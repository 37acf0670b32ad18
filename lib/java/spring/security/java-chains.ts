import { unknown, type Written } from '../demands.js'
import { LOWEST_PRECEDENCE } from '../library.js'
import type { Undecided } from '../model.js'
import {
  beanMethods, methodTaking, runBeanMethod, siteOf, type Bean, type BeanMethod, type Reading
} from '../reading.js'
import { beanOf } from '../source/members.js'
import type { Declared } from '../source/outline.js'
import { UNKNOWN, type Model, type Site } from '../source/values.js'
import { emptyDraft, inDoubt, type DraftChain } from './draft.js'
import { HttpSecurity } from './http-security.js'
import { EVERY_REQUEST, type Reach } from './matchers.js'
import { matcherRegistry } from './registries.js'

const ADAPTER_ORDER = 100
const RESOURCE_SERVER_ORDER = 3
const TOKEN_ENDPOINTS = ['token', 'token_key', 'check_token', 'authorize', 'confirm_access', 'error']
  .map((name) => `/oauth/${name}`)
/** The parts of `HttpSecurity` that decide access, by the class that a customizer of theirs takes. */
const CUSTOMIZED = new Map([
  ['AuthorizationManagerRequestMatcherRegistry', 'authorizeHttpRequests'],
  ['FormLoginConfigurer', 'formLogin'],
  ['LogoutConfigurer', 'logout'],
  ['AnonymousConfigurer', 'anonymous']
])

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

function orderOf ({ annotations }: Reading, declarations: Declared[], usual: number): number | undefined {
  const order = annotations.findAmong(declarations, 'Order')
  const value = order === undefined ? usual : order.get('value') ?? LOWEST_PRECEDENCE
  return typeof value === 'number' ? value : undefined
}

function chainOfBean (reading: Reading, bean: BeanMethod): DraftChain {
  const { type, method, doubt } = bean
  const site = siteOf(bean)
  const http = new HttpSecurity(reading, emptyDraft(`${type.name}.${method.name}`, site))
  if (reading.version.isAtLeast(700) !== false) applyCustomizers(reading, http)
  const result = runBeanMethod(reading, type, method, { HttpSecurity: http })
  if (result !== http) http.escape(site)
  return inDoubt(
    { ...http.finish(), source: type.fullName, order: orderOf(reading, [method], LOWEST_PRECEDENCE) },
    doubt
  )
}

/** Since Spring Security 7 each `HttpSecurity` comes with what the `Customizer` beans have done to it. */
function applyCustomizers (reading: Reading, http: HttpSecurity): void {
  const { interpreter, version } = reading
  const targetOf = ({ method }: BeanMethod): string => {
    const declared = method.body?.parent?.childForFieldName('type')?.text ?? ''
    return [...CUSTOMIZED.keys(), 'HttpSecurity'].find((name) => new RegExp(`[<.]${name}\\b`).test(declared)) ?? ''
  }
  const beans = beanMethods(reading, /^(Throwing)?Customizer$/).filter((bean) => targetOf(bean) !== '')
  for (const bean of beans) {
    const site = siteOf(bean)
    const isSure = beans.length === 1 && version.isAtLeast(700) === true
    const doubt = bean.doubt ?? (isSure ? undefined : { reason: 'of a customizer bean', place: site.place })
    const customizer = runBeanMethod(reading, bean.type, bean.method)
    const part = CUSTOMIZED.get(targetOf(bean))
    interpreter.under(doubt, () => {
      return part === undefined ? interpreter.calls.apply(customizer, [http], site) : http.call(part, [customizer], site)
    })
  }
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
  return [...chains, inDoubt({ ...chain, order, isPartial: tokens !== undefined }, [resources, ...configurers].find(({ doubt }) => doubt)?.doubt)]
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
