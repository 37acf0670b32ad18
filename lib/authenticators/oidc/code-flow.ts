import type { FastifyReply } from 'fastify'
import { toolkitOf, type Toolkit } from '../../security/authenticator.js'
import { newAttempt } from '../providers/attempts.js'
import { comeAgain, missesStrictCookies, queryOf } from '../providers/cross-site.js'
import { declined, failure } from '../providers/problems.js'
import type { ProviderLogin } from '../providers/provider-login.js'
import type { Identity } from '../providers/provider.js'
import type { SignIn } from '../providers/sign-in.js'
import type { CodeProvider } from './code-provider.js'
import { keptFrom, writeTokens } from './kept-tokens.js'
import { loadLibrary } from './library.js'
import { renewingClientsOf } from './renewing-clients.js'

/** Adds the two routes of each provider: to it, and back with a code. */
export async function addCodeFlow<Kind extends CodeProvider> (
  toolkit: Toolkit, login: ProviderLogin<Kind>
): Promise<void> {
  const { signIn } = login
  await loadLibrary(`${signIn.protocol}Login()`)
  for (const provider of login.providers) {
    const { startPath, callbackPath: path } = provider
    toolkit.hideQueryParameter('code', path)
    login.addRoute(toolkit, { method: 'GET', path: startPath, handler: (_, reply) => start(signIn, provider, reply) })
    login.addRoute(toolkit, { method: 'GET', path, handler: (_, reply) => finish(signIn, provider, reply) })
    if (provider.keepsTokens) renewingClientsOf(toolkit).set(provider.name, provider.client)
  }
}

async function start (signIn: SignIn, provider: CodeProvider, reply: FastifyReply): Promise<unknown> {
  const attempt = newAttempt()
  const redirectUri = signIn.absolute(reply.request, provider.callbackPath)
  return await signIn.begin(provider, reply, attempt, () => provider.authorizationRequest(attempt, redirectUri))
}

async function finish (signIn: SignIn, provider: CodeProvider, reply: FastifyReply): Promise<unknown> {
  const { request } = reply
  // The code works once, and is for the GET that may follow.
  if (request.method === 'HEAD') return reply.header('cache-control', 'no-store').send()
  const answer = new URLSearchParams(queryOf(request))
  for (const code of toolkitOf(request).hiddenQueryParameter(request, 'code')) answer.append('code', code)
  if (missesStrictCookies(request)) return comeAgain(reply, provider.callbackPath, answer)

  const attempt = signIn.takeAttempt(provider, request, answer.get('state') ?? '')
  if (attempt === undefined) return await signIn.withoutAttempt(reply)
  if (answer.has('error')) {
    throw declined(provider, `${answer.get('error_description') ?? ''} (${answer.get('error')})`.trim())
  }

  let identity: Identity
  try {
    const callback = new URL(`${signIn.absolute(request, provider.callbackPath)}?${answer.toString()}`)
    const redeemed = await provider.redeem(callback, attempt, request.log)
    const secret = provider.keepsTokens ? writeTokens(keptFrom(provider.name, redeemed.tokens)) : undefined
    identity = { ...redeemed.identity, secret }
  } catch (error) {
    throw failure(provider, error, request.log)
  }
  return await signIn.complete(reply, { provider, identity, attempt })
}
