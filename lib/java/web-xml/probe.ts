import { compileAccess, describeAccess } from '../../authorization/access.js'
import { DISPATCH_TYPES } from '../../filters/dispatch-type.js'
import type { MappedFilter } from '../../filters/filters.js'
import {
  cellUnder, describeGuards, fillColumns, groupByAccess, withDeciders, type Columns, type RowAccess
} from '../../inspect/access-row.js'
import { dryRun } from '../../inspect/dry-run.js'
import { EVERY_METHOD } from '../../mapping/endpoint.js'
import { encodePath } from '../../paths/canonical-path.js'
import type { Context } from '../../request/context.js'
import type { PathPlan } from '../../request/plan/plan.js'
import { FORWARDER } from './login.js'
import { NOBODY_AFTER_SIGN_IN } from './rules.js'

/** What happens at one path. */
export interface Probe {
  /** Before any filter, as under /WEB-INF. */
  isRefused: boolean
  servlet: string | undefined
  /** In the order they run. `reach` is the patterns or the servlet that brought each here. */
  filters: Array<{ label: string, reach: string }>
  groups: Array<{ access: RowAccess, methods: string[] }>
  /** Equal for paths with the same access. */
  signature: string
}

const NO_ROLE_TO_HAVE = describeAccess(compileAccess('web.xml', NOBODY_AFTER_SIGN_IN))

/** Asks the code that serves requests about single paths. */
export class Prober {
  private readonly probes = new Map<string, Probe>()
  private readonly namedMethods: ReadonlySet<string>

  constructor (private readonly context: Context, private readonly columns: Columns) {
    const rules = context.security.chains.flatMap((chain) => chain.rules.all)
    this.namedMethods = new Set(['HEAD', ...rules.flatMap(({ methods, omitMethods }) => [...methods, ...omitMethods])])
  }

  /** `path` is decoded. */
  at (path: string): Probe {
    const probe = this.probes.get(path) ?? this.probe(path)
    this.probes.set(path, probe)
    return probe
  }

  private probe (path: string): Probe {
    // Methods that no rule names fare alike.
    let ofUnnamed: RowAccess | undefined
    const groups = groupByAccess(EVERY_METHOD, (method) => {
      if (this.namedMethods.has(method)) return this.accessUnder(this.planOf(path, method))
      return (ofUnnamed ??= this.accessUnder(this.planOf(path, method)))
    })
    const plan = this.planOf(path, 'GET')
    const filters = plan === undefined ? [] : this.filtersOf(plan)
    const signature = JSON.stringify(groups)
    return { isRefused: plan === undefined, servlet: plan?.endpoint?.name, filters, groups, signature }
  }

  private planOf (path: string, method: string): PathPlan | undefined {
    const run = dryRun(this.context, { method, url: encodePath(path), headers: {}, user: null })
    return run.kind === 'planned' ? run.plan : undefined
  }

  private accessUnder (plan: PathPlan | undefined): RowAccess {
    if (plan === undefined) return fillColumns(this.columns, 'a dispatch', () => 'no')
    const { guards, filters, needsHttps } = plan
    const isClosed = guards.some(({ constant }) => constant === false)
    const deciders = filters.filter(({ decidesAccess }) => decidesAccess && !isClosed).map(({ config }) => config.name)
    const needs = describeGuards(guards, needsHttps).replace(NO_ROLE_TO_HAVE, 'role *, but the file has no role')
    const cell = cellUnder.bind(undefined, this.context, plan, filters)
    return fillColumns(this.columns, withDeciders(needs, deciders), cell)
  }

  private filtersOf ({ readings, endpoint, filters }: PathPlan): Probe['filters'] {
    const reachOf = ({ included }: MappedFilter): string => {
      return included.find((pattern) => pattern.matches(readings[0]))?.source ?? `servlet ${endpoint?.name}`
    }
    const onRequest = filters.map(({ config }) => config)
    return DISPATCH_TYPES.flatMap((type) => {
      return this.context.filters.select(readings, endpoint?.name, type)
        .filter(({ config }) => config.name !== FORWARDER && (type === 'REQUEST' || !onRequest.includes(config)))
        .map((filter) => {
          const label = type === 'REQUEST' ? filter.config.name : `${filter.config.name} on ${type}`
          return { label, reach: reachOf(filter) || '/' }
        })
    })
  }
}
