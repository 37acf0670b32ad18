import { performance } from 'node:perf_hooks'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { NotConfigured } from '../common/errors.js'
import { ReplyGate } from '../fastify/reply-gate.js'
import { isGone } from '../fastify/reply-state.js'
import { beforeHead, type ResponseHead } from '../fastify/response-head.js'
import { kRouting } from '../fastify/route-marks.js'
import type { ViewedRequest } from '../fastify/views.js'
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
import type { Readings } from './plan/readings.js'
import { saveSessionWithHead } from './raw-response.js'

export const kExchange = Symbol('fastify-servlet.exchange')

declare module 'fastify' {
  interface FastifyRequest {
    [kExchange]?: Exchange | null
  }
}

/** Our state for one Fastify request: the client's own, or a dispatch. What is seldom used is made on demand. */
export class Exchange implements FilteredRequest, ClientRequest, ViewedRequest {
  readonly routing: Routing
  /** The client's own request. */
  readonly root: Exchange
  /** Set when this is a dispatch, even one that came from another context. */
  readonly dispatched: DispatchedRequest | undefined
  readonly began: number
  /** Its place on the way in. */
  nextStep = 0
  /** Undefined until the way in has made it, and for a request that gets an early answer. */
  plan: Plan | undefined = undefined
  filterChain: FilterChain<Exchange> | undefined = undefined
  /** What the response is an error response for. */
  error: Error | undefined = undefined
  /** Whether it was this dispatch that looked at the credentials. */
  hasIdentified = false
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
    this.began = context.security.enabled ? performance.now() : 0
    this.routing = request.raw[kRouting] ?? unseenRouting(request, context)
    this.dispatched = DispatchedRequest.behind(request.raw)
    // Another context's caller and dispatch type mean nothing here: to this one it is a client's request.
    const { source } = this
    this.root = source?.context === context ? source.root : this
  }

  attach (reply: FastifyReply, done?: (error?: Error) => void): this {
    this.ownReply = reply
    if (done !== undefined) this.done = done
    return this
  }

  get reply (): FastifyReply {
    if (this.ownReply !== undefined) return this.ownReply
    throw new NotConfigured('An onRequest hook that signs in or out', 'to be added after fastify-servlet is registered')
  }

  /** The request that dispatched this one. */
  get source (): Exchange | undefined {
    return this.dispatched?.source[kExchange] ?? undefined
  }

  get dispatch (): Dispatch {
    return this.dispatched === undefined || this.root === this ? CLIENT_REQUEST : this.dispatched.dispatch
  }

  get readings (): Readings {
    return this.plan?.readings ?? [this.routing.path]
  }

  /** What the route sees as `request.url`. */
  get url (): string {
    const { routing } = this
    return this.plan?.isRaw === true ? routing.sentPath + routing.search : routing.url
  }

  get gate (): ReplyGate {
    return (this.ownGate ??= new ReplyGate(this.reply))
  }

  /** It makes no gate, since most requests need none. */
  get holdsFirstAnswer (): boolean {
    return this.ownGate?.holdsFirstAnswer === true
  }

  get isGone (): boolean {
    return this.ownReply !== undefined && isGone(this.ownReply)
  }

  get isOpenRoute (): boolean {
    return this.plan?.isOpenRoute === true
  }

  get touchesSession (): boolean {
    return this.plan?.touchesSession ?? this.request.routeOptions.config.touchSession !== false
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
    return this.root.ownCaching ?? this.root.watchHead()
  }

  get mapping (): Mapping | null {
    const endpoint = this.plan?.endpoint
    return endpoint === undefined ? null : (this.ownMapping ??= describeMapping(endpoint, this.routing.path))
  }

  get attributes (): Map<unknown, unknown> {
    return (this.root.ownAttributes ??= new Map())
  }

  get hasSessions (): boolean {
    return this.context.security.sessions !== undefined
  }

  get flashValues (): object {
    return this.caller.session?.flash.values ?? {}
  }

  onCookie (): void {
    this.caching.carriesCookie = true
  }

  onPersonalContent (): void {
    if (this.ownReply !== undefined && this.chain?.cacheControl === true) this.caching.isPersonal = true
  }

  onSessionOpened (): void {
    if (this.ownCaching === undefined && this.ownReply !== undefined) this.watchHead()
  }

  private watchHead (): Caching {
    beforeHead(this.reply.raw, this)
    return (this.ownCaching = new Caching())
  }

  beforeHead (head: ResponseHead): void {
    if (this.needsCommit) saveSessionWithHead(this.caller, this.reply, head)
    this.caching.applyTo(head)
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

/** Our constraint never saw this URL, so nothing is known about how the router read it. */
function unseenRouting ({ method, url, raw }: FastifyRequest, { routes }: Context): Routing {
  const routing = routes.mapper.route(method, url, raw)
  routing.problem = 'was not seen by the router'
  return routing
}
