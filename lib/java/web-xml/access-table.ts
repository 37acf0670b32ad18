import { listOf } from '../../common/declaration.js'
import { appendTo } from '../../common/values.js'
import type { Filter } from '../../filters/filters.js'
import { columnsOf, type AccessRow } from '../../inspect/access-row.js'
import { distinctInOrder, rowsOfTargets, type AccessTable, type TableView } from '../../inspect/access-table.js'
import type { Survey } from '../../inspect/survey.js'
import { RequestPath } from '../../paths/request-path.js'
import type { ServletPattern } from '../../paths/servlet-pattern.js'
import { sampleEachArea, sampleOf } from './areas.js'
import { BUILT_INS } from './built-ins.js'
import type { Descriptor } from './descriptor.js'
import { parsePattern } from './patterns.js'
import { Prober, type Probe } from './probe.js'
import { divide, isRest, type Region } from './regions.js'

/** A row of a descriptor's table. */
export interface DescriptorRow extends AccessRow {
  /** The rows that take some paths of this one's pattern, and give them another access. */
  except?: string[]
}

const MOST_EXCEPTIONS_NAMED = 2

/**
 * Rows for the patterns of servlets, constraints and security filters, and for the rest. In Tomcat something may
 * stand behind any path, so they divide all paths, and not just those of the file's servlets.
 */
export function tableOfDescriptor (survey: Survey, descriptor: Descriptor, view: TableView): AccessTable {
  const { context, targets } = survey
  const columns = columnsOf(survey, view.authorities)
  const prober = new Prober(context, columns)
  const { heads, others } = patternsOf(descriptor)
  const asked = view.within === undefined ? [] : patternsFor(view.within.source)
  const samples = sampleEachArea([...heads, ...others, ...asked])
  // What lies under /WEB-INF must not pass for a part of an open row.
  const hidden = [...others, ...asked].filter((pattern) => prober.at(sampleOf(pattern)).isRefused)
  const regions = divide([...heads, ...hidden], samples, (path) => prober.at(path).signature)

  const { leniency } = context.mounts
  const isAsked = (path: string): boolean => view.within?.matches(new RequestPath(path, leniency)) ?? true
  const shown = regions.filter(({ samples }) => samples.some(isAsked))
  const rowsWhere = (test: (region: Region) => boolean): AccessRow[] => {
    return shown.filter(test).flatMap((region) => rowsOf(region, prober, regions.length === 1))
  }
  const ofFormLogin = rowsOfTargets(survey, targets.filter(({ route }) => route !== undefined), columns, view)
  const ofPatterns = distinctInOrder([...rowsWhere(({ pattern }) => !isRest(pattern)), ...ofFormLogin])
  return { ...columns, routes: [...ofPatterns, ...rowsWhere(({ pattern }) => isRest(pattern))] }
}

/** `heads` get rows of their own. The others only bring a servlet or a filter to some paths of a row. */
function patternsOf ({ options, constraints }: Descriptor): { heads: ServletPattern[], others: ServletPattern[] } {
  const { servlets = [], filters = [] } = options
  const ofServlets = servlets.flatMap(({ name, urlPatterns }) => {
    return listOf(urlPatterns).filter((pattern) => name !== 'jsp' || !BUILT_INS.jsp.patterns.includes(pattern))
  })
  const deciding = filters.filter(({ decidesAccess, dispatchers = 'REQUEST' }) => {
    return decidesAccess === true && listOf(dispatchers).includes('REQUEST')
  })
  const ofDeciding = deciding.flatMap(patternsOfFilter).filter((pattern) => pattern !== '/*')
  return {
    heads: [...new Set([...ofServlets, ...constraints.keys(), ...ofDeciding, '/'])].map(parsePattern),
    others: [...BUILT_INS.jsp.patterns, ...filters.flatMap(patternsOfFilter)].map(parsePattern)
  }
}

/** To a filter `*` is every path, and `/` only the root. */
function patternsOfFilter ({ urlPatterns }: Filter): string[] {
  return listOf(urlPatterns).map((pattern) => pattern === '*' ? '/*' : pattern.replace(/^\/$/, ''))
}

/** So that what `--path` names is made of whole areas. */
function patternsFor (asked: string): ServletPattern[] {
  if (asked.startsWith('*.')) return [{ match: 'EXTENSION', source: asked, value: asked.slice(2) }]
  const itself = asked || '/'
  return [{ match: 'PATH', source: `${asked}/*`, value: asked }, { match: 'EXACT', source: itself, value: itself }]
}

function rowsOf (region: Region, prober: Prober, isAlone: boolean): DescriptorRow[] {
  const probes = region.samples.map((sample) => prober.at(sample))
  const { groups, servlet } = prober.at(region.samples[0])
  const except = [...region.exceptions].map(labelOf).sort()
  const servedBy = [...new Set(probes.flatMap((probe) => probe.servlet ?? []))]
  const filters = describeFilters(probes)
  return groups.map(({ access, methods }) => ({
    methods,
    path: pathOf(region.pattern),
    conditions: isAlone ? '' : conditionsOf(region, except),
    ...(except.length > 0 && { except }),
    name: servlet ?? null,
    ...access,
    servedBy,
    filters
  }))
}

function pathOf ({ match, source }: ServletPattern): string {
  if (match === 'DEFAULT') return '/ (default)'
  return source.startsWith('/') ? source : `/${source}`
}

function labelOf ({ pattern, only }: Region): string {
  return only === undefined ? pathOf(pattern) : `*.${only} under ${pathOf(pattern)}`
}

function conditionsOf ({ pattern, only }: Region, except: string[]): string {
  if (isRest(pattern)) return 'everything else'
  const exceptions = except.length > MOST_EXCEPTIONS_NAMED ? `${except.length} other rows` : except.join(', ')
  return [only && `only *.${only}`, exceptions && `except ${exceptions}`].filter(Boolean).join(', ')
}

/** One that covers only some paths of the row has its patterns after it. */
function describeFilters (probes: Probe[]): string[] {
  const reaches = new Map<string, string[]>()
  for (const { label, reach } of probes.flatMap(({ filters }) => filters)) appendTo(reaches, label, reach)
  return [...reaches].map(([label, reach]) => {
    return reach.length === probes.length ? label : `${label} (${[...new Set(reach)].join(', ')})`
  })
}
