import { executionAsyncResource } from 'node:async_hooks'
import type { FastifyReply } from 'fastify'

/** Whether it is written or hijacked: Fastify's own `reply.sent`, whatever a gate says in its place. */
export function isGone (reply: FastifyReply): boolean {
  return Reflect.get(Object.getPrototypeOf(reply), 'sent', reply) === true
}

/** Calls back once, when the response is complete or the client has gone. */
export function whenOver ({ raw }: FastifyReply, listener: () => void): void {
  if (raw.destroyed || raw.closed) return queueMicrotask(listener)
  let called = false
  const once = (): void => {
    if (!called) listener()
    called = true
  }
  raw.on('finish', once).on('close', once)
}

/**
 * Whether the running code is the timer of the route's `handlerTimeout`. Its first act is to read `reply.sent`, so
 * nothing else gives it away. A clock would not do: a hook that read it just then would go on to the handler.
 */
export function isInHandlerTimeout (handlerTimeout: number): boolean {
  if (!(handlerTimeout > 0)) return false
  const running = executionAsyncResource()
  return '_idleTimeout' in running && running._idleTimeout === handlerTimeout
}
