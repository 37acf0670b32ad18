import { ANONYMOUS, describeCaller } from './callers.js'
import type { NewRoute, RouteName } from './comparison.js'
import { byRoute } from './ledger.js'
import { abbreviateMethods } from './methods.js'
import { reachOf, wholeGate } from './reach.js'
import { OPENNESS, shiftsBetween } from './shifts.js'
import type { Gate, Route, Side } from './side.js'
import type { Trial } from './trial.js'

/** A route, with some of its methods. */
export interface Selection {
  route: Route
  methods: string[]
}

/** Routes with one key are joined, and what only may be there is left out. */
export function selectRoutes ({ routes }: Side, test: (route: Route, method: string) => boolean): Selection[] {
  const byKey = new Map<string, Selection>()
  for (const route of routes.filter(({ doubt }) => doubt === undefined)) {
    const selection = byKey.get(route.key) ?? { route, methods: [] }
    selection.methods.push(...route.methods.filter((method) => test(route, method)))
    byKey.set(route.key, selection)
  }
  return [...byKey.values()].filter(({ methods }) => methods.length > 0)
}

export function nameOf ({ route: { path, conditions }, methods }: Selection): RouteName {
  return { methods: abbreviateMethods(new Set(methods)), path, conditions }
}

/** Gives a test for whether the side has a route with that key and method. */
export function routeTest ({ routes }: Side): (route: Route, method: string) => boolean {
  const names = new Set(routes.flatMap(({ key, methods }) => methods.map((method) => `${method} ${key}`)))
  return ({ key }, method) => names.has(`${method} ${key}`)
}

export function describeNewRoutes (selections: readonly Selection[], trial: Trial): NewRoute[] {
  const standsFor = new Map([...trial.classes].flatMap(([first, all]) => all.map((method) => [method, first])))
  const reaches = new Map<string, Omit<NewRoute, keyof RouteName>>()

  function accessUnder (gate: Gate): Omit<NewRoute, keyof RouteName> {
    const access = reaches.get(gate.key) ?? {
      reach: reachOf(gate, trial.roles).map(({ cell, callers }) => ({ cell, callers: callers.map(describeCaller) })),
      needs: gate.needs,
      anonymous: gate.cellOf(ANONYMOUS) ?? 'unknown'
    }
    reaches.set(gate.key, access)
    return access
  }

  const described = selections.flatMap(({ route, methods }) => {
    const gateFor = (method: string): Gate => {
      const met = trial.newVisits.to(route, standsFor.get(method) ?? method)
      const gates = met.length > 0 ? met : [trial.current.gateOf?.(route) ?? []].flat()
      const needs = [...new Set(gates.map((gate) => gate.needs))].join('; in part ')
      return wholeGate(gates, needs || 'no request was found that reaches it')
    }
    const isShown = (method: string): boolean => {
      return method !== 'HEAD' || !methods.includes('GET') || isMoreOpen(gateFor(method), gateFor('GET'), trial.roles)
    }
    const groups = new Map<string, { gate: Gate, methods: string[] }>()
    for (const method of methods.filter(isShown)) {
      const gate = gateFor(method)
      groups.set(gate.key, { gate, methods: [...groups.get(gate.key)?.methods ?? [], method] })
    }
    return [...groups.values()].map(({ gate, methods }) => ({ ...nameOf({ route, methods }), ...accessUnder(gate) }))
  })
  return described.sort((a, b) => OPENNESS[b.anonymous] - OPENNESS[a.anonymous] || byRoute(a, b))
}

function isMoreOpen (after: Gate, before: Gate, roles: readonly string[]): boolean {
  return after.key !== before.key && shiftsBetween({ before, after }, roles).some(({ kind }) => kind === 'widened')
}
