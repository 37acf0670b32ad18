import { ignoreFailure, isPending, type Eventually } from '../../common/eventually.js'
import { purposeOf } from '../../common/purpose.js'
import type { Exchange } from '../exchange.js'
import type { Outgoing } from '../outgoing.js'
import type { Flow } from '../step-runner.js'

export function commitSession (outgoing: Outgoing): Eventually<Flow> {
  const { exchange } = outgoing
  if (!exchange.needsCommit) return 'next'
  const { reply, caller: { session } } = exchange
  session?.noteHead(reply.statusCode, reply.getHeader('location'))
  outgoing.hold()
  const writing = session?.commit()
  return isPending(writing) ? writing.then(() => outgoing.afterWaiting()) : 'next'
}

/** For `session.cookie.rolling`. If the store fails, the next response does it. */
export function renewCookie (outgoing: Outgoing): Eventually<Flow> {
  const { exchange } = outgoing
  if (exchange.context.security.sessions?.isRolling !== true || !mayCarryCookie(exchange)) return 'next'
  const { session } = exchange.caller
  if (session?.keepsCookie !== true) return 'next'
  outgoing.hold()
  return ignoreFailure(() => session.renewCookie()).then(() => outgoing.afterWaiting())
}

/** A cookie would keep assets, and what is meant for shared caches, from being cached. */
function mayCarryCookie (exchange: Exchange): boolean {
  const { request, reply } = exchange
  if (exchange.root !== exchange || !exchange.touchesSession) return false
  return purposeOf(request.headers) !== 'asset' && !/\bpublic\b/i.test(String(reply.getHeader('cache-control')))
}

export function handBackToFastify (outgoing: Outgoing): Flow {
  outgoing.send()
  return 'stop'
}
