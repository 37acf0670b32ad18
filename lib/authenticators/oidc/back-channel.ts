import type { FastifyReply, FastifyRequest } from 'fastify'
import { InvalidToken, NotFound } from '../../common/errors.js'
import { isRecord } from '../../common/values.js'
import { toolkitOf, type Toolkit } from '../../security/authenticator.js'
import { formField } from '../browser/form-fields.js'
import { endSessions } from '../providers/provider-sessions.js'
import { LogoutTokens } from './logout-tokens.js'
import type { OpenIdProvider } from './oidc-provider.js'

/** One wildcard for all providers, so that an application's own route at such a URL stands, and goes first. */
const PATH = '/logout/connect/back-channel/*'

const byContext = new WeakMap<Toolkit, Map<string, LogoutTokens>>()

/** Lets a provider end the sessions that it began. */
export function openBackChannel (toolkit: Toolkit, provider: OpenIdProvider): void {
  const providers = byContext.get(toolkit) ?? new Map<string, LogoutTokens>()
  if (providers.size === 0) toolkit.addOpenRoute({ method: 'POST', path: PATH, handler: receive })
  byContext.set(toolkit, providers.set(provider.name, new LogoutTokens(provider)))
}

async function receive (request: FastifyRequest, reply: FastifyReply): Promise<unknown> {
  const toolkit = toolkitOf(request)
  const name = isRecord(request.params) ? String(request.params['*']) : ''
  const tokens = byContext.get(toolkit)?.get(name)
  if (tokens === undefined) throw new NotFound()

  reply.header('cache-control', 'no-store')
  let problem: string | undefined
  try {
    const logout = await tokens.verify(formField(request, 'logout_token') ?? '', request.server.log)
    problem = await endSessions(toolkit, logout)
  } catch (error) {
    if (!(error instanceof InvalidToken)) throw error
    problem = error.message
  }
  if (problem === undefined) return reply.send()
  request.log.warn({ provider: name, problem }, 'A logout token was refused')
  return reply.code(400).send({ error: 'invalid_request', error_description: 'The logout token is not valid' })
}
