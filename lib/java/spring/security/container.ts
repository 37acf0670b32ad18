import { posix } from 'node:path'
import { listOf } from '../../../common/declaration.js'
import { unknown } from '../demands.js'
import type { JavaChain, JavaFilter, SignIn, Undecided } from '../model.js'
import { isSecurityProxy } from '../mvc/filters.js'
import type { WebXml } from '../mvc/web-xml.js'
import { findIn } from '../project/search.js'
import { isSpringXml, loadedBy } from '../project/xml-files.js'
import type { Reading } from '../reading.js'
import type { DraftChain } from './draft.js'

const INITIALIZER = /DispatcherServletInitializer\b|\bWebApplicationInitializer\b/
const REGISTERS_CHAINS = /AbstractSecurityWebApplicationInitializer|springSecurityFilterChain/
const SERVLET_CONFIGURATION = /getServletConfigClasses\s*\(\)\s*\{([^;]*\.class[^;]*);/

/** Without Boot, chains do nothing until a filter hands them the requests. */
export function doubtOnRegistration (
  { candidate, index }: Reading, webXml: WebXml | undefined, first: DraftChain
): Undecided | undefined {
  const proxies = webXml?.filters.filter(isSecurityProxy) ?? []
  const [proxy] = proxies
  if (proxies.some(({ urlPatterns }) => urlPatterns.includes('/*') || urlPatterns.includes('*'))) return undefined
  if (proxy !== undefined) return unknown('Spring Security is mapped to only some paths', proxy)
  if (candidate.main !== undefined || findIn(index.sources, REGISTERS_CHAINS) !== undefined) return undefined
  const isDeployed = webXml !== undefined || findIn(index.sources, INITIALIZER) !== undefined
  return isDeployed ? unknown('no filter is seen to hand requests to this chain', first) : undefined
}

/** Method security of the root context does not reach the controllers of a dispatcher that has a context of its own. */
export function reachesControllers (
  { candidate, files, index }: Reading, webXml: WebXml | undefined, file: string
): boolean {
  if (candidate.main !== undefined) return true
  const [dispatcher] = webXml?.hasRootContext === true ? webXml.dispatchers : []
  const classes = index.sources.map(({ text }) => SERVLET_CONFIGURATION.exec(text)?.[1]).find(Boolean)
  const named = dispatcher && (dispatcher.params.get('contextConfigLocation') ?? `${dispatcher.name}-servlet.xml`)
  const location = classes ?? named ?? ''
  if (location === '') return true
  const { name, ext } = posix.parse(file)
  if (ext !== '.xml') return location.includes(name)
  return loadedBy([location], files.filter(isSpringXml)).some(({ path }) => path === file)
}

/** The container asks its constraints before Spring is asked. Our chains have one rule a request, so not for both. */
export function withConstraints (
  webXml: WebXml | undefined, chains: JavaChain[]
): { chains: JavaChain[], filters: JavaFilter[] } {
  const [first] = webXml?.rules ?? []
  if (webXml === undefined || first === undefined) return { chains, filters: [] }
  const { rules, authMethod = 'the container' } = webXml
  const { place } = first
  if (chains.every((chain) => chain.place === undefined && chain.rules.length === 0)) {
    const signIns: SignIn[] = [authMethod === 'BASIC' ? { kind: 'basic' } : { kind: 'other', name: authMethod }]
    const only = { name: 'web.xml', place, paths: [], rules, knowsCallers: true, signIns, isStateless: false }
    return { chains: [only], filters: [] }
  }
  const restricting = rules.filter(({ demand }) => demand !== 'permitAll')
  const urlPatterns = [...new Set(restricting.flatMap((rule) => listOf(rule.urlPatterns)))]
  const filter = { name: 'security-constraint', className: 'web.xml', place, urlPatterns, decidesAccess: true }
  return { chains, filters: urlPatterns.length === 0 ? [] : [filter] }
}
