import type { Cell } from '../access-row.js'
import { callersFor, MOST_COMBINATIONS, SIGNED_IN, standsFor } from './callers.js'
import type { Caller, Gate } from './side.js'

/** `doubted` may have widened. It and `uncompared` are the two kinds that are not comparable. */
export type Kind = 'widened' | 'doubted' | 'uncompared' | 'narrowed'

/** How access changed for some callers. */
export interface Shift {
  kind: Kind
  before: Cell
  after: Cell
  /** None that another of them stands for. */
  callers: Caller[]
  /** Why it is not comparable, where `unknown` in a cell does not say. */
  reason: string | undefined
}

/** What guards one request on each side. */
export interface Gates {
  before: Gate
  after: Gate
  /** For a HEAD request: what guards GET, on each side where the same route serves both. */
  getBefore?: Gate | undefined
  getAfter?: Gate | undefined
}

type Finding = Omit<Shift, 'callers'>

export const OPENNESS = { no: 0, check: 1, partly: 1, unknown: 1, yes: 2 } as const

const OTHER_CHECK = 'the checks are not described alike'
export const OTHER_PARTS = 'a table does not show enough of the parts of this route'
const NO_COLUMN = 'a table cannot tell for this caller'
const UNREAD = 'NEEDS changed, and the cells of a table do not show for whom'
const TOO_MANY = `more than ${MOST_COMBINATIONS} combinations of roles and authorities would have to be tried`

export function isVague ({ before, after }: Shift): boolean {
  return before === 'partly' || after === 'partly'
}

export function shiftsBetween (gates: Gates, roles: readonly string[]): Shift[] {
  const { before, after, getBefore, getAfter } = gates
  const all = [before, after, getBefore, getAfter].filter((gate) => gate !== undefined)
  const { callers, isComplete } = callersFor(all, roles)
  const shifts: Shift[] = []
  for (const caller of callers) {
    const found = allowForGet(gates, caller, findingFor(before, after, caller))
    if (found !== undefined) add(shifts, found, caller)
  }

  const isUnread = before.needs !== after.needs && [before, after].some(({ requirement }) => requirement === undefined)
  const isTold = shifts.some(({ kind }) => kind === 'widened' || kind === 'doubted')
  const mayHideMore = before.cellOf(SIGNED_IN) !== 'yes' && before.cellOf(SIGNED_IN) !== 'unknown'
  if (isTold || !mayHideMore || (isComplete && !isUnread)) return shifts
  const reason = isComplete ? UNREAD : TOO_MANY
  return [...shifts, { kind: 'doubted', before: 'unknown', after: 'unknown', callers: [], reason }]
}

function add (shifts: Shift[], found: Finding, caller: Caller): void {
  const alike = shifts.filter(({ kind, after, reason }) => {
    return kind === found.kind && after === found.after && reason === found.reason
  })
  const telling = found.reason === NO_COLUMN ? [...alike, ...shifts.filter(({ kind }) => kind === 'widened')] : alike
  if (telling.some(({ callers }) => callers.some((general) => standsFor(general, caller)))) return
  const same = alike.find(({ before }) => before === found.before)
  if (same === undefined) shifts.push({ ...found, callers: [caller] })
  else same.callers.push(caller)
}

/** Undefined where access is equal. */
function findingFor (old: Gate, current: Gate, caller: Caller): Finding | undefined {
  const [told, tells] = [old.cellOf(caller), current.cellOf(caller)]
  const [before = 'unknown', after = 'unknown'] = [told, tells]
  const as = (kind: Kind, reason?: string): Finding => ({ kind, before, after, reason })
  const isWrittenAlike = old.needs === current.needs

  if (told === undefined || tells === undefined) {
    if (isWrittenAlike) return undefined
    return as(before === 'yes' || after === 'no' ? 'uncompared' : 'doubted', NO_COLUMN)
  }
  if (before === 'unknown' || after === 'unknown') {
    return as(before === 'no' || after === 'yes' ? 'doubted' : 'uncompared')
  }
  if (OPENNESS[before] !== OPENNESS[after]) return as(OPENNESS[before] < OPENNESS[after] ? 'widened' : 'narrowed')
  if (before === 'partly' || after === 'partly') {
    return before === after && isWrittenAlike ? undefined : as('doubted', OTHER_PARTS)
  }
  const hasOtherChecks = before === 'check' && old.checksFor(caller) !== current.checksFor(caller)
  return hasOtherChecks ? as('doubted', OTHER_CHECK) : undefined
}

/** HEAD shows no more than GET does, so it counts only as far as it is the more open of the two. */
function allowForGet ({ after, getBefore, getAfter }: Gates, caller: Caller, found?: Finding): Finding | undefined {
  if (found === undefined) return undefined
  const showsNoMoreThan = (get: Gate): boolean => {
    const [cell, ofGet] = [after.cellOf(caller), get.cellOf(caller)]
    if (cell === 'no' || ofGet === 'yes') return true
    return cell === ofGet && (cell !== 'check' || after.checksFor(caller) === get.checksFor(caller))
  }
  if (getAfter !== undefined && showsNoMoreThan(getAfter)) return undefined
  if (getBefore === undefined || found.kind === 'narrowed') return found

  const fromGet = findingFor(getBefore, after, caller)
  if (fromGet === undefined || fromGet.kind === 'narrowed' || fromGet.before === 'yes') return undefined
  const isOpenQuestion = found.kind === 'widened' && fromGet.kind !== 'widened'
  return isOpenQuestion ? { ...found, kind: 'doubted', reason: 'GET may have been open to this caller before' } : found
}
