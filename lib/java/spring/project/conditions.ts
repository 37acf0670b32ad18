import { enumerate } from '../../../common/wording.js'
import { unknown } from '../demands.js'
import { parseLogic, SPEL, type Logic } from '../logic.js'
import type { Undecided } from '../model.js'
import type { Merged } from '../source/annotations.js'
import { flatten, is, textsOf } from '../source/values.js'
import { quote } from '../wording.js'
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
  return annotations.map((annotation) => presenceBy(annotation, settings)).reduce(both, true)
}

function presenceBy (annotation: Merged, settings: Settings): Presence {
  const { name, source } = annotation
  if (name === 'Profile') {
    const holds = profileHolds(textsOf(annotation.get('value')), settings)
    return holds ?? unknown(`only under ${quote(source.node.text)}`, annotation)
  }
  if (!name.startsWith('Conditional') || ALWAYS.includes(name)) return true
  const open = propertiesOf(annotation).filter((key) => settings.stated(key) === undefined)
  const what = open.length > 0 ? `a condition on ${enumerate(open)}` : `@${name}`
  return conditionHolds(annotation, settings) ?? unknown(`only under ${what}`, annotation)
}

function propertiesOf (annotation: Merged): string[] {
  const values = textsOf(annotation.get('value', 'name')) ?? []
  if (annotation.name === 'ConditionalOnExpression') return [...new Set(values.join().match(/(?<=\$\{)[^{}:]+/g))]
  const prefix = annotation.get('prefix') ?? ''
  const isKnown = annotation.name === 'ConditionalOnProperty' && typeof prefix === 'string'
  return isKnown ? values.map((name) => prefix.replace(/(?<=[^.])$/, '.') + name) : []
}

/** Any of the expressions. Undefined while the profiles are open. */
export function profileHolds (expressions: string[] | undefined, { profiles }: Settings): boolean | undefined {
  return profiles && expressions?.some((expression) => holdsFor(expression, profiles))
}

function conditionHolds (annotation: Merged, settings: Settings): boolean | undefined {
  const classes =
    annotation.name === 'ConditionalOnClass' ? flatten([annotation.get('value'), annotation.get('name')]) : []
  if (classes.length > 0 && classes.every((value) => is('class', value))) return true
  if (annotation.name === 'ConditionalOnProperty') return propertyHolds(annotation, settings)
  const expression = annotation.name === 'ConditionalOnExpression' ? annotation.get('value') : undefined
  if (typeof expression !== 'string') return undefined
  return expressionHolds(parseLogic(expression.replace(/^#\{([^]*)\}$/, '$1'), SPEL), settings)
}

function propertyHolds (annotation: Merged, settings: Settings): boolean | undefined {
  const wanted = annotation.get('havingValue') ?? ''
  const keys = propertiesOf(annotation)
  if (typeof wanted !== 'string' || keys.length === 0) return undefined
  const fits = (value: string): boolean => wanted === '' ? value !== 'false' : value === wanted.toLowerCase()
  const values = keys.map((key) => settings.stated(key)?.toLowerCase())
  return allHold(values.map((value) => value === undefined ? undefined : fits(value)))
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
