import { METHODS } from 'node:http'
import { appendTo } from '../../../common/values.js'
import { anyOf, mapLeaves, undecidedIn, unknown } from '../demands.js'
import type { Demand, JavaRule, Undecided } from '../model.js'
import { advise, type Reading } from '../reading.js'
import { compile, RELATIONS, type Translator } from './ant-patterns.js'
import type { DraftChain, DraftRule } from './draft.js'
import type { Reach } from './matchers.js'
import type { Rights } from './rights.js'

/** The paths of some reaches that have one method, and are all sure or all in one doubt. */
export interface Selection {
  path: string[]
  method?: string[]
  doubt: string | undefined
}

/** The sure ones come first. */
export function selectionsOf (reaches: readonly Reach[], translator: Translator): Selection[] {
  const sure = new Map<string, string[]>()
  const doubtful = new Map<string, string[]>()
  for (const reach of reaches.filter(({ method }) => method === undefined || METHODS.includes(method))) {
    const translation = translator.translate(reach)
    for (const path of translation.paths) appendTo(sure, `${reach.method ?? ''} `, path)
    for (const path of translation.doubtful) appendTo(doubtful, `${reach.method ?? ''} ${translation.doubt}`, path)
  }
  return [...sure, ...doubtful].map(([key, paths]) => {
    const [method = '', ...doubt] = key.split(' ')
    return {
      path: [...new Set(paths)],
      ...(method !== '' && { method: [method] }),
      doubt: doubt.join(' ') || undefined
    }
  })
}

/** The rules of a chain, without what it does for a request that none of them matches. */
export function rulesOf (reading: Reading, chain: DraftChain, translator: Translator, rights: Rights): JavaRule[] {
  for (const rule of chain.rules) rule.isUnresolved = undecidedIn(rule.asking(rights), 'unknown').length > 0
  const drafts = [...chain.permitted, ...withOverwritten(reading, chain)]
  const rules = drafts.flatMap((draft) => {
    for (const { pattern } of draft.reaches.filter((reach) => translator.neverMatches(reach))) {
      const message = `the pattern '${pattern}' matches no request, as it has no leading slash`
      advise(reading, 'DEAD_PATTERN', draft, message, "Start it with '/'")
    }
    const fallsThrough = draft.fallsThrough === true && draft.doubt === undefined
    const asked = withoutAnonymous(chain, draft.asking(rights))
    return selectionsOf(draft.reaches, translator).map((selection) => ({
      rule: ruleOf(draft, selection, asked),
      fallsThrough
    }))
  })
  const kept = rules.filter(({ fallsThrough }) => !fallsThrough).map(({ rule }) => rule)
  const opened = rules.filter(({ fallsThrough }) => fallsThrough).flatMap(({ rule }) => openedForQuery(rule, kept))
  return [...opened, ...kept]
}

function ruleOf (draft: DraftRule, { doubt, ...selection }: Selection, asked: Demand): JavaRule {
  const { place, impliedBy, requireHttps } = draft
  const why = draft.doubt ?? (doubt === undefined ? undefined : unknown(doubt, draft))
  return {
    ...selection,
    demand: why ?? asked,
    place,
    ...(why && { isUncertain: true }),
    ...(impliedBy && { impliedBy }),
    ...(requireHttps && { requireHttps })
  }
}

/** With another query the next rule for the path applies. Where that cannot be told, it is left to the check. */
function openedForQuery (rule: JavaRule, others: readonly JavaRule[]): JavaRule[] {
  const pattern = compile(String(rule.path))
  const takesIt = ({ path }: JavaRule): boolean => [path ?? []].flat().some((other) => {
    const outer = compile(other)
    return outer !== undefined && pattern !== undefined && RELATIONS.mayOverlap(outer, pattern)
  })
  const next = others.find(takesIt)
  const demand = next === undefined || next.method !== undefined ? rule.demand : anyOf([next.demand, rule.demand])
  return demand === 'permitAll' ? [] : [{ ...rule, demand }]
}

/** Without Spring's anonymous user, the interceptor refuses a caller who is not signed in before it asks any rule. */
function withoutAnonymous ({ hasAnonymous, engine }: DraftChain, demand: Demand): Demand {
  if (hasAnonymous) return demand
  const changed = mapLeaves(demand, (leaf) => leaf === 'anonymous' ? 'denyAll' : leaf)
  return changed === 'permitAll' && engine === 'interceptor' ? 'authenticated' : changed
}

/** Where Spring keeps the rules in a map, a later rule with the same matcher takes the place of the earlier one. */
function withOverwritten (reading: Reading, { rules, engine, isXml }: DraftChain): DraftRule[] {
  const { version } = reading
  const isMap = isXml === true || engine === 'interceptor' || version.isAtLeast(507) === false
  const keyOf = ({ pattern, method, style, doubt }: Reach): string | undefined => {
    // MVC matchers could be equal only in 6.0.
    const canBeEqual = isXml === true || style === 'ant' || (version.isAtLeast(600) && version.isAtLeast(601) === false)
    return isMap && canBeEqual && doubt === undefined ? JSON.stringify([pattern, method, style]) : undefined
  }
  const lastByKey = new Map(rules.flatMap((rule) => rule.reaches.map((reach) => [keyOf(reach), rule])))
  lastByKey.delete(undefined)

  const seen = new Set<string | undefined>()
  return rules.flatMap((rule) => {
    const byWinner = new Map<DraftRule, Reach[]>()
    for (const reach of rule.reaches) {
      const key = keyOf(reach)
      if (key === undefined || !seen.has(key)) appendTo(byWinner, lastByKey.get(key) ?? rule, reach)
      if (rule.doubt === undefined) seen.add(key)
    }
    return [...byWinner].map(([winner, reaches]) => {
      if (winner !== rule) adviseOnOverwritten(reading, rule, winner, reaches)
      const doubt: Undecided | undefined = rule.doubt ?? winner.doubt
      return { ...winner, reaches, doubt }
    })
  })
}

function adviseOnOverwritten (reading: Reading, loser: DraftRule, winner: DraftRule, reaches: Reach[]): void {
  const patterns = reaches.map(({ pattern }) => `'${pattern}'`).join(', ')
  const message = `the rule on line ${winner.place.line} repeats ${patterns}, and so replaces the earlier one`
  advise(reading, 'OVERWRITTEN_RULE', loser, message, 'Keep one of the two')
}
