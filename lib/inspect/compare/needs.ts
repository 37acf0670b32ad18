import type { AnyRequirement, UserRequirement } from '../../authorization/access.js'
import { standInFor, type StandIn } from '../../authorization/stand-in.js'

const KEYWORDS = ['permitAll', 'denyAll', 'authenticated', 'fullyAuthenticated', 'anonymous'] as const
const FOR_NOBODY = ['a dispatch', 'no chain serves it', 'role *, but the file has no role']
const NOTHING: UserRequirement<never> = { kind: 'user', roles: [], authorities: [], anyAuthority: [], check: undefined }
const DEEPEST_NESTING = 20

const HTTPS = /(^|, )over HTTPS(?=$|; )/
const DECIDERS = /(?:^|; )(the filters? .* decides?)$/s
// An expression may hold an 'and' of its own.
const NEXT_DEMAND = new RegExp('^ and (?=role |authority |the check |unknown \\(|a(?:ny|ll)Of\\(|' +
  `(?:a check|${KEYWORDS.join('|')})(?: and |$))`)
const NEXT_MEMBER = /^; /
const NEXT_PLACE = /^; (?=at |elsewhere: )/
/** A function of the application's, which unlike an expression of Spring's is never asked about anonymous callers. */
const OWN_CHECK = /^(a check|the check [\w$ ]+\(\))$/

/** The paths of a route that one rule guards, as NEEDS names them. */
export interface Place {
  /** None for all that is left. */
  included: string[]
  excluded: string[]
  needs: string
}

export function mentionsHttps (needs: string): boolean {
  return HTTPS.test(needs)
}

/** None if the whole route has one rule. */
export function placesIn (needs: string): Place[] {
  if (!needs.startsWith('at ')) return []
  const deciders = DECIDERS.exec(needs)?.[0] ?? ''
  return splitOutsideBrackets(needs.replace(DECIDERS, ''), NEXT_PLACE).map((part) => {
    const [where = '', ...demands] = splitOutsideBrackets(part, /^: /)
    const [included, excluded] = where.startsWith('at ') ? where.slice('at '.length).split(' except ') : []
    const listOf = (text: string | undefined): string[] => text?.split(', ') ?? []
    return { included: listOf(included), excluded: listOf(excluded), needs: demands.join(': ') + deciders }
  })
}

/** Reads back what a table says under NEEDS. Undefined for a text of another form. */
export function readNeeds (needs: string): AnyRequirement | undefined {
  if (needs.startsWith('nothing: ')) return { kind: 'permitAll' }
  const deciders = DECIDERS.exec(needs)?.[1]
  const demands = readDemands(needs.replace(DECIDERS, '').replace(HTTPS, '') || 'permitAll', 0)
  if (deciders === undefined || demands === undefined) return demands
  return { kind: 'allOf', members: [demands, leftTo('unknown', deciders)] }
}

function readDemands (text: string, depth: number): AnyRequirement | undefined {
  if (depth > DEEPEST_NESTING) return undefined
  return groupOf('allOf', splitOutsideBrackets(text, NEXT_DEMAND).map((demand) => readDemand(demand, depth)))
}

function groupOf (kind: 'anyOf' | 'allOf', read: Array<AnyRequirement | undefined>): AnyRequirement | undefined {
  const members = read.filter((member) => member !== undefined)
  if (members.length < read.length) return undefined
  return members.length === 1 ? members[0] : { kind, members }
}

function readDemand (text: string, depth: number): AnyRequirement | undefined {
  const keyword = FOR_NOBODY.includes(text) ? 'denyAll' : KEYWORDS.find((word) => word === text)
  if (keyword !== undefined) return { kind: keyword }
  const [, kind, members = ''] = /^(anyOf|allOf)\((.*)\)$/s.exec(text) ?? []
  if (kind === 'anyOf' || kind === 'allOf') {
    return groupOf(kind, splitOutsideBrackets(members, NEXT_MEMBER).map((member) => readDemands(member, depth + 1)))
  }
  const namesAfter = (word: string): string[] => text.slice(word.length).split(' or ')
  if (text.startsWith('role ')) return { ...NOTHING, roles: namesAfter('role ') }
  if (text.startsWith('authority ')) return { ...NOTHING, anyAuthority: namesAfter('authority ') }
  if (OWN_CHECK.test(text)) return { kind: 'allOf', members: [{ kind: 'authenticated' }, leftTo('check', text)] }
  if (text.startsWith('the check ')) return leftTo('check', text)
  return text.startsWith('unknown (') ? leftTo('unknown', text) : undefined
}

function leftTo (outcome: StandIn['outcome'], text: string): AnyRequirement {
  return { ...NOTHING, check: standInFor({ outcome, text }) }
}

/** `separator` is anchored at its start. */
function splitOutsideBrackets (text: string, separator: RegExp): string[] {
  const parts: string[] = []
  let start = 0
  let depth = 0
  for (const { 0: character, index } of text.matchAll(/[(){} ;:]/g)) {
    if ('({'.includes(character)) depth++
    if (')}'.includes(character)) depth--
    const found = depth === 0 && index >= start ? separator.exec(text.slice(index))?.[0] : undefined
    if (found === undefined) continue
    parts.push(text.slice(start, index))
    start = index + found.length
  }
  return [...parts, text.slice(start)]
}
