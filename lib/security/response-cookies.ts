import type { FastifyReply, FastifyRequest } from 'fastify'
import { replaceCookie, writeCookie, type CookieSettings } from '../session/cookies.js'
import { cookieHint } from './deployment-hints.js'
import type { Security } from './security.js'

export interface CookieRecipient {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  onCookie: () => void
}

/** The cookies of ours on the response to one client request. */
export class ResponseCookies {
  private written: readonly string[] = []

  constructor (private readonly security: Security, private readonly client: CookieRecipient) {}

  /** Null clears it. */
  write (cookie: CookieSettings, value: string | null): void {
    const { request, reply } = this.client
    if (reply.raw.headersSent || reply.raw.writableEnded) return
    this.written = replaceCookie(this.written, writeCookie(reply, cookie, value, this.security.publicBase))
    this.client.onCookie()
    const hint = cookieHint(request, cookie)
    if (hint !== undefined) this.security.hints.give(request.log, hint)
  }

  /** A head's cookies with ours among them, which a handler that sets its own on the raw response would drop. */
  addedTo (cookies: string[]): string[] {
    return this.written.reduce(replaceCookie, cookies)
  }
}
