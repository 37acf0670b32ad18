import { posix } from 'node:path'
import { listOf } from '../../../common/declaration.js'
import { allOf, unknown } from '../demands.js'
import type { JavaChain, JavaFilter, JavaMapping, JavaRule, SignIn, Undecided } from '../model.js'
import type { Mapped } from '../mvc/controllers.js'
import type { Dispatcher } from '../mvc/dispatcher.js'
import { isSecurityProxy, type FoundFilter } from '../mvc/filters.js'
import type { WebXml } from '../mvc/web-xml.js'
import { isSpringXml, loadedBy } from '../project/xml-files.js'
import type { Reading } from '../reading.js'
import { Translator } from './ant-patterns.js'
import { obstaclesOf } from './chain-filters.js'
import { assembleChains, inOrder } from './chains.js'
import { emptyDraft, type DraftChain } from './draft.js'
import { readHierarchy } from './hierarchy.js'
import { readIgnored, readJavaChains } from './java-chains.js'
import { MethodSecurity } from './method-security.js'
import { OwnAnnotations } from './own-annotations.js'
import { readRolePrefix, Rights } from './rights.js'
import { defaultChain, findIn, unreadRules } from './unseen.js'
import { readXmlChains } from './xml-chains.js'

export interface Web {
  webXml: WebXml | undefined
  dispatcher: Dispatcher
  mapped: Mapped
  /** The servlet filters that take every request, and that sign callers in. */
  signInFilters: FoundFilter[]
}

export interface SecurityOfApplication {
  chains: JavaChain[]
  /** What else may refuse a request, as filters. */
  filters: JavaFilter[]
  roleHierarchy: Record<string, string[]>
  roles: string[]
  drafts: DraftChain[]
  methodSecurity: MethodSecurity
}

const NO_CHAIN: DraftChain = {
  ...emptyDraft('no Spring Security chain', { place: { file: '', line: 0 }, text: '' }),
  standsAside: true
}

/** Reads the chains, and gives each mapping the demand of its annotations. */
export function readSecurity (reading: Reading, web: Web): SecurityOfApplication {
  const { webXml, dispatcher, mapped, signInFilters } = web
  const paths = mapped.controllers.flatMap(({ mappings }) => mappings.flatMap(({ paths }) => paths))
  const translator = new Translator(paths, dispatcher.servletPath, reading.version)
  const declared = inOrder([...readJavaChains(reading), ...readXmlChains(reading)], translator)
  const drafts = withDefaults(reading, webXml, declared)

  const hierarchy = readHierarchy(reading)
  const prefix = readRolePrefix(reading)
  const methodSecurity = new MethodSecurity(reading, (file) => reachesControllers(reading, webXml, file))
  const withRules = drafts.filter(({ engine }) => engine !== undefined)
  const hasOwnManagers =
    findIn(reading.index.sources, /\b(WebExpression|Authority)AuthorizationManager\b/) !== undefined
  hierarchy.settle([
    ...withRules.map((chain) => heedsHierarchy(reading, chain)),
    ...methodSecurity.heeding,
    !hasOwnManagers
  ])
  const rightsWith = (heeds: boolean | undefined): Rights => new Rights(reading, prefix, hierarchy, heeds)

  const ownAnnotations = new OwnAnnotations(reading)
  for (const [mapping, handler] of mapped.handlers) {
    addDemands(mapping, [methodSecurity.demandOf(handler, rightsWith), ownAnnotations.doubtOn(handler)])
  }
  const isMapped = new Set(paths)
  const chains = assembleChains(reading, drafts, {
    translator,
    rightsFor: (chain) => rightsWith(heedsHierarchy(reading, chain)),
    obstacles: signInFilters.flatMap((filter) => obstaclesOf(filter.kind, filter)),
    signIns: signInFilters.map(({ kind }) => ({ kind: 'other', name: kind.name })),
    isMapped: (path) => isMapped.has(path)
  })
  const constraints = applyWebXml(webXml, chains, drafts.length > 1)
  const roles = [...hierarchy.roles, ...webXml?.roles ?? []]
  return {
    chains,
    filters: [...ownAnnotations.filters, ...constraints],
    roleHierarchy: hierarchy.option,
    roles,
    drafts,
    methodSecurity
  }
}

function addDemands (mapping: JavaMapping, demands: Array<JavaMapping['demand']>): void {
  const demand = allOf([...demands, mapping.demand])
  mapping.demand = demand === 'permitAll' ? undefined : demand
}

