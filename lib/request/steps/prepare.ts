import { BadPath, NotFound } from '../../common/errors.js'
import { keepCookieHeader } from '../../fastify/cookie-plugin.js'
import { closeRefusedUpgrade } from '../../fastify/per-request.js'
import { addVary } from '../../fastify/vary.js'
import { exposeToViews } from '../../fastify/views.js'
import { FilterChain } from '../../filters/filter-chain.js'
import type { Exchange } from '../exchange.js'
import type { EarlyAnswer } from '../plan/plan.js'
import type { Flow } from '../step-runner.js'

/** What must be in place for any answer, even an early one. */
export function prepare (exchange: Exchange): Flow {
  const { request, reply } = exchange
  exchange.dispatched?.adopt(request, reply)
  keepCookieHeader(request)
  exposeToViews(exchange, reply)
  closeRefusedUpgrade(request, reply)
  if (exchange.routing.secrets !== undefined) exchange.caching.hasSecretInUrl = true
  return 'next'
}

export function makePlan (exchange: Exchange): Flow {
  const { context, request, routing } = exchange
  const plan = context.planner.planFor(request, routing, exchange.dispatch.type)
  if ('status' in plan) return answerEarly(exchange, plan)

  exchange.plan = plan
  const { match, path } = routing
  if (plan.endpoint?.kind === 'controller') request.params = plan.endpoint.pattern.variables(path)
  if (match?.kind === 'controller' && match.vary.length > 0) addVary(exchange.reply, match.vary)
  if (plan.filters.length > 0) exchange.filterChain = new FilterChain(plan.filters, exchange)
  return 'next'
}

function answerEarly (exchange: Exchange, answer: EarlyAnswer): Flow {
  if (answer.status !== 302) throw answer.status === 400 ? new BadPath(answer.problem) : new NotFound()
  exchange.reply.redirect(answer.location, 302)
  return 'stop'
}

export function enterRoute (exchange: Exchange): Flow {
  exchange.dispatched?.skipParsing()
  // Not before, so that filters and checks see the one path that the rules have seen.
  if (exchange.plan?.isRaw === true) exchange.request.raw.url = exchange.url
  exchange.proceed()
  return 'stop'
}
