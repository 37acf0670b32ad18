import { unknown } from '../demands.js'
import { parseLogic, SPEL, type Logic } from '../logic.js'
import type { Undecided } from '../model.js'
import type { Merged } from '../source/annotations.js'
import { textsOf } from '../source/values.js'
import { holdsFor } from './profiles.js'
import type { Settings } from './settings.js'

/** Whether something is there when the application runs. */
export type Presence = boolean | Undecided

/** They hold wherever there are requests to ask about. */
const ALWAYS = ['ConditionalOnWebApplication']
const COMPARISON = /^'([^']*)'\s*(==|!=)\s*'([^']*)'$/

export function both (a: Presence, b: Presence): Presence {
  return b === false || a === true ? b : a
}

/** By `@Profile` and the `@Conditional` family. */
export function presenceUnder (annotations: readonly Merged[], settings: Settings): Presence {
  return annotations.map((annotation): Presence => {
    const { name, text } = annotation
    if (name !== 'Profile' && (!name.startsWith('Conditional') || ALWAYS.includes(name))) return true
    const holds =
      name === 'Profile'
        ? profileHolds(textsOf(annotation.get('value')), settings)
        : conditionHolds(annotation, settings)
    return (
      holds ??
      unknown(`only under ${name === 'Profile' ? text.replace(/\s+/g, ' ') : /^@[\w.]+/.exec(text)?.[0]}`, annotation)
    )
  }).reduce(both, true)
}

/** Any of the expressions. Undefined while the profiles are open. */
export function profileHolds (expressions: string[] | undefined, { profiles }: Settings): boolean | undefined {
  return profiles && expressions?.some((expression) => holdsFor(expression, profiles))
}

function conditionHolds (annotation: Merged, settings: Settings): boolean | undefined {
  if (annotation.name === 'ConditionalOnProperty') return propertyHolds(annotation, settings)
  const expression = annotation.name === 'ConditionalOnExpression' ? annotation.get('value') : undefined
  if (typeof expression !== 'string') return undefined
  return expressionHolds(parseLogic(expression.replace(/^#\{([^]*)\}$/, '$1'), SPEL), settings)
}

function propertyHolds (annotation: Merged, settings: Settings): boolean | undefined {
  const [prefix] = textsOf(annotation.get('prefix') ?? '') ?? []
  const [wanted] = textsOf(annotation.get('havingValue') ?? '') ?? []
  const names = textsOf(annotation.get('value', 'name'))
  if (prefix === undefined || wanted === undefined || names === undefined) return undefined
  return allHold(names.map((name) => {
    const value = settings.stated(prefix.replace(/(?<=[^.])$/, '.') + name)?.toLowerCase()
    return value === undefined ? undefined : wanted === '' ? value !== 'false' : value === wanted.toLowerCase()
  }))
}

function allHold (outcomes: Array<boolean | undefined>): boolean | undefined {
  return outcomes.includes(false) ? false : outcomes.includes(undefined) ? undefined : true
}

function not (outcome: boolean | undefined): boolean | undefined {
  return outcome === undefined ? undefined : !outcome
}

function expressionHolds (logic: Logic, settings: Settings): boolean | undefined {
  if (logic.kind === 'not') return not(expressionHolds(logic.member, settings))
  if (logic.kind === 'and') return allHold(logic.members.map((member) => expressionHolds(member, settings)))
  if (logic.kind === 'or') return not(allHold(logic.members.map((member) => not(expressionHolds(member, settings)))))
  const filled = logic.text.replace(/\$\{([^{}:]*)(:[^{}]*)?\}/g, (whole, key: string) => settings.stated(key) ?? whole)
  const [, left, operator, right] = filled.includes('${') ? [] : COMPARISON.exec(filled) ?? []
  if (operator !== undefined) return (left === right) === (operator === '==')
  return /^(true|false)$/i.test(filled) ? filled.toLowerCase() === 'true' : undefined
}
