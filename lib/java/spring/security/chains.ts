import { allOf, anyOf, undecidedIn, unknown } from '../demands.js'
import type { Demand, JavaChain, JavaMapping, JavaRule, SignIn } from '../model.js'
import type { Reading } from '../reading.js'
import type { Translator } from './ant-patterns.js'
import type { Answered, DraftChain, Obstacle } from './draft.js'
import { EVERY_REQUEST } from './matchers.js'
import type { Rights } from './rights.js'
import { rulesOf, selectionsOf } from './rules.js'

/** What the chains of an application have in common. */
export interface Surroundings {
  translator: Translator
  mappings: readonly JavaMapping[]
  rightsFor (chain: DraftChain): Rights
  /** Those that the servlet container asks for every request, whichever chain takes it. */
  obstacles: Obstacle[]
  /** Those that Spring Security adds to each of its rules. */
  ofEveryRule: Obstacle[]
  signIns: SignIn[]
}

const EVERYWHERE = '/**'

/** Our chains are chosen by path alone. One that is chosen by method too becomes a first rule of those after it. */
export function assembleChains (reading: Reading, drafts: readonly DraftChain[], around: Surroundings): JavaChain[] {
  const chains: JavaChain[] = []
  const ahead: JavaRule[] = []
  for (const draft of drafts) {
    const { place, name: impliedBy, standsAside } = draft
    const own = standsAside ? [] : ownRules(reading, draft, around)
    for (const { path, method, doubt } of selectionsOf(draft.reaches ?? [EVERY_REQUEST], around.translator)) {
      const why = draft.doubt ?? (doubt === undefined ? undefined : unknown(doubt, draft))
      if (method === undefined) {
        // The rules behind an unknown one still show what the port is to say.
        const unseen: JavaRule[] = why ? [{ path: EVERYWHERE, demand: why, place: why.place, impliedBy }] : []
        chains.push(chainOf(draft, path, [...ahead, ...unseen], own, around))
      } else {
        const demand = why ?? (standsAside ? 'permitAll' : unknown('a chain that is chosen by method', draft))
        ahead.push({ path, method, demand, place, impliedBy })
      }
    }
  }
  return withRunsJoined(chains)
}

function chainOf (
  draft: DraftChain, paths: string[], ahead: JavaRule[], own: JavaRule[], around: Surroundings
): JavaChain {
  const signIns = [...draft.signIns, ...around.signIns]
  const ofEveryRule = draft.standsAside ? [] : around.ofEveryRule
  // A filter that is a bean is met in its chain, and again outside.
  const isOwn = ({ why }: Obstacle): boolean => around.obstacles.every((other) => other.why.reason !== why.reason)
  const ownObstacles = [...draft.obstacles.filter(isOwn), ...ofEveryRule]
  const mayKnowCallers = signIns.length > 0 || ahead.some(({ demand }) => demand !== 'permitAll')
  return {
    name: draft.name,
    place: draft.place.file === '' ? undefined : draft.place,
    paths: paths.includes(EVERYWHERE) ? [] : paths,
    rules: behind(around.obstacles, [...ahead, ...behind(ownObstacles, own)]),
    knowsCallers: !draft.standsAside || mayKnowCallers,
    signIns,
    isStateless: draft.isStateless || draft.standsAside,
    isUncertain: ahead.some(takesEverything) || draft.isPartial === true
  }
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

function ownRules (reading: Reading, chain: DraftChain, around: Surroundings): JavaRule[] {
  const { translator, rightsFor, mappings } = around
  const isServed = (request: Answered): boolean => mappings.some(({ paths, methods }) => {
    const takesMethod =
      methods.length === 0 || request.methods.length === 0 || methods.some((one) => request.methods.includes(one))
    return takesMethod && paths.includes(request.path)
  })
  const answered = chain.answered.filter(isServed).map((request): JavaRule => ({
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
  const addedTo = (demand: Demand): Demand[] => obstacles.flatMap(({ stops, why }) => {
    if (undecidedIn(demand, 'unknown')[0] === demand) return []
    if (stops === 'anyone') return why
    return mayAdmitAnonymous(demand) ? anyOf(['authenticated', why]) : []
  })
  const rest: JavaRule = { path: EVERYWHERE, demand: 'permitAll', place: first.why.place, impliedBy: 'a filter' }
  return [...rules, ...rules.some(takesEverything) ? [] : [rest]]
    .map((rule) => ({ ...rule, demand: allOf([rule.demand, ...addedTo(rule.demand)]) }))
}

function mayAdmitAnonymous (demand: Demand): boolean {
  if (typeof demand === 'string') return demand === 'permitAll' || demand === 'anonymous'
  return !('roles' in demand || 'anyAuthority' in demand)
}
