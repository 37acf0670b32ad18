import type { FastifyInstance, FastifyReply, FastifyRequest } from 'fastify'
import { checkFunction, checkKeys, choice, describe, refuse, stringMap, strings, suggest, text, type OneOrMany } from '../common/declaration.js'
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
export type FilterHandler = (this: FastifyInstance, request: FastifyRequest, reply: FastifyReply, next: () => Promise<void>, config: FilterConfig) => unknown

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
}

export class Filters {
  readonly all: MappedFilter[] = []
  private readonly byUrl = new PatternIndex<MappedFilter>()
  private readonly byServletName: MappedFilter[] = []
  private hasEarlyStages = false
  /** Whether every request gets all the filters in the order of declaration, which is the usual case. */
  private uniform = true

  add (scope: FastifyInstance, filter: Filter, where: PatternBase): void {
    const subject = describe('filter', filter)
    checkKeys(subject, filter, ['name', 'urlPatterns', 'path', 'servletNames', 'exclude', 'dispatchers', 'before', 'initParams', 'handler'])
    checkFunction(subject, 'handler', filter.handler)
    const name = text(subject, 'name', filter.name)
    const sibling = this.all.find((other) => other.config.name === name && other.scope === scope)
    if (sibling !== undefined && sibling.handler !== filter.handler) refuse(subject, 'another filter has this name. Rename one')
    const before = filter.before === undefined ? undefined : choice(subject, 'before', filter.before, ['authentication', 'authorization'])

    const mapped: MappedFilter = {
      ...compileSelector(subject, filter, where, 'root'),
      config: sibling?.config ?? Object.freeze({ name, initParams: stringMap(subject, 'initParams', filter.initParams) }),
      handler: filter.handler,
      scope,
      stage: before === undefined ? Stage.afterAuthorization : before === 'authentication' ? Stage.beforeAuthentication : Stage.beforeAuthorization,
      order: this.all.length,
      dispatchers: strings(subject, 'dispatchers', filter.dispatchers ?? 'REQUEST').map((type) => choice(subject, 'dispatchers', type, DISPATCH_TYPES)),
      servletNames: strings(subject, 'servletNames', filter.servletNames)
    }
    if (mapped.included.length + mapped.servletNames.length === 0) {
      refuse(subject, "has no 'urlPatterns', 'path' or 'servletNames'. Write urlPatterns: ['/*'] for every request")
    }
    this.uniform &&= mapped.included.some(({ takesAll }) => takesAll) && mapped.excluded.length === 0 && mapped.dispatchers.includes('REQUEST') &&
      sibling === undefined && mapped.stage >= (this.all.at(-1)?.stage ?? 0)
    this.all.push(mapped)
    for (const pattern of mapped.included) this.byUrl.add(pattern, mapped)
    if (mapped.servletNames.length > 0) this.byServletName.push(mapped)
    this.hasEarlyStages ||= before !== undefined
  }

  /** Once every servlet is known. */
  checkServletNames (known: readonly string[]): void {
    for (const { config, servletNames } of this.byServletName) {
      const unknown = servletNames.find((name) => name !== '*' && !known.includes(name))
      if (unknown !== undefined) refuse(`filter '${config.name}'`, `no servlet is named '${unknown}'. ${suggest(unknown, known)}`)
    }
  }

  /** Tomcat's order: those matched by URL, then those matched by name. A filter runs if any reading of the path calls for it. */
  select (readings: readonly RequestPath[], servletName: string | undefined, type: DispatchType): readonly MappedFilter[] {
    if (this.uniform && type === 'REQUEST') return this.all
    const selected: MappedFilter[] = []
    for (const path of readings) {
      for (const filter of this.byUrl.matching(path)) include(selected, filter, path, type)
    }
    if (readings.length > 1) selected.sort((a, b) => a.order - b.order)
    if (servletName !== undefined) {
      for (const filter of this.byServletName) {
        if (!filter.servletNames.includes(servletName) && !filter.servletNames.includes('*')) continue
        for (const path of readings) include(selected, filter, path, type)
      }
    }
    return this.hasEarlyStages ? selected.sort((a, b) => a.stage - b.stage) : selected
  }
}

function include (selected: MappedFilter[], filter: MappedFilter, path: RequestPath, type: DispatchType): void {
  if (!filter.dispatchers.includes(type) || matchesAny(filter.excluded, path)) return
  for (const { config } of selected) {
    if (config === filter.config) return
  }
  selected.push(filter)
}
