import { allOf, anyOf, unknown } from '../demands.js'
import type { Demand, JavaChain, JavaRule, SignIn } from '../model.js'
import type { Reading } from '../reading.js'
import { compile, RELATIONS, type Translator } from './ant-patterns.js'
import { emptyDraft, type DraftChain, type Obstacle } from './draft.js'
import { EVERY_REQUEST } from './matchers.js'
import type { Rights } from './rights.js'
import { rulesOf, selectionsOf } from './rules.js'

/** What the chains of an application have in common. */
export interface Surroundings {
  translator: Translator
  rightsFor (chain: DraftChain): Rights
  /** Those that the servlet container asks for every request, whichever chain takes it. */
  obstacles: Obstacle[]
  signIns: SignIn[]
  /** Whether a mapping has just this path. */
  isMapped (path: string): boolean
}

const EVERYWHERE = '/**'

/** Puts chains in Spring's order. Where that is not known, the requests that two of them share are unknown. */
export function inOrder (drafts: readonly DraftChain[], translator: Translator): DraftChain[] {
  const pathsOf = ({ reaches = [EVERY_REQUEST] }: DraftChain): string[] => {
    return selectionsOf(reaches, translator).flatMap(({ path }) => path)
  }
  const sorted = drafts.toSorted((a, b) => (a.order ?? -Infinity) - (b.order ?? -Infinity) || 0)
  return sorted.flatMap((chain, position) => {
    const isRival = (other: DraftChain): boolean => {
      return chain.order === undefined || (other.order === chain.order && other.source !== chain.source)
    }
    const rivals = chain.doubt === undefined ? sorted.slice(position + 1).filter(isRival) : []
    const contested = rivals.flatMap((rival) => {
      const reaches = shared(pathsOf(chain), pathsOf(rival)).map((pattern) => ({ ...EVERY_REQUEST, pattern }))
      const doubt = unknown(`the order of the chains ${chain.name} and ${rival.name}`, chain)
      return reaches.length === 0 ? [] : [{ ...emptyDraft(`${chain.name} or ${rival.name}`, chain), reaches, doubt }]
    })
    return [...contested, chain]
  })
}

/** Patterns that take at least the paths that both lists do. */
function shared (some: string[], others: string[]): string[] {
  const compiled = (paths: string[]): Array<NonNullable<ReturnType<typeof compile>>> => {
    return paths.flatMap((path) => compile(path) ?? [])
  }
  return compiled(some).flatMap((a) => compiled(others).filter((b) => RELATIONS.mayOverlap(a, b))
    .map((b) => RELATIONS.covers(a, b) ? b.source : a.source))
}

/**
 * Our chains are chosen by path alone. One that Spring chooses by method too becomes a first rule of those after it.
 */
export function assembleChains (reading: Reading, drafts: readonly DraftChain[], around: Surroundings): JavaChain[] {
  const chains: JavaChain[] = []
  const ahead: JavaRule[] = []
  const add = (draft: DraftChain, paths: string[], rules: JavaRule[], isUnseen: boolean): void => {
    const signIns = [...draft.signIns, ...around.signIns]
    const mayKnowCallers = isUnseen || signIns.length > 0 || ahead.some(({ demand }) => demand !== 'permitAll')
    chains.push({
      name: draft.name,
      place: draft.place.file === '' ? undefined : draft.place,
      paths: paths.includes(EVERYWHERE) ? [] : paths,
      rules: behind([...draft.obstacles, ...around.obstacles], [...ahead, ...rules]),
      knowsCallers: !draft.standsAside || mayKnowCallers,
      signIns,
      isStateless: draft.isStateless || draft.standsAside
    })
  }

  for (const draft of drafts) {
    const own = draft.standsAside ? [] : ownRules(reading, draft, around)
    const { place, name: impliedBy } = draft
    for (const { path, method, doubt } of selectionsOf(draft.reaches ?? [EVERY_REQUEST], around.translator)) {
      const why = draft.doubt ?? (doubt === undefined ? undefined : unknown(doubt, draft))
      if (method !== undefined) {
        const demand = why ?? (draft.standsAside ? 'permitAll' : unknown('a chain that is chosen by method', draft))
        ahead.push({ path, method, demand, place, impliedBy })
      } else {
        // The rules behind an unknown one still show what the port is to say.
        add(
          draft,
          path,
          why === undefined ? own : [{ path: EVERYWHERE, demand: why, place: why.place, impliedBy }, ...own],
          why !== undefined
        )
      }
    }
  }
  return withRunsJoined(chains)
}

/** Each call of `ignoring()` has made a chain, and one can do for those that say the same. */
function withRunsJoined (chains: readonly JavaChain[]): JavaChain[] {
  const joined: JavaChain[] = []
  const contentOf = ({ paths, place, ...content }: JavaChain): string => JSON.stringify([content, paths.length > 0])
  for (const chain of chains) {
    const previous = joined.at(-1)
    if (previous !== undefined && contentOf(previous) === contentOf(chain)) previous.paths.push(...chain.paths)
    else joined.push(chain)
  }
  return joined
}

function ownRules (reading: Reading, chain: DraftChain, { translator, rightsFor, isMapped }: Surroundings): JavaRule[] {
  const answered = chain.answered.filter(({ path }) => isMapped(path)).map((request): JavaRule => ({
    path: request.path,
    ...(request.methods.length > 0 && { method: request.methods }),
    demand: unknown("Spring's own filter answers this request, ahead of the controller", request),
    place: request.place,
    impliedBy: 'signing in or out'
  }))
  const rules = [...answered, ...rulesOf(reading, chain, translator, rightsFor(chain))]
  const deniesTheRest = chain.engine === 'manager' && reading.version.isAtLeast(600)
  if (deniesTheRest === false || rules.some(takesEverything)) return rules
  const demand =
    deniesTheRest === true ? 'denyAll' : unknown('no rule matches, which Spring Security 6 denies and 5 allows', chain)
  return [...rules, { path: EVERYWHERE, demand, place: chain.place, impliedBy: 'the default of the chain' }]
}

function takesEverything ({ path, method, exclude }: JavaRule): boolean {
  return method === undefined && exclude === undefined && [path].flat().includes(EVERYWHERE)
}

/** The rules, with what filters may still refuse. */
function behind (obstacles: readonly Obstacle[], rules: JavaRule[]): JavaRule[] {
  const [first] = obstacles
  if (first === undefined) return rules
  const demands = obstacles.map(({ stops, why }): Demand => stops === 'anyone' ? why : anyOf(['authenticated', why]))
  const needed = (demand: Demand): Demand[] => {
    return demands.filter((_, position) => obstacles[position]?.stops === 'anyone' || mayAdmitAnonymous(demand))
  }
  const rest: JavaRule = { path: EVERYWHERE, demand: 'permitAll', place: first.why.place, impliedBy: 'a filter' }
  return [...rules, ...rules.some(takesEverything) ? [] : [rest]]
    .map((rule) => ({ ...rule, demand: allOf([rule.demand, ...needed(rule.demand)]) }))
}

function mayAdmitAnonymous (demand: Demand): boolean {
  if (typeof demand === 'string') return demand === 'permitAll' || demand === 'anonymous'
  return !('roles' in demand || 'anyAuthority' in demand)
}
