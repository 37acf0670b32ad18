import type { FastifyReply, FastifyRequest } from 'fastify'
import { isNavigation, isPrefetch, isTurbo } from '../../common/purpose.js'
import { toolkitOf } from '../../security/authenticator.js'

const BECOME_GET_AFTER_302 = ['GET', 'HEAD', 'POST']

/** Notes the page that a browser wanted, and calls `lead`. Any other client is left to its 401. */
export function leadToSignIn (request: FastifyRequest, reply: FastifyReply, lead: () => unknown): void {
  const { headers } = request
  if (!isNavigation(headers)) return
  if (isTurbo(headers) && isPrefetch(headers)) {
    // Turbo would reuse a redirect on the click, which has no way back. After this it loads the link anew.
    reply.code(401).send()
    return
  }
  toolkitOf(request).rememberDestination(request)
  lead()
}

/** `path` is of the context. */
export function redirectToSignIn (reply: FastifyReply, path: string): FastifyReply {
  const { request } = reply
  const wouldRepeatMethod = isTurbo(request.headers) && !BECOME_GET_AFTER_302.includes(request.method)
  return reply.redirect(toolkitOf(request).contextPath + path, wouldRepeatMethod ? 303 : 302)
}

/** For a page that is shown without a redirect. Turbo drops the answer to a form unless it has an error's status. */
export function inPlace (reply: FastifyReply): FastifyReply {
  const { headers, method } = reply.request
  return method !== 'GET' && isTurbo(headers) ? reply.code(401) : reply
}
