import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import {
  checkFunction, checkKeys, choice, describe, flag, refuse, stringMap, strings, suggest, text, type OneOrMany
} from '../common/declaration.js'
import { compileSelector, type PathSelector, type Selection } from '../paths/path-selector.js'
import { PatternIndex } from '../paths/pattern-index.js'
import { matchesAny, type PatternBase } from '../paths/pattern.js'
import type { RequestPath } from '../paths/request-path.js'
import { DISPATCH_TYPES, type DispatchType } from './dispatch-type.js'

/** What a filter was declared with. */
export interface FilterConfig {
  readonly name: string
  readonly initParams: Readonly<Record<string, string>>
}

/**
 * Either calls `next()` or answers. Awaited, `next()` resolves when the response is ready
 * and before any of it is written, so headers and cookies can still be set.
 */
export type FilterHandler = (
  this: FastifyInstance, request: FastifyRequest, reply: FastifyReply, next: () => Promise<void>, config: FilterConfig
) => unknown

/** Code that runs around the requests it matches. */
export interface Filter extends PathSelector {
  /** Declare one name and handler several times to map a filter several times. It still runs once a dispatch. */
  name: string
  /** Servlets and controller mappings, by name. `*` is all of them. */
  servletNames?: OneOrMany<string>
  /** Default: `REQUEST`. */
  dispatchers?: OneOrMany<DispatchType>
  /** Runs it ahead of that step. Default: after authorization. */
  before?: 'authentication' | 'authorization'
  /** Tells inspection that it may turn callers away, so that access under it is `unknown`. Default: false. */
  decidesAccess?: boolean
  /** Given to the handler as its fourth argument's `initParams`. */
  initParams?: Readonly<Record<string, string>>
  handler: FilterHandler
}

export const enum Stage { beforeAuthentication, beforeAuthorization, afterAuthorization }

export interface MappedFilter extends Selection {
  config: FilterConfig
  handler: FilterHandler
  scope: FastifyInstance
  stage: Stage
  order: number
  dispatchers: readonly DispatchType[]
  servletNames: readonly string[]
  decidesAccess: boolean
}

type MappedFilters = readonly MappedFilter[]

const KEYS = [
  'name', 'urlPatterns', 'path', 'servletNames', 'exclude', 'dispatchers', 'before', 'decidesAccess', 'initParams',
  'handler'
]

export class Filters {
  readonly all: MappedFilter[] = []
  private readonly byUrl = new PatternIndex<MappedFilter>()
  private readonly byServletName: MappedFilter[] = []
  private hasEarlyStages = false

  add (scope: FastifyInstance, filter: Filter, where: PatternBase): void {
    const subject = describe('filter', filter)
    checkKeys(subject, filter, KEYS)
    checkFunction(subject, 'handler', filter.handler)
    const name = text(subject, 'name', filter.name)
    const namesake = this.all.find((other) => other.config.name === name && other.scope === scope)
    if (namesake !== undefined && namesake.handler !== filter.handler) {
      refuse(subject, 'another filter has this name. Rename one')
    }

    const stage = stageOf(subject, filter)
    const mapped: MappedFilter = {
      ...compileSelector(subject, filter, where, 'root'),
      config: namesake?.config ?? configOf(subject, filter),
      handler: filter.handler,
      scope,
      stage,
      order: this.all.length,
      dispatchers: dispatchersOf(subject, filter),
      servletNames: strings(subject, 'servletNames', filter.servletNames),
      decidesAccess: flag(subject, 'decidesAccess', filter.decidesAccess)
    }
    if (mapped.included.length + mapped.servletNames.length === 0) {
      refuse(subject, "has no 'urlPatterns', 'path' or 'servletNames'. Write urlPatterns: ['/*'] for every request")
    }

    this.all.push(mapped)
    for (const pattern of mapped.included) this.byUrl.add(pattern, mapped)
    if (mapped.servletNames.length > 0) this.byServletName.push(mapped)
    this.hasEarlyStages ||= stage !== Stage.afterAuthorization
  }

  /** Once every servlet is known. */
  checkServletNames (known: readonly string[]): void {
    for (const { config, servletNames } of this.byServletName) {
      const unknown = servletNames.find((name) => name !== '*' && !known.includes(name))
      if (unknown === undefined) continue
      refuse(`filter '${config.name}'`, `no servlet is named '${unknown}'. ${suggest(unknown, known)}`)
    }
  }

  /**
   * In Tomcat's order: those matched by URL, then those matched by name.
   * A filter runs if any reading of the path calls for it.
   */
  select (readings: readonly RequestPath[], servletName: string | undefined, type: DispatchType): MappedFilters {
    if (this.all.length === 0) return this.all
    const selected: MappedFilter[] = []
    for (const path of readings) {
      for (const filter of this.byUrl.matching(path)) include(selected, filter, path, type)
    }
    if (readings.length > 1) selected.sort((a, b) => a.order - b.order)

    for (const filter of this.byServletName) {
      if (!namesServlet(filter, servletName)) continue
      for (const path of readings) include(selected, filter, path, type)
    }
    if (this.hasEarlyStages) selected.sort((a, b) => a.stage - b.stage)
    // Most plans have them all, and one list stays in the processor's cache.
    return this.all.every((filter, position) => filter === selected[position]) ? this.all : selected
  }
}

function stageOf (subject: string, { before }: Filter): Stage {
  if (before === undefined) return Stage.afterAuthorization
  const step = choice(subject, 'before', before, ['authentication', 'authorization'])
  return step === 'authentication' ? Stage.beforeAuthentication : Stage.beforeAuthorization
}

function configOf (subject: string, { name, initParams }: Filter): FilterConfig {
  return Object.freeze({ name, initParams: stringMap(subject, 'initParams', initParams) })
}

function dispatchersOf (subject: string, { dispatchers }: Filter): DispatchType[] {
  const written = strings(subject, 'dispatchers', dispatchers ?? 'REQUEST')
  return written.map((type) => choice(subject, 'dispatchers', type, DISPATCH_TYPES))
}

export function namesServlet ({ servletNames }: MappedFilter, name: string | undefined): boolean {
  return name !== undefined && (servletNames.includes(name) || servletNames.includes('*'))
}

function include (selected: MappedFilter[], filter: MappedFilter, path: RequestPath, type: DispatchType): void {
  if (!filter.dispatchers.includes(type) || matchesAny(filter.excluded, path)) return
  if (!selected.some(({ config }) => config === filter.config)) selected.push(filter)
}
