import type { Toolkit } from '../../security/authenticator.js'
import { isScripted } from './form-fields.js'

export function addLogoutRoute (toolkit: Toolkit, path: string, successUrl: string): void {
  toolkit.addOpenRoute({
    method: 'POST',
    path,
    needsSession: true,
    async handler (request, reply) {
      toolkit.checkOrigin(request)
      const elsewhere = await toolkit.logout(request)
      if (!isScripted(request)) return reply.redirect(elsewhere ?? toolkit.contextPath + successUrl, 302)
      return elsewhere === undefined ? reply.code(204).send() : { redirect: elsewhere }
    }
  })
}
