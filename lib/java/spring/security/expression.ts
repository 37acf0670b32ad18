import { allOf, anyOf, check, unknown, type Written } from '../demands.js'
import { parseLogic, SPEL, splitOutside, type Logic } from '../logic.js'
import type { Demand } from '../model.js'

/** What the names in an expression stand for. */
interface Vocabulary {
  roleInExpression (name: string, written: Written): Demand
  authority (name: string, written: Written): Demand
  constant (className: string, field: string): string | undefined
}

const LONGEST_EXPRESSION = 4096
const KEYWORDS: ReadonlyMap<string, Demand> = new Map<string, Demand>([
  ['permitAll', 'permitAll'], ['true', 'permitAll'], ['denyAll', 'denyAll'], ['false', 'denyAll'],
  ['isAuthenticated', 'authenticated'], ['authenticated', 'authenticated'],
  ['isFullyAuthenticated', 'fullyAuthenticated'], ['fullyAuthenticated', 'fullyAuthenticated'],
  ['isAnonymous', 'anonymous'], ['anonymous', 'anonymous']
])
const HOLDING = /^has(Any|All)?(Role|Authorit)(?:s|y|ies)?\s*\(([^]*)\)$/
const TEXT = /^'([^'{]*)'$|^"([^"{]*)"$/
const CONSTANT = /^T\(([\w.$]+)\)\.(\w+)$/

/** For SpEL. Roles, authorities, `and` and `or` are evaluated, and each other part is a check. */
export function demandOfExpression (expression: string, rights: Vocabulary, written: Written): Demand {
  if (expression.length > LONGEST_EXPRESSION) return unknown('an expression that is too long to read', written)

  function demandOf (logic: Logic): Demand {
    if (logic.kind === 'and') return allOf(logic.members.map(demandOf))
    if (logic.kind === 'or') return anyOf(logic.members.map(demandOf))
    if (logic.kind === 'term') return demandOfTerm(logic.text) ?? check(logic.text, written)
    const negated = demandOf(logic.member)
    return negated === 'anonymous'
      ? 'authenticated'
      : negated === 'authenticated'
        ? 'anonymous'
        : check(logic.text, written)
  }

  function demandOfTerm (term: string): Demand | undefined {
    const [, quantity, kind, list] = HOLDING.exec(term) ?? []
    if (list === undefined) return KEYWORDS.get(term.replace(/\s*\(\s*\)$/, ''))
    const given = splitOutside(list, /,/y).map((argument) => textOf(argument.trim()))
    const names = given.filter((name) => name !== undefined)
    if (names.length < given.length) return undefined
    const each = names.map((name) =>
      kind === 'Role' ? rights.roleInExpression(name, written) : rights.authority(name, written)
    )
    return quantity === 'All' ? allOf(each) : anyOf(each)
  }

  function textOf (argument: string): string | undefined {
    const [, className, field = ''] = CONSTANT.exec(argument) ?? []
    return className === undefined ? TEXT.exec(argument)?.slice(1).join('') : rights.constant(className, field)
  }

  return demandOf(parseLogic(expression, SPEL))
}
