import { isPending, type Eventually } from '../../common/eventually.js'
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

export function handBackToFastify (outgoing: Outgoing): Flow {
  outgoing.send()
  return 'stop'
}
