import { ignoreFailure, isPending, type Eventually } from '../../common/eventually.js'
import { isNavigation } from '../../common/purpose.js'
import { kTakesCrossSitePosts } from '../../fastify/route-marks.js'
import { hasViews } from '../../fastify/views.js'
import { objectionOf } from '../../security/chain.js'
import { refuseOrigin } from '../denial.js'
import type { Exchange } from '../exchange.js'
import type { Flow } from '../step-runner.js'
import { kTestCaller } from '../test-caller.js'

/** An error page is shown to whoever the request turned out to be from, and must not fail in its turn. */
function needsCaller ({ context, dispatch }: Exchange): boolean {
  return context.security.enabled && dispatch.type !== 'ERROR'
}

/** Once for a client's request. A dispatch does it only when it was made before this step. */
export function authenticate (exchange: Exchange): Eventually<Flow> {
  if (!needsCaller(exchange)) return 'next'
  const { caller, chain } = exchange
  if (caller.identification !== 'not begun') return 'next'

  exchange.hasIdentified = true
  const testCaller = exchange.root.request.raw[kTestCaller]
  if (testCaller !== undefined) {
    caller.assume(testCaller.user, testCaller.scheme)
    return 'next'
  }
  const identifying = chain === undefined ? undefined : caller.identify(chain, exchange.request)
  return isPending(identifying) ? identifying.then(() => 'next') : 'next'
}

export function noteIfPersonal (exchange: Exchange): Flow {
  const wantsIt = exchange.root === exchange && exchange.plan?.chain?.cacheControl === true
  if (wantsIt && exchange.caller.isSignedInByBrowser(exchange.request)) exchange.caching.isPersonal = true
  return 'next'
}

/** A template cannot wait for the store, and Basic or a gateway's header leaves the session unread. */
export function readFlashForViews (exchange: Exchange): Eventually<Flow> {
  if (!exchange.hasSessions || !exchange.hasIdentified) return 'next'
  const { caller, request, reply } = exchange
  if (caller.source === undefined || request.method !== 'GET' || !hasViews(reply)) return 'next'
  if (!caller.hasUncheckedSession || !isNavigation(request.headers)) return 'next'
  return ignoreFailure(() => caller.session?.load()).then(() => 'next')
}

export function checkOrigin (exchange: Exchange): Flow {
  const { request, plan } = exchange
  if (plan?.chain === undefined || !needsCaller(exchange)) return 'next'
  // What no client can reach by itself needs no exemption of its own, once its source has been checked.
  if (plan.hidden && !exchange.hasIdentified) return 'next'
  const objection = objectionOf(plan.chains, request, exchange.readings)
  if (objection !== undefined) enforceOrigin(exchange, objection)
  return 'next'
}

function enforceOrigin (exchange: Exchange, objection: string): void {
  const { caller, request } = exchange
  if (request.routeOptions.config[kTakesCrossSitePosts] === true) return
  if (caller.needsCsrfCheck(request)) throw refuseOrigin(exchange, objection)
  if (caller.hasUncheckedSession) caller.barSession(() => refuseOrigin(exchange, objection))
}
