import type { IncomingHttpHeaders } from 'node:http'

/** The name of our constraint. Its value is the id of the one route of ours that the router may choose. */
export const CONSTRAINT = 'servlet'

/** A route id that calls back when the router has reached its route. */
export class WatchedId {
  constructor (readonly routeId: string, readonly onReached: () => void) {}
}

export type ConstraintValue = string | WatchedId | undefined

/** What the router keeps for our constraint at one node. Nearly always that is one route. */
class NodeStorage<Handlers> {
  private firstId: unknown = undefined
  private first: Handlers | null = null
  private others: Map<unknown, Handlers> | undefined = undefined

  set (routeId: unknown, handlers: Handlers): void {
    this.firstId ??= routeId
    if (routeId === this.firstId) this.first = handlers
    else (this.others ??= new Map()).set(routeId, handlers)
  }

  get (value: unknown): Handlers | null {
    if (value === this.firstId) return this.first
    if (!(value instanceof WatchedId)) return this.others?.get(value) ?? null
    const handlers = this.get(value.routeId)
    if (handlers !== null) value.onReached()
    return handlers
  }
}

export function constraintStorage<Handlers> (): NodeStorage<Handlers> {
  return new NodeStorage()
}

/** What the router would derive for a request: its own two constraints, and ours. */
export function constraintsOf (headers: IncomingHttpHeaders, ours: ConstraintValue): Record<string, unknown> {
  return { host: headers.host ?? headers[':authority'], version: headers['accept-version'], [CONSTRAINT]: ours }
}
