import { unknown } from '../demands.js'
import { presenceOfTag } from '../project/xml-files.js'
import { tagsAt, tagsNamed, writtenAt, type Tag } from '../project/xml.js'
import { beanMethods, doubtOf, type Reading } from '../reading.js'
import { addFilterOfKind } from './chain-filters.js'
import { emptyDraft, inDoubt, type DraftChain, type DraftRule } from './draft.js'
import { kindOfClass, kindOfName, type FilterKind } from './filter-kinds.js'
import type { Asking } from './managers.js'
import { EVERY_REQUEST, reachOfRegex, type Reach } from './matchers.js'

const OWN_DECISIONS = ['access-decision-manager-ref', 'authorization-manager-ref']

/** The chains of `<http>` elements. Those of one file are tried as they are written. */
export function readXmlChains (reading: Reading): DraftChain[] {
  return reading.xmlFiles.flatMap((file) => {
    const byHand = tagsNamed(file.root, 'bean').filter(({ attributes }) =>
      attributes.class?.endsWith('.FilterChainProxy')
    )
    return [...tagsNamed(file.root, 'http'), ...byHand].flatMap((tag) => {
      const presence = presenceOfTag(reading, file, tag)
      if (presence === false) return []
      const chain = chainOf(reading, tag)
      const doubt = byHand.includes(tag) ? unknown('a chain that is made of beans', writtenAt(tag)) : chain.doubt
      return [inDoubt({ ...chain, doubt }, doubtOf(presence))]
    })
  })
}

function chainOf (reading: Reading, http: Tag): DraftChain {
  const { attributes } = http
  const { version } = reading
  const takesAll = attributes.pattern === undefined && attributes['request-matcher-ref'] === undefined
  const [anonymous] = tagsAt(http, 'anonymous')
  const isManager = attributes['use-authorization-manager'] ?? String(version.isAtLeast(600))
  const chain: DraftChain = {
    ...emptyDraft(takesAll ? '<http>' : `<http> for ${attributes.pattern ?? 'a matcher'}`, writtenAt(http)),
    // Spring does not start with a chain behind one that takes every request.
    order: takesAll ? 1 : 0,
    reaches: takesAll ? undefined : [reachOf(reading, http, http)],
    // Of a release that is not known, what no rule matches comes out as unknown for a manager.
    engine: isManager === 'false' ? 'interceptor' : 'manager',
    isXml: true,
    rules: tagsAt(http, 'intercept-url').flatMap((tag) => ruleOf(reading, http, tag)),
    handlerHasHierarchy: tagsAt(http, 'expression-handler').length > 0 ? true : undefined,
    isStateless: attributes['create-session'] === 'stateless',
    hasAnonymous: anonymous?.attributes.enabled !== 'false',
    standsAside: attributes.security === 'none'
  }
  const own = OWN_DECISIONS.find((name) => attributes[name] !== undefined)
  if (own !== undefined) chain.doubt = unknown(`${own} decides`, writtenAt(http))
  if ((anonymous?.attributes['granted-authority'] ?? 'ROLE_ANONYMOUS') !== 'ROLE_ANONYMOUS') {
    chain.doubt ??= unknown('anonymous callers with other rights', chain)
  }
  const isEmpty = http.children.length === 0 && !chain.standsAside
  if (isEmpty) chain.doubt ??= unknown('an empty <http>, to which some releases give a rule', chain)
  addSignIns(reading, chain, http)
  for (const tag of tagsAt(http, 'custom-filter')) {
    const kind = kindOfBean(reading, tag.attributes.ref ?? '')
    const isAtTheEnd = /FILTER_SECURITY_INTERCEPTOR|AUTHORIZATION_FILTER/.test(tag.attributes.position ?? '')
    addFilterOfKind(chain, { ...kind, replacesRules: kind.replacesRules || isAtTheEnd }, writtenAt(tag))
  }
  return chain
}

