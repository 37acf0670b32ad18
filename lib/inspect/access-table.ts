import { describeAccess, leavesOf } from '../authorization/access.js'
import { decide } from '../authorization/decide.js'
import { isPending } from '../common/eventually.js'
import { appendTo } from '../common/values.js'
import { authenticationOf, type Authentication } from '../identity/authentication.js'
import { roleName } from '../identity/role-name.js'
import { USUAL_METHODS } from '../mapping/endpoint.js'
import { NO_CHAIN } from '../request/plan/guards.js'
import type { Part, Survey, Target } from './survey.js'

/** `check` is decided at run time; `partly` differs among the paths of one route. */
export type Cell = 'yes' | 'no' | 'check' | 'partly'

export interface AccessRow {
  methods: string[]
  path: string
  conditions: string
  /** The mapping's name; null for a plain route. */
  name: string | null
  needs: string
  anonymous: Cell
  /** Signed in, with no role. */
  authenticated: Cell
  /** Signed in, with only that role. */
  roles: Record<string, Cell>
}

/** What `printAccess({ format: 'json' })` holds. */
export interface AccessTable {
  roles: string[]
  routes: AccessRow[]
}

export function buildAccessTable (survey: Survey): AccessTable {
  const { hierarchy, declaredRoles, chains } = survey.context.security
  const guards = [...chains.flatMap(({ rules, defaultGuard }) => [...rules.all, defaultGuard]), ...survey.targets.flatMap(({ guard }) => guard ?? [])]
  const named = guards.flatMap(({ requirement }) => leavesOf(requirement)).flatMap((leaf) => leaf.kind === 'user' ? leaf.roles : [])
  const roles = [...new Set([...hierarchy.roles, ...declaredRoles.map(roleName), ...named])].sort()

  const routes = survey.targets.flatMap((target) => {
    const byAccess = new Map<string, Array<{ method: string, access: ReturnType<typeof accessOf> }>>()
    for (const method of target.methods) {
      const access = accessOf(survey, target, method, roles)
      appendTo(byAccess, JSON.stringify(access), { method, access })
    }
    return [...byAccess.values()].flatMap((group): AccessRow[] => group[0] === undefined
      ? []
      : [{ methods: abbreviate(group.map(({ method }) => method)), path: target.path, conditions: target.conditions, name: target.endpoint?.name ?? null, ...group[0].access }])
  })
  // By code unit and not by locale, so that every machine gives one order.
  const keyed = new Map(routes.map((row) => [[row.path, row.methods.join(), row.conditions, row.name, row.needs].join('\0'), row]))
  return { roles, routes: [...keyed].sort(([a], [b]) => a < b ? -1 : 1).map(([, row]) => row) }
}

function accessOf (survey: Survey, target: Target, method: string, roles: string[]): Pick<AccessRow, 'needs' | 'anonymous' | 'authenticated' | 'roles'> {
  const parts = survey.partsOf(target, method)
  const cell = (authentication: Authentication | null): Cell => {
    if (target.hidden) return 'no'
    const [first = 'no', ...others] = parts.map(({ guards }): Cell => {
      const decision = decide(guards, { authentication, hierarchy: survey.context.security.hierarchy, checkArguments: null })
      return isPending(decision) || decision.outcome === 'check' ? 'check' : decision.outcome === 'allow' ? 'yes' : 'no'
    })
    return others.every((other) => other === first) ? first : 'partly'
  }
  const holding = (...held: string[]): Cell => cell(authenticationOf({ name: 'someone', roles: held }, 'session'))
  return {
    needs: target.hidden ? 'a dispatch' : describeParts(survey, parts),
    anonymous: cell(null),
    authenticated: holding(),
    roles: Object.fromEntries(roles.map((role) => [role, holding(role)]))
  }
}

function needsOf ({ guards, rule }: Part): string {
  if (guards.includes(NO_CHAIN)) return 'no chain serves it'
  const demands = guards.filter(({ constant }) => constant !== true).map(({ requirement }) => describeAccess(requirement))
  return ([...new Set(demands)].join(' and ') || 'permitAll') + (rule?.requireHttps === true ? ', over HTTPS' : '')
}

function describeParts ({ relations }: Survey, parts: Part[]): string {
  const overlap = (a: Part, b: Part): boolean => b.patterns.length === 0 || a.patterns.some((x) => b.patterns.some((y) => relations.mayOverlap(x, y)))
  // A part is left out if its paths would get the same from the parts after it.
  const telling = parts.filter((part, position) => part.where === '' || parts.slice(position + 1).some((later) => needsOf(later) !== needsOf(part) && overlap(part, later)))
  return telling.map((part) => `${telling.length === 1 ? '' : part.where === '' ? 'elsewhere: ' : `at ${part.where}: `}${needsOf(part)}`).join('; ')
}

function abbreviate (methods: string[]): string[] {
  if (USUAL_METHODS.every((usual) => methods.includes(usual) || usual === 'OPTIONS')) return ['ANY']
  const position = (method: string): number => USUAL_METHODS.includes(method) ? USUAL_METHODS.indexOf(method) : USUAL_METHODS.length
  return methods.filter((method) => method !== 'HEAD' || !methods.includes('GET')).sort().sort((a, b) => position(a) - position(b))
}
