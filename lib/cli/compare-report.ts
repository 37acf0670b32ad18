import { appendTo } from '../common/values.js'
import { describeCaller } from '../inspect/compare/callers.js'
import {
  describeRoute, type Change, type Comparison, type NewRoute, type OpenQuestion, type RouteName
} from '../inspect/compare/comparison.js'

const MOST_CALLERS_NAMED = 8

/** A route, and the request that shows what happened to it. */
export interface Line {
  route: string
  request: string | undefined
}

/** The routes to which the same happened. */
export interface Group {
  /** The first says what, and the others why. */
  heading: string[]
  lines: Line[]
}

export interface Section {
  title: string
  groups: Group[]
}

/** What the text and the Markdown both say, the most urgent first. Nothing in it is escaped. */
export function sectionsOf (comparison: Comparison): Section[] {
  const { widened, notComparable, httpsDropped, newRoutes, missingRoutes, narrowed } = comparison
  const questions = (mayHaveWidened: boolean): Group[] => {
    return groupsOf(notComparable.filter((one) => one.mayHaveWidened === mayHaveWidened), headingOfQuestion)
  }
  return [
    { title: 'Widened', groups: groupsOf(widened, headingOfChange) },
    { title: 'Not comparable, and may have widened', groups: questions(true) },
    { title: 'HTTPS no longer required', groups: groupsOf(httpsDropped, (change) => [describeNeeds(change)]) },
    { title: 'New routes', groups: groupsOf(newRoutes, headingOfNewRoute) },
    { title: 'Missing routes', groups: groupsOf(missingRoutes, () => []) },
    { title: 'Narrowed', groups: groupsOf(narrowed, headingOfChange) },
    { title: 'Not comparable', groups: questions(false) }
  ].filter(({ groups }) => groups.length > 0)
}

/** Counts routes, however many ways each changed in. */
export function summaryOf (comparison: Comparison): string {
  const { widened, notComparable, httpsDropped, newRoutes, missingRoutes, narrowed, unchanged } = comparison
  const count = (routes: readonly RouteName[]): number => new Set(routes.map(nameOf)).size
  const doubted = count(notComparable.filter(({ mayHaveWidened }) => mayHaveWidened))
  const counts = [
    `${count(widened)} widened`,
    `${count(narrowed)} narrowed`,
    `${count(newRoutes)} new`,
    `${count(missingRoutes)} missing`,
    `${count(notComparable)} not comparable${doubted > 0 ? ` (${doubted} may have widened)` : ''}`,
    ...httpsDropped.length > 0 ? [`${count(httpsDropped)} without HTTPS`] : [],
    `${unchanged} unchanged`
  ]
  return `Routes: ${counts.join(', ')}.`
}

function groupsOf<Item extends RouteName> (items: readonly Item[], headingOf: (item: Item) => string[]): Group[] {
  const byHeading = new Map<string, Item[]>()
  for (const item of items) appendTo(byHeading, JSON.stringify(headingOf(item)), item)
  return [...byHeading.values()].map((alike) => {
    return { heading: alike.slice(0, 1).flatMap(headingOf), lines: alike.map(lineOf) }
  })
}

function nameOf (route: RouteName): string {
  return `${route.methods.join()} ${describeRoute(route)}`
}

function lineOf (item: RouteName | Change): Line {
  if (!('request' in item)) return { route: nameOf(item), request: undefined }
  const route = item.formerly === null ? nameOf(item) : `${nameOf(item)} (was served by ${item.formerly})`
  if (item.request === null) return { route, request: undefined }
  const { method, url, headers, as } = item.request
  const fields = Object.entries(headers).map(([name, value]) => `'${name}: ${value}'`).join(', ')
  return { route, request: `${method} ${url}${fields && ` with ${fields}`} as ${describeCaller(as)}` }
}

/** Without an 'and', which would read as one caller who holds both. */
function listOf (callers: readonly string[]): string {
  const more = callers.length - MOST_CALLERS_NAMED
  return [...callers.slice(0, MOST_CALLERS_NAMED), ...more > 0 ? [`${more} more`] : []].join(', ')
}

function describeNeeds ({ before, after }: Change): string {
  if (before.needs === after.needs) return `needs ${after.needs}, on both sides`
  return `was ${before.needs}; now ${after.needs}`
}

function headingOfChange (change: Change): string[] {
  const { callers, before, after } = change
  return [`${listOf(callers)}: ${before.cell} -> ${after.cell}`, describeNeeds(change)]
}

function headingOfQuestion (question: OpenQuestion): string[] {
  const reasons = question.reason === null ? [] : [question.reason]
  if (question.callers.length > 0) return [...headingOfChange(question), ...reasons]
  return question.after.needs === '' ? reasons : [...reasons, describeNeeds(question)]
}

function headingOfNewRoute ({ reach, needs }: NewRoute): string[] {
  const cells = reach.map(({ cell, callers }) => `${listOf(callers)}: ${cell}`)
  return [cells.join('; ') || 'nobody', `needs ${needs}`]
}
