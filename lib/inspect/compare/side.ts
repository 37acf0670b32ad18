import type { AnyRequirement } from '../../authorization/access.js'
import type { Pattern } from '../../paths/pattern.js'
import type { Cell } from '../access-row.js'

/** Who sends a request. */
export interface Caller {
  kind: 'anonymous' | 'signed-in' | 'remembered'
  roles: readonly string[]
  authorities: readonly string[]
}

export interface SampleRequest {
  method: string
  url: string
  headers: Readonly<Record<string, string>>
}

/** What a request brings for a route's conditions. */
export interface Extras {
  query: Readonly<Record<string, string>>
  headers: Readonly<Record<string, string>>
}

export interface Route {
  /** Equal for routes that differ only in spelling. It leaves out the methods. */
  key: string
  path: string
  conditions: string
  methods: readonly string[]
  /** From the server's root. */
  pattern: Pattern
  /** Ways to meet its conditions, and to fail them. */
  extras: readonly Extras[]
  /** There for what may stand behind paths that no route takes. It says why that is not certain. */
  doubt?: string
  /** For the route of `@fastify/cors`, which gives away nothing of a route whose requests it takes. */
  takesPreflights?: boolean
}

/** All that decides who passes, for some requests of one side. */
export interface Gate {
  /** Equal within a side for gates that decide alike. */
  key: string
  needs: string
  needsHttps: boolean
  /** For one of the places that a table's row names. */
  isOfPlace?: boolean
  /** Undefined where a table's NEEDS cannot be read. */
  requirement: AnyRequirement | undefined
  /** Undefined where a table cannot tell. */
  cellOf (caller: Caller): Cell | undefined
  /** For a cell that is `check`: a text that is equal when the checks left for this caller are described alike. */
  checksFor (caller: Caller): string
  /** The roles that are known to include this one, and itself. */
  holdersOf (role: string): readonly string[]
}

/** How a side serves a request. */
export interface Reception {
  route: Route
  gate: Gate
  /** A table does not always show which of two rows takes a request. */
  mayLose: boolean
}

/** A pattern of a chain, a rule or a filter. Access may differ between its inside and its outside. */
export interface Boundary {
  pattern: Pattern
  /** Equal on two sides where the declaration did not change. */
  meaning: string
}

/** Handlers whose path is not known. */
export interface UnknownRoute {
  name: string
  methods: readonly string[]
  reason: string
}

/** One of the two applications of a comparison. */
export interface Side {
  routes: readonly Route[]
  unknownRoutes: readonly UnknownRoute[]
  boundaries: readonly Boundary[]
  roles: readonly string[]
  /** Each list of methods that a rule names. */
  methodLists: ReadonlyArray<readonly string[]>
  ignoresCase: boolean
  /** Whether a route may take a trailing slash that its pattern does not show. */
  overlooksSlash: boolean
  /** None if no route serves it. Only a table gives more than one. */
  receive (request: SampleRequest): Reception[]
  /** Only a table has a gate for a route without a request that reaches it. */
  gateOf?: (route: Route) => Gate | undefined
}
