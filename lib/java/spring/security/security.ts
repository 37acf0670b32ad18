import { allOf, leavesOfDemand } from '../demands.js'
import type { Demand, JavaChain, JavaFilter, JavaMapping, JavaServlet } from '../model.js'
import type { Mapped } from '../mvc/controllers.js'
import type { Dispatcher } from '../mvc/dispatcher.js'
import type { FoundFilter } from '../mvc/filters.js'
import type { WebXml } from '../mvc/web-xml.js'
import { findIn } from '../project/search.js'
import type { Reading } from '../reading.js'
import { Translator } from './ant-patterns.js'
import { obstaclesOf } from './chain-filters.js'
import { inOrder } from './chain-order.js'
import { assembleChains } from './chains.js'
import { doubtOnRegistration, reachesControllers, withConstraints } from './container.js'
import { lastChains, unseenChain } from './default-chains.js'
import type { DraftChain } from './draft.js'
import { readHierarchy } from './hierarchy.js'
import { readIgnored } from './ignoring.js'
import { readJavaChains } from './java-chains.js'
import { MethodSecurity } from './method-security.js'
import { doubtWithoutCaller } from './no-caller.js'
import { OwnGuards } from './own-guards.js'
import { readRolePrefix, Rights } from './rights.js'
import { adviseOnTrailingSlashes } from './trailing-slash.js'
import { unreadConfiguration } from './unread-configuration.js'
import { addedToEveryRule, unreadRules } from './unseen.js'
import { readXmlChains } from './xml-chains.js'

export interface Web {
  webXml: WebXml | undefined
  dispatcher: Dispatcher
  mapped: Mapped
  servlets: JavaServlet[]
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

const OWN_MANAGERS = /\b(WebExpression|Authority)AuthorizationManager\b/

/** Reads the chains, and gives each mapping the demand of its annotations. */
export function readSecurity (reading: Reading, web: Web): SecurityOfApplication {
  const { webXml, dispatcher, mapped, servlets, signInFilters } = web
  const mappings = mapped.controllers.flatMap((controller) => controller.mappings)
  const translator = new Translator(mappings.flatMap(({ paths }) => paths), dispatcher.servletPath, reading.version)
  const drafts = readDrafts(reading, webXml, translator)

  const methodSecurity = new MethodSecurity(reading, (file) => reachesControllers(reading, webXml, file))
  const hierarchy = readHierarchy(reading)
  hierarchy.settle([
    ...drafts.filter(({ engine }) => engine !== undefined).map((chain) => heedsHierarchy(reading, chain)),
    ...methodSecurity.heeding,
    findIn(reading.index.sources, OWN_MANAGERS) === undefined
  ])
  const prefix = readRolePrefix(reading)
  const rightsWith = (heeds: boolean | undefined): Rights => new Rights(reading, prefix, hierarchy, heeds)

  const ownGuards = new OwnGuards(reading)
  for (const [handler, mapping] of mapped.handlers) {
    const asked = methodSecurity.demandOf(handler, rightsWith)
    if (mapping === undefined) continue
    const ignored = asked && doubtWithoutCaller(mapping, asked, drafts, translator)
    const demand = allOf([asked, ignored, ownGuards.doubtOn(handler), mapping.demand])
    mapping.demand = demand === 'permitAll' ? undefined : demand
  }

  const assembled = assembleChains(reading, drafts, {
    translator,
    mappings,
    rightsFor: (chain) => rightsWith(heedsHierarchy(reading, chain)),
    obstacles: signInFilters.flatMap((filter) => obstaclesOf(filter.kind, filter)),
    ofEveryRule: addedToEveryRule(reading),
    signIns: signInFilters.map(({ kind }) => ({ kind: 'other', name: kind.name }))
  })
  adviseOnTrailingSlashes(reading, assembled, translator)
  const { chains, filters } = withConstraints(webXml, assembled)
  const demands = [...chains.flatMap(({ rules }) => rules), ...mappings, ...servlets].map(({ demand }) => demand)
  return {
    chains: withContainersUsers(chains, mappings, servlets),
    filters: [...ownGuards.filters, ...filters],
    roleHierarchy: hierarchy.option,
    roles: [...new Set([...hierarchy.roles, ...webXml?.roles ?? [], ...demands.flatMap(rolesIn)])],
    drafts,
    methodSecurity
  }
}

/** Around the declared chains stand what is not read, what is ignored, and what takes the requests that they leave. */
function readDrafts (reading: Reading, webXml: WebXml | undefined, translator: Translator): DraftChain[] {
  const declared = inOrder([...readJavaChains(reading), ...readXmlChains(reading)], translator)
  const [first] = declared
  const unread = webXml?.doubt ?? unreadRules(reading) ?? unreadConfiguration(reading) ??
    (first && doubtOnRegistration(reading, webXml, first))
  if (unread !== undefined) return [unseenChain(unread), ...readIgnored(reading), ...declared]
  return [...readIgnored(reading), ...declared, ...lastChains(reading, declared)]
}

function heedsHierarchy ({ version }: Reading, chain: DraftChain): boolean | undefined {
  if (chain.handlerHasHierarchy !== undefined) return chain.handlerHasHierarchy || undefined
  if (chain.isXml === true) return undefined
  return chain.engine === 'manager' ? version.isAtLeast(601) : version.isAtLeast(401) ?? true
}

/** Where Spring Security stands aside, the container or something unseen may still know who calls. */
function withContainersUsers (chains: JavaChain[], mappings: JavaMapping[], servlets: JavaServlet[]): JavaChain[] {
  const asks = ({ demand }: { demand: Demand | undefined }): boolean => demand !== undefined
  const hasNoSecurity = chains.every(({ knowsCallers }) => !knowsCallers)
  const mayKnow = servlets.some(asks) || (hasNoSecurity && mappings.some(asks))
  return mayKnow ? chains.map((chain) => ({ ...chain, knowsCallers: true })) : chains
}

function rolesIn (demand: Demand | undefined): string[] {
  return leavesOfDemand(demand).flatMap((leaf) => typeof leaf === 'object' && 'roles' in leaf ? leaf.roles : [])
}
