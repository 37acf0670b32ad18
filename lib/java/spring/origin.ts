import type { Finding } from '../../inspect/finding.js'
import { WRITTEN_BY_HAND, type Origin } from '../../inspect/origin.js'
import { nameOfRule } from './declarations.js'
import type { JavaChain } from './model.js'
import type { JavaProject } from './project.js'
import { describePlace } from './wording.js'

/** They rest on knowing every route, or on what our declarations mean and Spring's do not. */
const NOT_FOR_JAVA = /_(UNUSED_RULE|UNUSED_FILTER|CLOSED_PERMIT_ALL|NO_CHAIN)$/
const UNSEEN_ROUTES = 'no mapping in the source has this path, and a library or a static file may serve it'

/** What inspection must know of a project beyond its declarations. */
export function originOf ({ application, advice, answeredPaths }: JavaProject): Origin {
  const { chains, contextPath } = application
  const unsure = chains.flatMap(unsureDeclarations)
  const isSure = (declaration: string): boolean => !unsure.some((name) => `${declaration} `.startsWith(`${name} `))
  const review = (found: Finding): Finding | undefined => {
    if (NOT_FOR_JAVA.test(found.code) || !found.declarations.every(isSure)) return undefined
    const inOwnTerms = (text: string): string => withChainsNamed(text, chains)
    return { ...found, message: inOwnTerms(found.message), declarations: found.declarations.map(inOwnTerms) }
  }
  const ahead = answeredPaths.map((path) => contextPath + path)
  return { ...WRITTEN_BY_HAND, review, advice, unseenRoutes: { reason: UNSEEN_ROUTES, ahead } }
}

/** Those that the source does not write, or that may not be there. No finding rests on one of them. */
function unsureDeclarations ({ rules, place, isUncertain }: JavaChain, position: number): string[] {
  const unsureRules = rules.filter((rule) => rule.impliedBy !== undefined || rule.isUncertain || isUncertain)
  return [...unsureRules.map(nameOfRule), ...place === undefined || isUncertain ? [`chain ${position + 1}`] : []]
}

/** The source gives chains no numbers. */
function withChainsNamed (text: string, chains: readonly JavaChain[]): string {
  return text.replace(/(?<=:\d+) of chain \d+/g, '').replace(/\b[Cc]hain (\d+)\b/g, (label, number: string) => {
    const chain = chains[Number(number) - 1]
    return chain?.place === undefined ? label : `${chain.name} at ${describePlace(chain.place)}`
  })
}