function addSignIns ({ version }: Reading, chain: DraftChain, http: Tag): void {
  const isAutomatic = http.attributes['auto-config'] === 'true'
  const has = (name: string): boolean => tagsAt(http, name).length > 0
  const [form] = tagsAt(http, 'form-login')
  const [logout] = tagsAt(http, 'logout')
  const isOld = version.isAtLeast(400) === false
  if (form !== undefined || isAutomatic) {
    const action = form?.attributes['login-processing-url'] ?? (isOld ? '/j_spring_security_check' : '/login')
    chain.signIns.push({ kind: 'form', page: form?.attributes['login-page'], action })
    chain.answered.push({ ...writtenAt(form ?? http), path: action, methods: ['POST'] })
  }
  if (logout !== undefined || isAutomatic) {
    const path = logout?.attributes['logout-url'] ?? (isOld ? '/j_spring_security_logout' : '/logout')
    const takesAnyMethod = isOld || tagsAt(http, 'csrf')[0]?.attributes.disabled === 'true'
    chain.answered.push({ ...writtenAt(logout ?? http), path, methods: takesAnyMethod ? [] : ['POST'] })
  }
  if (has('http-basic') || isAutomatic) chain.signIns.push({ kind: 'basic' })
  if (has('remember-me')) chain.signIns.push({ kind: 'remember-me' })
}

/** By the name of a bean of any XML file or `@Bean` method. */
export function kindOfBean (reading: Reading, name: string): FilterKind {
  const descend = (tag: Tag): Tag[] => tag.children.flatMap((child) => [child, ...descend(child)])
  const tag = reading.xmlFiles.flatMap(({ root }) => descend(root))
    .find(({ attributes }) => attributes.id === name || (attributes.name === name && attributes.class !== undefined))
  if (tag?.name === 'resource-server') return kindOfName('OAuth2AuthenticationProcessingFilter', name)
  const method = beanMethods(reading, /./).map((bean) => bean.method).find((candidate) => candidate.name === name)
  const className = tag?.attributes.class ?? method?.typeName ?? name.replace(/^./, (first) => first.toUpperCase())
  const type = (method ? reading.index.resolve(className, method.owner) : reading.index.named(className)) ??
    reading.classes.find((candidate) => candidate.name === className)
  return type === undefined ? kindOfName(className, name) : kindOfClass(reading, type)
}

function reachOf (reading: Reading, http: Tag, { attributes }: Tag): Reach {
  const { version } = reading
  const pattern = attributes.pattern && fill(reading, attributes.pattern)
  const usual = version.isAtLeast(600) === true ? 'mvc' : 'ant'
  const matcher = http.attributes['request-matcher'] ?? http.attributes['path-type'] ?? usual
  const { method } = attributes
  if (pattern === undefined || attributes['servlet-path'] !== undefined) {
    return { ...EVERY_REQUEST, method, doubt: 'paths that a bean or a property gives' }
  }
  if (/regex/i.test(matcher)) return { ...reachOfRegex(matcher === 'regex' ? pattern : ''), method }
  return { pattern, method, style: matcher === 'ant' ? 'ant' : 'mvc' }
}

function ruleOf (reading: Reading, http: Tag, tag: Tag): DraftRule[] {
  const { access, filters, 'requires-channel': channel } = tag.attributes
  const written = writtenAt(tag)
  if (access === undefined && filters !== 'none') return []
  const text = filters === 'none' ? 'permitAll' : fill(reading, access ?? '')
  const declared = http.attributes['use-expressions']
  // An application starts only if its attributes fit the mode, so where the release is not known they tell it.
  const byDefault = reading.version.isAtLeast(400) ?? !/^[A-Z_\d,\s]+$/.test(text ?? '')
  const usesExpressions = declared === undefined ? byDefault : declared === 'true'
  const asking: Asking = (rights) => {
    if (text === undefined) return unknown('an access that a property gives', written)
    if (usesExpressions || filters === 'none') return rights.expression(text, written)
    return rights.withoutHierarchy().attributes(text.split(',').map((name) => name.trim()), written)
  }
  return [{ ...written, reaches: [reachOf(reading, http, tag)], asking, requireHttps: channel === 'https' }]
}

/** An attribute may name properties and constants. */
function fill ({ settings, index, interpreter }: Reading, attribute: string): string | undefined {
  return settings.fill(attribute.replace(/#\{T\(([\w.$]+)\)\.(\w+)\}/g, (whole, className: string, field: string) => {
    const type = index.named(className)
    const value = type && interpreter.members.fieldOf(type, field, undefined)
    return typeof value === 'string' ? value : whole
  }))
}
