import type { AnyRequirement } from '../../authorization/access.js'
import { standInOf } from '../../authorization/stand-in.js'
import type { Guard } from '../../authorization/decide.js'
import type { Context } from '../../request/context.js'
import type { Plan } from '../../request/plan/plan.js'
import { cellUnder, describeGuards, withDeciders, type Cell } from '../access-row.js'
import { isAnonymousUnder } from '../dry-run.js'
import { ANONYMOUS, authenticationFor, keyOfCaller } from './callers.js'
import { checksLeft } from './checks.js'
import type { Caller, Gate } from './side.js'

/** One that gives everyone the same. */
export function fixedGate (cell: Cell, needs: string): Gate {
  return {
    key: `${cell} ${needs}`,
    needs,
    needsHttps: false,
    requirement: { kind: 'permitAll' },
    cellOf: () => cell,
    checksFor: () => '',
    holdersOf: (role) => [role]
  }
}

/** Makes a gate once for all the plans of a context that decide alike. */
export class LiveGates {
  private readonly gates = new Map<string, Gate>()
  private readonly guardKeys = new Map<Guard, string>()

  constructor (private readonly context: Context, private readonly number: number) {}

  of (plan: Plan): Gate {
    const deciders = plan.filters.filter(({ decidesAccess }) => decidesAccess)
    const key = [
      this.number, plan.needsHttps, isAnonymousUnder(plan.chain),
      ...deciders.map(({ config, stage }) => `${stage} ${config.name}`),
      ...plan.guards.map((guard) => this.keyOf(guard))
    ].join('\n')
    const gate = this.gates.get(key) ?? this.create(key, plan, deciders.map(({ config }) => config.name))
    this.gates.set(key, gate)
    return gate
  }

  private keyOf (guard: Guard): string {
    const key = this.guardKeys.get(guard) ?? describeGuards([guard], false) + JSON.stringify(guard.requirement, asData)
    this.guardKeys.set(guard, key)
    return key
  }

  private create (key: string, plan: Plan, deciders: string[]): Gate {
    const { hierarchy } = this.context.security
    const knowsNobody = isAnonymousUnder(plan.chain)
    const requirement: AnyRequirement = { kind: 'allOf', members: plan.guards.map((guard) => guard.requirement) }
    const needs = withDeciders(describeGuards(plan.guards, plan.needsHttps), deciders)
    const cells = new Map<string, Cell>()
    const cellOf = (caller: Caller): Cell => {
      const name = keyOfCaller(caller)
      const cell = cells.get(name) ?? cellUnder(this.context, plan, plan.filters, authenticationFor(caller))
      cells.set(name, cell)
      return cell
    }
    return {
      key,
      needs: knowsNobody && !plan.isOpenToAll ? `${needs}, in a chain that signs nobody in` : needs,
      needsHttps: plan.needsHttps,
      requirement,
      cellOf,
      checksFor: (caller) => checksLeft(requirement, knowsNobody ? ANONYMOUS : caller, hierarchy),
      holdersOf: (role) => [role, ...hierarchy.roles.filter((held) => held !== role && hierarchy.grants([held], role))]
    }
  }
}

function asData (_key: string, value: unknown): unknown {
  return typeof value === 'function' ? standInOf(value) ?? value.name : value
}
