import type { IncomingMessage } from 'node:http'
import type { FastifyRequest } from 'fastify'
import { InMemoryRequest, kInMemory } from '../../fastify/in-memory-request.js'
import type { Routing } from '../../mapping/routing.js'
import type { Dispatch } from './dispatch-info.js'

export interface DispatchTarget {
  routing: Routing
  dispatch: Dispatch
  /** An error page or a sign-in page, which is not authorized. What it dispatches to in turn is. */
  isExempt: boolean
}

/** Only this class makes a request a dispatch, so no client can pose as one. */
export class DispatchedRequest extends InMemoryRequest {
  readonly dispatch: Dispatch
  readonly isExempt: boolean

  static behind (raw: IncomingMessage): DispatchedRequest | undefined {
    const inMemory = raw[kInMemory]
    return inMemory instanceof DispatchedRequest ? inMemory : undefined
  }

  constructor (source: FastifyRequest, { routing, dispatch, isExempt }: DispatchTarget) {
    super(source, routing, dispatch.type === 'FORWARD' && !isExempt)
    this.dispatch = dispatch
    this.isExempt = isExempt
  }
}
