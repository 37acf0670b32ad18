import type { FastifyReply, FastifyRequest } from 'fastify'
import { asError, Forbidden } from '../common/errors.js'
import { isPending } from '../common/eventually.js'
import { discard, keepForLater } from '../fastify/held-payload.js'
import type { ReplyGate } from '../fastify/reply-gate.js'
import { whenOver } from '../fastify/reply-state.js'
import type { Interceptor } from './interceptors.js'

export interface InterceptedRequest {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly gate: ReplyGate
  readonly error: Error | undefined
}

type Interceptors = readonly Interceptor[]

/** Runs each `preHandle`, and arranges for the other two steps. Resolves to whether the handler is to run. */
export async function runInterceptors (interceptors: Interceptors, subject: InterceptedRequest): Promise<boolean> {
  const { request, reply, gate } = subject
  const entered: Interceptor[] = []
  let isOver = false
  gate.watch()
  whenOver(reply, () => {
    isOver = true
    complete(entered.splice(0), subject)
  })

  for (const interceptor of interceptors) {
    const verdict = await interceptor.preHandle?.(request, reply)
    if (gate.answered) return false
    if (verdict === false) throw new Forbidden()
    entered.unshift(interceptor)
    if (isOver) {
      await complete(entered.splice(0), subject)
      return false
    }
  }

  if (entered.some(({ postHandle }) => postHandle !== undefined)) {
    gate.divertNextSend((result) => postHandle(interceptors.toReversed(), subject, result))
  }
  return true
}

async function postHandle (interceptors: Interceptors, subject: InterceptedRequest, result: unknown): Promise<void> {
  const { request, reply, gate } = subject
  const hold = gate.hold()
  let payload = keepForLater(result)
  try {
    for (const interceptor of interceptors) {
      const returned = interceptor.postHandle?.(request, reply, payload)
      const replacement = isPending(returned) ? await gate.awaiters.notWaitingDuring(returned) : returned
      if (!gate.isHeldBy(hold)) return discard(payload)
      if (replacement !== undefined) payload = replacement
    }
  } catch (thrown) {
    discard(payload)
    payload = asError(thrown)
  }
  // Not from inside the `send` that was diverted.
  queueMicrotask(() => gate.resume(hold, payload))
}

async function complete (interceptors: Interceptors, { request, reply, error }: InterceptedRequest): Promise<void> {
  for (const interceptor of interceptors) {
    try {
      await interceptor.afterCompletion?.(request, reply, error)
    } catch (err) {
      request.log.error({ err }, `afterCompletion of interceptor '${interceptor.name}' failed`)
    }
  }
}
