import type { FastifyReply } from 'fastify'
import { whenOver } from '../fastify/reply-state.js'
import type { ResponseHead } from '../fastify/response-head.js'
import type { Caller } from '../security/caller.js'

/**
 * For a response that is written to `reply.raw`, and so passes no `onSend` hook. Its head cannot wait for the store:
 * the cookie goes out at once, and a write that then fails ends the response, since a 503 is no longer possible.
 */
export function saveSessionWithHead (caller: Caller, reply: FastifyReply, head: ResponseHead): void {
  const { session } = caller
  if (session === undefined) return
  const fail = (err: unknown): void => {
    reply.log.error({ err }, 'The session could not be saved, and the response had begun')
    if (!reply.raw.writableEnded) reply.raw.destroy()
  }

  head.joinRepeatedNames()
  const handlersCookies = head.getAll('set-cookie')
  session.noteHead(head.statusCode, head.get('location'))
  session.saveAlongside('head').catch(fail)
  const cookies = caller.cookies.addedTo(handlersCookies)
  if (cookies.length > 0) head.set('set-cookie', cookies)
  whenOver(reply, () => session.saveAlongside('end').catch(fail))
}
