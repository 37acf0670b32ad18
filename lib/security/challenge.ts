import type { FastifyReply, FastifyRequest } from 'fastify'
import { isPending } from '../common/eventually.js'
import type { ReplyGate } from '../fastify/reply-gate.js'
import type { Authenticator } from './authenticator.js'
import type { Caller } from './caller.js'
import type { Chain } from './chain.js'

export interface ChallengedRequest {
  readonly request: FastifyRequest
  readonly reply: FastifyReply
  readonly gate: ReplyGate
  readonly caller: Caller
}

export function isRedirect ({ statusCode }: FastifyReply): boolean {
  return statusCode >= 300 && statusCode < 400
}

/** Lets each authenticator add its challenge, until one redirects or answers. */
export async function challenge (chain: Chain, { request, reply, gate, caller }: ChallengedRequest): Promise<void> {
  const challenges: string[] = []
  const wasAnswered = gate.answered
  gate.watch()
  const refuser = caller.failure === undefined ? undefined : caller.source
  for (const authenticator of speakersOf(chain, refuser)) {
    reply.removeHeader('www-authenticate')
    const result = authenticator.challenge?.(request, reply, authenticator === refuser ? caller.failure : undefined)
    // The reply's own methods return the reply, which resolves only once it is sent.
    if (result !== reply && isPending(result)) await gate.awaiters.notWaitingDuring(result)
    if (isRedirect(reply) || (gate.answered && !wasAnswered)) return
    challenges.push(...[reply.getHeader('www-authenticate') ?? []].flat().map(String))
  }
  if (challenges.length > 0) reply.header('www-authenticate', [...new Set(challenges)].join(', '))
}

/** Whoever refused the credentials speaks first, and nobody leads the caller away from hearing it. */
function speakersOf ({ authenticators }: Chain, refuser: Authenticator | undefined): readonly Authenticator[] {
  if (refuser === undefined) return authenticators
  return [refuser, ...authenticators.filter((other) => other !== refuser && other.signInPage === undefined)]
}
