import { undecidedIn } from '../spring/demands.js'
import type { Demand, Undecided } from '../spring/model.js'
import { describePlace, quote } from '../spring/wording.js'
import { array, commented, object, oneOrMany, type Code } from './code.js'
import { quotation, stringLiteral } from './text.js'

/** The value of an `auth`. */
export function accessCode (demand: Demand): Code {
  if (typeof demand === 'string') return stringLiteral(demand)
  if ('anyOf' in demand) return object({ anyOf: array(demand.anyOf.map(accessCode)) })
  if ('allOf' in demand) return object({ allOf: array(demand.allOf.map(accessCode)) })
  if ('roles' in demand) return object({ roles: oneOrMany(demand.roles) })
  if ('anyAuthority' in demand) return object({ anyAuthority: oneOrMany(demand.anyAuthority) })
  return commented(explain(demand), object({ check: 'notPorted' }))
}

function explain ({ undecided, reason, original, place }: Undecided): string[] {
  const task = undecided === 'check' ? 'port this check' : `this was not understood (${quote(reason)})`
  // The annotation may name a constant, and then only `reason` has the expression.
  const expression = undecided === 'check' && !original.includes(reason) ? quotation(reason) : []
  return [`TODO: ${task}, from ${describePlace(place)}`, ...quotation(original), ...expression]
}

/** What a file with these demands imports from `placeholders.ts`. */
export function placeholdersFor (holders: ReadonlyArray<{ demand: Demand | undefined }>): string[] {
  return holders.some(({ demand }) => undecidedIn(demand).length > 0) ? ['notPorted'] : []
}
