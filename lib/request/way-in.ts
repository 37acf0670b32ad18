import type { FastifyReply, FastifyRequest } from 'fastify'
import { decide, type Decision, type Denial } from '../authorization/decide.js'
import { asError, BadPath, CrossOrigin, Forbidden, NotFound, statusOf, Unauthenticated } from '../common/errors.js'
import { isPending } from '../common/eventually.js'
import { closeRefusedUpgrade, exposeToViews } from '../fastify/per-request.js'
import { addVary } from '../fastify/vary.js'
import { FilterChain } from '../filters/filter-chain.js'
import { Stage } from '../filters/filters.js'
import { challenge, isRedirect } from '../security/challenge.js'
import { ambientScopeFor } from './ambient-storage.js'
import type { Context } from './context.js'
import { Exchange } from './exchange.js'
import { isOpen, needsHttps, planRequest, type EarlyAnswer } from './plan/plan.js'
import { kTestCaller } from './test-caller.js'

type Step = (exchange: Exchange) => void

/**
 * The `onRequest` hook. It takes a callback, not a promise: a request that is answered here never calls it,
 * so nothing further can run whatever other hooks do.
 */
export function wayIn (context: Context): (request: FastifyRequest, reply: FastifyReply, done: (error?: Error) => void) => void {
  return function fastifyServlet (request, reply, done) {
    const exchange = Exchange.of(request, context).attach(reply, done)
    const scope = ambientScopeFor(context.ambient)
    if (scope === undefined) begin(exchange)
    else scope.run(context.ambient ? exchange : 'off', begin, exchange)
  }
}

function begin (exchange: Exchange): void {
  const { context, request, reply, routing, dispatch } = exchange
  exchange.dispatched?.adopt(exchange)
  exposeToViews(request, reply)
  closeRefusedUpgrade(request, reply)
  if (routing.secrets !== undefined) exchange.caching.hasSecretInUrl = true
  const plan = planRequest(context, routing, request.routeOptions.config, request.method, dispatch.type, request.server)
  if ('status' in plan) return answerEarly(exchange, plan)

  exchange.plan = plan
  if (plan.endpoint?.kind === 'controller') request.params = plan.endpoint.pattern.variables(routing.path)
  if (routing.match?.kind === 'controller' && routing.match.vary.length > 0) addVary(reply, routing.match.vary)
  if (plan.filters.length > 0) exchange.filterChain = new FilterChain(plan.filters, exchange)
  runFilters(exchange, Stage.beforeAuthentication, authenticate)
}

function answerEarly (exchange: Exchange, answer: EarlyAnswer): void {
  if (answer.status === 302) exchange.reply.redirect(answer.location, 302)
  else exchange.fail(answer.status === 400 ? new BadPath(answer.problem) : new NotFound())
}

function runFilters (exchange: Exchange, stage: Stage, next: Step): void {
  if (exchange.filterChain === undefined) next(exchange)
  else exchange.filterChain.run(stage, next)
}

function resumeAfter (work: PromiseLike<unknown>, exchange: Exchange, next: Step): void {
  Promise.resolve(work).then(() => next(exchange)).catch((thrown) => exchange.fail(asError(thrown)))
}

function authenticate (exchange: Exchange): void {
  const { context, chain, request } = exchange
  if (!context.security.enabled || exchange.dispatch.type === 'ERROR') return beforeAuthorization(exchange)
  // What no client can reach by itself needs no exemption of its own.
  if (exchange.caller.identification !== 'not begun') return exchange.plan?.hidden === true ? beforeAuthorization(exchange) : checkOrigin(exchange)
  const testCaller = exchange.root.request.raw[kTestCaller]
  if (testCaller !== undefined) exchange.caller.assume(testCaller.user, testCaller.scheme)
  const identifying = chain === undefined || testCaller !== undefined ? undefined : exchange.caller.identify(chain, request)
  if (isPending(identifying)) resumeAfter(identifying, exchange, checkOrigin)
  else checkOrigin(exchange)
}

