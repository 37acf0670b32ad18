import { decide, type Decision, type Denial } from '../../authorization/decide.js'
import { Forbidden, statusOf } from '../../common/errors.js'
import { isPending, type Eventually } from '../../common/eventually.js'
import { challenge, isRedirect } from '../../security/challenge.js'
import { errorFor, reportDenial } from '../denial.js'
import type { Exchange } from '../exchange.js'
import type { Flow } from '../step-runner.js'

const HOST_NAME = /^([\w.-]+|\[[\da-f:.]+\])$/i

/** An error page or a sign-in page of this context. */
function isExempt (exchange: Exchange): boolean {
  return exchange.root !== exchange && exchange.dispatched?.isExempt === true
}

export function requireHttps (exchange: Exchange): Flow {
  const { plan, request } = exchange
  if (plan?.needsHttps !== true || isExempt(exchange) || request.protocol === 'https') return 'next'

  const { hostname } = request
  if (exchange.dispatch.type === 'INCLUDE' || !HOST_NAME.test(hostname)) throw new Forbidden()
  const { security: { httpsPort }, mounts: { publicPrefix } } = exchange.context
  const port = httpsPort === 443 ? '' : `:${httpsPort}`
  exchange.reply.redirect(`https://${hostname}${port}${publicPrefix}${exchange.root.url}`, 302)
  return 'stop'
}

export function authorize (exchange: Exchange): Eventually<Flow> {
  const { plan, request, context } = exchange
  if (plan === undefined) throw new Forbidden()
  if (plan.isOpenToAll || isExempt(exchange)) return 'next'

  exchange.caching.isGuarded = true
  const { authentication, failure } = exchange.caller
  const { hierarchy } = context.security
  const decision = decide(plan.guards, { authentication, hierarchy, checkArguments: [request] })
  return isPending(decision) ? enforceLater(exchange, decision, failure) : enforce(exchange, decision, failure)
}

async function enforceLater (exchange: Exchange, decision: PromiseLike<Decision>, failure?: Error): Promise<Flow> {
  return await enforce(exchange, await decision, failure)
}

/** `failure` is why credentials that came along name nobody. It says more than a plain 401 would. */
function enforce (exchange: Exchange, decision: Decision, failure: Error | undefined): Eventually<Flow> {
  if (decision.outcome === 'deny' && decision.status !== 401) return forbid(exchange, decision)
  if (failure !== undefined) return refuseCredentials(exchange, failure)
  if (decision.outcome === 'deny') return askForCredentials(exchange, decision, errorFor(decision))
  if (decision.outcome !== 'allow') throw new Forbidden()
  return 'next'
}

function forbid (exchange: Exchange, denial: Denial): never {
  reportDenial(exchange, denial)
  if (denial.error !== undefined) throw denial.error
  const hasToken = exchange.caller.authentication?.scheme === 'bearer'
  // RFC 6750, section 3.1.
  if (hasToken) exchange.reply.header('www-authenticate', 'Bearer error="insufficient_scope"')
  throw new Forbidden()
}

function refuseCredentials (exchange: Exchange, failure: Error): Promise<Flow> {
  const status = statusOf(failure) ?? 401
  if (status !== 401) throw failure
  const reason = `the credentials were refused (${failure.message})`
  return askForCredentials(exchange, { outcome: 'deny', status, reason }, failure)
}

/** Ends in `error`, unless an authenticator answers or redirects. */
async function askForCredentials (exchange: Exchange, denial: Denial, error: Error): Promise<Flow> {
  const { chain, reply, gate } = exchange
  reportDenial(exchange, denial)
  if (chain === undefined || exchange.dispatch.type === 'INCLUDE') throw error

  exchange.challenged = true
  await challenge(chain, exchange)
  if (gate.answered) return 'stop'
  if (!isRedirect(reply)) throw error
  reply.send()
  return 'stop'
}