/** Around the declared chains: what is ignored, what is not read, and what takes the requests that they leave. */
function withDefaults (reading: Reading, webXml: WebXml | undefined, declared: DraftChain[]): DraftChain[] {
  const unseen = (doubt: Undecided): DraftChain => {
    return ({ ...emptyDraft('rules that are not read', { place: doubt.place, text: doubt.original }), doubt })
  }
  const [first] = declared
  const unread = webXml?.doubt ?? unreadRules(reading) ?? (first && doubtOnRegistration(reading, webXml, first))
  const head = [...unread === undefined ? [] : [unseen(unread)], ...readIgnored(reading)]
  if (declared.some(({ reaches }) => reaches === undefined)) return [...head, ...declared]

  const usual = unread === undefined ? defaultChain(reading) : undefined
  if (first === undefined) return [...head, usual ?? NO_CHAIN]
  // Boot 1 adds its own chain behind an application's, and later ones do so when the application's turn out absent.
  const isBoot1 = reading.candidate.main !== undefined && reading.version.isAtLeast(500) === false &&
    usual?.name !== "Spring Security's default"
  const mayHaveNone = declared.every(({ doubt }) => doubt?.reason.includes(' only under ') === true)
  const rest =
    isBoot1 || mayHaveNone ? unseen(unknown("whether Spring's default chain takes the other paths", first)) : NO_CHAIN
  return [...head, ...declared, rest]
}

/** Without Boot, chains do nothing until a filter hands them the requests. */
function doubtOnRegistration (reading: Reading, webXml: WebXml | undefined, first: DraftChain): Undecided | undefined {
  const { candidate, index } = reading
  const proxies = webXml?.filters.filter(isSecurityProxy) ?? []
  const [proxy] = proxies
  if (proxies.some(({ urlPatterns }) => urlPatterns.includes('/*') || urlPatterns.includes('*'))) return undefined
  if (proxy !== undefined) return unknown('Spring Security is mapped to only some paths', proxy)
  const isDeployed =
    webXml !== undefined ||
    findIn(index.sources, /DispatcherServletInitializer\b|\bWebApplicationInitializer\b/) !== undefined
  const isRegistered =
    findIn(index.sources, /AbstractSecurityWebApplicationInitializer|springSecurityFilterChain/) !== undefined
  return candidate.main !== undefined || !isDeployed || isRegistered
    ? undefined
    : unknown('no filter is seen to hand requests to this chain', first)
}

function heedsHierarchy (
  { version }: Reading, { engine, isXml, handlerHasHierarchy }: DraftChain
): boolean | undefined {
  if (handlerHasHierarchy !== undefined) return handlerHasHierarchy || undefined
  if (isXml === true) return undefined
  return engine === 'manager' ? version.isAtLeast(601) : version.isAtLeast(401) ?? true
}

/** Method security of the root context does not reach the controllers of a dispatcher that has a context of its own. */
function reachesControllers ({ candidate, files, index }: Reading, webXml: WebXml | undefined, file: string): boolean {
  const { name, ext } = posix.parse(file)
  const [dispatcher] = webXml?.dispatchers ?? []
  const initializer = index.sources
    .map(({ text }) => /getServletConfigClasses\s*\(\)\s*\{([^;]*\.class[^;]*);/.exec(text)?.[1])
    .find(Boolean)
  const location =
    initializer ?? dispatcher?.params.get('contextConfigLocation') ?? (dispatcher && `${dispatcher.name}-servlet.xml`)
  const hasOneContext =
    candidate.main !== undefined ||
    location === undefined ||
    location === '' ||
    (initializer === undefined && webXml?.hasRootContext === false)
  if (hasOneContext) return true
  const xmlFiles = files.filter(isSpringXml)
  return ext === '.xml' ? loadedBy([location], xmlFiles).some(({ path }) => path === file) : location.includes(name)
}

/** The container asks its constraints before Spring is asked. Our chains have one rule a request, so not for both. */
function applyWebXml (webXml: WebXml | undefined, chains: JavaChain[], hasSpringSecurity: boolean): JavaFilter[] {
  const [first] = webXml?.rules ?? []
  const [only] = chains
  if (webXml === undefined || first === undefined || only === undefined) return []
  if (!hasSpringSecurity && only.place === undefined && only.rules.length === 0) {
    const signIn: SignIn =
      webXml.authMethod === 'BASIC' ? { kind: 'basic' } : { kind: 'other', name: webXml.authMethod ?? 'the container' }
    chains[0] = {
      ...only,
      name: 'web.xml',
      place: first.place,
      rules: webXml.rules,
      knowsCallers: true,
      signIns: [signIn],
      isStateless: false
    }
    return []
  }
  const restricts = ({ demand }: JavaRule): boolean => demand !== 'permitAll'
  const urlPatterns = [...new Set(webXml.rules.filter(restricts).flatMap((rule) => listOf(rule.urlPatterns)))]
  return urlPatterns.length === 0
    ? []
    : [{ name: 'security-constraint', className: 'web.xml', place: first.place, urlPatterns, decidesAccess: true }]
}
