import { performance } from 'node:perf_hooks'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { NotConfigured } from '../common/errors.js'
import { ReplyGate } from '../fastify/reply-gate.js'
import { kRouting } from '../fastify/route-marks.js'
import type { FilterChain, FilteredRequest } from '../filters/filter-chain.js'
import { describeMapping } from '../mapping/describe-mapping.js'
import type { Mapping } from '../mapping/endpoint.js'
import type { Routing } from '../mapping/routing.js'
import { Caller, type ClientRequest } from '../security/caller.js'
import type { Chain } from '../security/chain.js'
import { Caching } from './caching.js'
import type { Context } from './context.js'
import { CLIENT_REQUEST, type Dispatch } from './dispatch/dispatch-info.js'
import { DispatchedRequest } from './dispatch/dispatched-request.js'
import type { Plan } from './plan/plan.js'

export const kExchange = Symbol('fastify-servlet.exchange')

declare module 'fastify' {
  interface FastifyRequest {
    [kExchange]?: Exchange | null
  }
}

/** The plugin's state for one Fastify request: the client's own, or a dispatch. What is seldom used is made on demand. */
export class Exchange implements FilteredRequest, ClientRequest {
  readonly routing: Routing
  /** The client's own request. */
  readonly root: Exchange
  readonly dispatch: Dispatch
  /** Set when this is a dispatch, even one that came from another context. */
  readonly dispatched: DispatchedRequest | undefined
  readonly began: number
  plan: Plan | undefined = undefined
  filterChain: FilterChain<Exchange> | undefined = undefined
  /** What the response is an error response for. */
  error: Error | undefined = undefined
  challenged = false
  showedErrorPage = false
  private ownReply: FastifyReply | undefined = undefined
  private done: ((error?: Error) => void) | undefined = undefined
  private ownGate: ReplyGate | undefined = undefined
  private ownCaller: Caller | undefined = undefined
  private ownCaching: Caching | undefined = undefined
  private ownMapping: Mapping | undefined = undefined
  private ownAttributes: Map<unknown, unknown> | undefined = undefined

  static of (request: FastifyRequest, context: Context): Exchange {
    return (request[kExchange] ??= new Exchange(request, context))
  }

  private constructor (readonly request: FastifyRequest, readonly context: Context) {
    const { raw } = request
    this.began = context.security.enabled ? performance.now() : 0
    // Without a routing our constraint never saw this URL, so nothing is known about how the router read it.
    this.routing = raw[kRouting] ?? { ...context.routes.mapper.route(request.method, request.url, raw.headers), problem: 'was not seen by the router' }
    this.dispatched = raw instanceof DispatchedRequest ? raw : undefined
    const source = this.dispatched?.source
    // Another context's caller and dispatch type mean nothing here: to this one it is a client's request.
    const isOurs = source?.context === context
    this.root = isOurs ? source.root : this
    this.dispatch = isOurs && this.dispatched !== undefined ? this.dispatched.dispatch : CLIENT_REQUEST
  }

  attach (reply: FastifyReply, done?: (error?: Error) => void): this {
    this.ownReply = reply
    if (done !== undefined) this.done = done
    return this
  }

  get reply (): FastifyReply {
    if (this.ownReply === undefined) throw new NotConfigured('An onRequest hook that signs in or out', 'to be added after fastify-servlet is registered')
    return this.ownReply
  }

  get gate (): ReplyGate {
    return (this.ownGate ??= new ReplyGate(this.reply))
  }

  get isGone (): boolean {
    return this.ownReply !== undefined && this.gate.isGone
  }

  get isOpenRoute (): boolean {
    return this.plan?.isOpenRoute === true
  }

  get chain (): Chain | undefined {
    if (this.plan !== undefined) return this.plan.chain
    return this.routing.problem === undefined ? this.context.security.chainFor(this.routing.path) : undefined
  }

  get caller (): Caller {
    const { root } = this
    return (root.ownCaller ??= new Caller(this.context.security, root))
  }

  get needsCommit (): boolean {
    return this.ownCaller?.needsCommit === true
  }

  get caching (): Caching {
    const { root } = this
    return (root.ownCaching ??= new Caching(root.reply.raw))
  }

  onCookie (): void {
    this.caching.carriesCookie = true
  }

  get mapping (): Mapping | null {
    const endpoint = this.plan?.endpoint
    return endpoint === undefined ? null : (this.ownMapping ??= describeMapping(endpoint, this.routing.path))
  }

  get attributes (): Map<unknown, unknown> {
    return (this.root.ownAttributes ??= new Map())
  }

  /** Ends the `onRequest` hook, once. Until this or `fail` is called, nothing else of the route runs. */
  proceed (error?: Error): void {
    const { done } = this
    this.done = undefined
    try {
      done?.(error)
    } catch (thrown) {
      this.gate.rescue(thrown)
    }
  }

  fail (error: Error): void {
    this.proceed(error)
  }
}
