import type { Decision, Denial } from '../authorization/decide.js'
import { CrossOrigin, Forbidden, Unauthenticated } from '../common/errors.js'
import { originHint } from '../security/deployment-hints.js'
import type { Exchange } from './exchange.js'

/** Tells the log and the listeners of `denied` why. The client is told nothing of it. */
export function reportDenial ({ request, caller, context }: Exchange, { status, reason, cause }: Denial): void {
  if (cause !== undefined) request.log.error({ err: cause }, 'An access check threw, which denies the request')
  request.log.debug({ reason, status }, `Denied: ${reason}`)
  context.security.events.emit('denied', { authentication: caller.authentication, status, reason, request })
}

/** For any decision but 'allow'. */
export function errorFor (decision: Decision): Error {
  if (decision.outcome !== 'deny') return new Forbidden()
  return decision.error ?? (decision.status === 401 ? new Unauthenticated() : new Forbidden())
}

/** Reports the refusal, and gives the error to throw. */
export function refuseOrigin (exchange: Exchange, objection: string): Error {
  reportDenial(exchange, { outcome: 'deny', status: 403, reason: describeCrossOrigin(objection) })
  const { context, request } = exchange
  context.security.hints.give(request.log, originHint(request))
  return new CrossOrigin()
}

export function describeCrossOrigin (objection: string): string {
  return `the CSRF check refuses a request from another origin (${objection})`
}