function checkOrigin (exchange: Exchange): void {
  const { request, caller, plan } = exchange
  if (exchange.root === exchange && plan?.chain?.cacheControl === true && caller.isSignedInByBrowser(request)) {
    exchange.caching.isPersonal = true
  }
  const objection = plan?.chain?.csrf.objection(request, plan.readings)
  if (objection !== undefined && caller.needsCsrfCheck(request)) return exchange.fail(refuseOrigin(exchange, objection))
  if (objection !== undefined && caller.hasUncheckedSession) caller.sessionBar = () => refuseOrigin(exchange, objection)
  beforeAuthorization(exchange)
}

export function refuseOrigin (exchange: Exchange, objection: string): Error {
  reportDenial(exchange, { outcome: 'deny', status: 403, reason: describeCrossOrigin(objection) })
  return new CrossOrigin()
}

export function describeCrossOrigin (objection: string): string {
  return `the CSRF check refuses a request from another origin (${objection})`
}

function beforeAuthorization (exchange: Exchange): void {
  runFilters(exchange, Stage.beforeAuthorization, authorize)
}

function authorize (exchange: Exchange): void {
  const { plan, request, context: { security } } = exchange
  if (plan === undefined) return exchange.fail(new Forbidden())
  if (exchange.dispatched?.isExempt === true && exchange.root !== exchange) return afterAuthorization(exchange)
  if (needsHttps(plan) && request.protocol !== 'https') return redirectToHttps(exchange)
  if (isOpen(plan)) return afterAuthorization(exchange)

  exchange.caching.isGuarded = true
  const { authentication, failure } = exchange.caller
  const decision = decide(plan.guards, { authentication, hierarchy: security.hierarchy, checkArguments: [request] })
  if (isPending(decision)) resumeAfter(decision.then((settled) => enforce(exchange, settled, failure)), exchange, () => {})
  else enforce(exchange, decision, failure)
}

function redirectToHttps (exchange: Exchange): void {
  const { hostname } = exchange.request
  const { httpsPort } = exchange.context.security
  if (exchange.dispatch.type === 'INCLUDE' || !/^([\w.-]+|\[[\da-f:.]+\])$/i.test(hostname)) return exchange.fail(new Forbidden())
  exchange.reply.redirect(`https://${hostname}${httpsPort === 443 ? '' : `:${httpsPort}`}${exchange.root.routing.url}`, 302)
}

function enforce (exchange: Exchange, decision: Decision, failure: Error | undefined): void {
  if (decision.outcome === 'deny' && (decision.status === 403 || failure === undefined)) {
    deny(exchange, decision, decision.status === 401 ? new Unauthenticated() : new Forbidden())
  } else if (failure !== undefined) {
    const status = statusOf(failure) ?? 401
    if (status === 401) deny(exchange, { outcome: 'deny', status, reason: `the credentials were refused (${failure.message})` }, failure)
    else exchange.fail(failure)
  } else if (decision.outcome === 'allow') {
    afterAuthorization(exchange)
  } else {
    exchange.fail(new Forbidden())
  }
}

export function reportDenial ({ request, caller: { authentication }, context }: Exchange, { status, reason, cause }: Denial): void {
  if (cause !== undefined) request.log.error({ err: cause }, 'An access check threw, which denies the request')
  request.log.debug({ reason, status }, `Denied: ${reason}`)
  context.security.events.emit('denied', { authentication, status, reason, request })
}

function deny (exchange: Exchange, denial: Denial, error: Error): void {
  const { chain, caller, request, reply } = exchange
  reportDenial(exchange, denial)
  // RFC 6750, section 3.1.
  if (denial.status === 403 && caller.authentication?.scheme === 'bearer') reply.header('www-authenticate', 'Bearer error="insufficient_scope"')
  if (denial.status === 403 || chain === undefined || exchange.dispatch.type === 'INCLUDE') return exchange.fail(error)

  exchange.challenged = true
  resumeAfter(challenge(chain, caller, request, reply, exchange.gate), exchange, () => {
    if (exchange.gate.answered) return
    if (isRedirect(reply)) reply.send()
    else exchange.fail(error)
  })
}

function afterAuthorization (exchange: Exchange): void {
  runFilters(exchange, Stage.afterAuthorization, enterRoute)
}

function enterRoute (exchange: Exchange): void {
  exchange.dispatched?.skipParsing()
  exchange.proceed()
}
