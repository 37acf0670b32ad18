import type { Cell } from '../access-row.js'
import type { Caller, SampleRequest } from './side.js'

export interface RouteName {
  methods: string[]
  path: string
  conditions: string
}

export interface NewRoute extends RouteName {
  /** Empty if nobody can reach it. */
  reach: Array<{ cell: Cell, callers: string[] }>
  needs: string
  anonymous: Cell
}

/** What one side gives the callers of a change. */
export interface Standing {
  cell: Cell
  needs: string
}

export interface Change extends RouteName {
  /** The route that served these requests on the old side, if that is another. */
  formerly: string | null
  /** Each stands for those who hold more, too. Empty where it is not a matter of who calls. */
  callers: string[]
  before: Standing
  after: Standing
  /** Null where none is sure to show it. */
  request: (SampleRequest & { as: Caller }) | null
}

export interface OpenQuestion extends Change {
  mayHaveWidened: boolean
  /** Null where `unknown` in a cell and its NEEDS say why. */
  reason: string | null
}

/** What `compare --json` prints. */
export interface Comparison {
  widened: Change[]
  /** Those that may have widened come first. */
  notComparable: OpenQuestion[]
  httpsDropped: Change[]
  /** Those open to anonymous callers come first. */
  newRoutes: NewRoute[]
  missingRoutes: RouteName[]
  narrowed: Change[]
  /** How many routes of the old side are in no list. */
  unchanged: number
}

export function describeRoute ({ path, conditions }: Omit<RouteName, 'methods'>): string {
  return conditions === '' ? path : `${path} [${conditions}]`
}
