import { enumerate } from '../common/wording.js'
import { namesServlet, Stage, type MappedFilter } from '../filters/filters.js'
import { describePatterns } from '../paths/path-selector.js'
import type { Survey } from './survey.js'
import type { Target } from './targets.js'

/** A filter that runs on clients' requests to a target. */
export interface Cover {
  filter: MappedFilter
  /** Empty when it covers every path of the target. */
  where: string
}

export function coversOf (survey: Survey, target: Target): Cover[] {
  return survey.context.filters.all
    .filter(({ dispatchers }) => dispatchers.includes('REQUEST'))
    .flatMap((filter) => coverOf(survey, target, filter) ?? [])
    .sort((a, b) => a.filter.stage - b.filter.stage)
}

function coverOf (survey: Survey, target: Target, filter: MappedFilter): Cover | undefined {
  const { region, endpoint } = target
  const { included, excluded } = filter
  if (survey.anyCovers(excluded, region)) return undefined
  const exceptions = survey.anyMayOverlap(excluded, region) ? `except ${describePatterns(excluded)}` : ''
  if (namesServlet(filter, endpoint?.name) || survey.anyCovers(included, region)) return { filter, where: exceptions }

  const patterns = included.filter((pattern) => survey.mayServe(target, pattern))
  if (patterns.length === 0) return undefined
  return { filter, where: `${describePatterns(patterns)} ${exceptions}`.trimEnd() }
}

/** Each filter once, however often it is mapped. */
export function describeCovers (covers: readonly Cover[]): string[] {
  const names = new Set(covers.map(({ filter }) => filter.config.name))
  return [...names].map((name) => {
    const places = covers.filter(({ filter }) => filter.config.name === name).map(({ where }) => where)
    return places.includes('') ? name : `${name} (${[...new Set(places)].join(', ')})`
  })
}

/** What the rules refuse stays refused, unless a filter comes before them: that one may sign the caller in. */
export function decidingFilters (filters: readonly MappedFilter[], isDenied: boolean): MappedFilter[] {
  const deciding = filters.filter(({ decidesAccess }) => decidesAccess)
  return isDenied ? deciding.filter(({ stage }) => stage !== Stage.afterAuthorization) : deciding
}

/** As in "the filters a and b decide". */
export function describeDeciders (names: readonly string[]): string {
  return names.length === 1 ? `the filter ${names.join()} decides` : `the filters ${enumerate(names)} decide`
}
