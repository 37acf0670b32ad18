import type { Cell } from '../access-row.js'
import { callersFor, standsFor } from './callers.js'
import type { Caller, Gate } from './side.js'

/** Some callers who can reach a route, or may. */
export interface Reach {
  cell: Cell
  callers: Caller[]
}

/** One gate for all the paths of a route, whose cells are as in a table. */
export function wholeGate (gates: readonly Gate[], needs: string): Gate {
  const requirements = gates.flatMap(({ requirement }) => requirement ?? [])
  return {
    key: [needs, ...gates.map(({ key }) => key)].join('\n'),
    needs,
    needsHttps: false,
    requirement: { kind: 'anyOf', members: requirements },
    cellOf (caller) {
      const cells = new Set(gates.map((gate) => gate.cellOf(caller) ?? 'unknown'))
      if (cells.has('unknown')) return 'unknown'
      return cells.size > 1 ? 'partly' : [...cells][0] ?? 'unknown'
    },
    checksFor: () => needs,
    holdersOf: (role) => gates.flatMap((gate) => gate.holdersOf(role))
  }
}

export function reachOf (gate: Gate, roles: readonly string[]): Reach[] {
  const byCell = new Map<Cell, Caller[]>()
  for (const caller of callersFor([gate], roles).callers) {
    const cell = gate.cellOf(caller) ?? 'unknown'
    const callers = byCell.get(cell) ?? []
    const isNews = cell !== 'no' && !callers.some((general) => standsFor(general, caller))
    if (isNews) byCell.set(cell, [...callers, caller])
  }
  return [...byCell].map(([cell, callers]) => ({ cell, callers }))
}
