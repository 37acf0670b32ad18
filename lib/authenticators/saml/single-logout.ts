import { inflateRawSync } from 'node:zlib'
import type { FastifyReply, FastifyRequest } from 'fastify'
import { statusOf } from '../../common/errors.js'
import { toolkitOf } from '../../security/authenticator.js'
import { formField } from '../browser/form-fields.js'
import { escapeHtml, renderPage, sendPage } from '../browser/page.js'
import { queryOf } from '../providers/cross-site.js'
import { wordsOf } from '../providers/problems.js'
import { endSessions, type ProviderLogout } from '../providers/provider-sessions.js'
import { LONGEST_REDIRECT } from '../providers/provider.js'
import type { AssertingParty } from './saml-provider.js'
import { all, localName, parseMessage, timeOf } from './xml.js'

export const LARGEST_LOGOUT = 32 * 1024

interface LogoutRequest extends ProviderLogout {
  /** Where the browser takes our response to. */
  answerUrl: string | undefined
}

/**
 * Takes a provider's request to end sessions, or its response to ours. The response decides nothing, since the session
 * here ended before the request left. `successUrl` is relative to the context.
 */
export async function receiveLogout (
  provider: AssertingParty, successUrl: string, reply: FastifyReply
): Promise<FastifyReply> {
  const { request } = reply
  const toolkit = toolkitOf(request)
  const home = toolkit.contextPath + successUrl
  reply.header('cache-control', 'no-store')
  if (request.method === 'HEAD') return reply.send()
  if (fieldOf(request, 'SAMLRequest') === undefined) return reply.redirect(home, 303)

  let logout: LogoutRequest
  try {
    logout = await verifyRequest(provider, request)
  } catch (error) {
    if (statusOf(error) === 503) throw error
    return refuseLogout(provider, reply, wordsOf(error).problem)
  }
  const problem = await endSessions(toolkit, logout)
  if (problem !== undefined) return refuseLogout(provider, reply, problem)
  const { answerUrl = home } = logout
  return reply.redirect(answerUrl.length > LONGEST_REDIRECT ? home : answerUrl, 303)
}

function fieldOf (request: FastifyRequest, name: string): string | undefined {
  if (request.method === 'POST') return formField(request, name)
  return new URLSearchParams(queryOf(request)).get(name) ?? undefined
}

async function verifyRequest (provider: AssertingParty, request: FastifyRequest): Promise<LogoutRequest> {
  const isPosted = request.method === 'POST'
  const encoded = fieldOf(request, 'SAMLRequest') ?? ''
  const bytes = Buffer.from(encoded, 'base64')
  // Ahead of the library, which would inflate it without a limit.
  const xml = isPosted ? bytes : inflateRawSync(bytes, { maxOutputLength: LARGEST_LOGOUT })
  const root = parseMessage(xml.toString(), LARGEST_LOGOUT)
  if (localName(root) !== 'LogoutRequest') throw new Error('The message is no logout request')
  const { Destination: destination = '', IssueInstant: issueInstant } = root.attributes
  // It has no audience, so only this keeps out a request to another application.
  if (!provider.ownLogoutUrls(toolkitOf(request).contextPath).includes(destination)) {
    throw new Error(`The request is for the destination '${destination}'`)
  }

  return await provider.metadata.verifying(request.log, async (metadata) => {
    const { issuer, logoutResponseUrl: logoutUrl } = metadata
    const saml = await provider.library(metadata, { logoutUrl })
    // Both demand a signature on the whole request.
    const { profile } = isPosted
      ? await saml.validatePostRequestAsync({ SAMLRequest: encoded })
      : await saml.validateRedirectAsync(queryOf(request))
    if (profile?.ID === undefined) throw new Error('The request has no ID')
    const relayState = fieldOf(request, 'RelayState') ?? ''
    return {
      issuer,
      client: provider.entityId,
      id: profile.ID,
      issuedAt: timeOf(issueInstant),
      subject: profile.nameID,
      sessionIds: all(root, 'SessionIndex').map(({ text }) => text),
      answerUrl: logoutUrl && await saml.getLogoutResponseUrlAsync(profile, relayState, {}, true)
    }
  })
}

function refuseLogout ({ name, label }: AssertingParty, reply: FastifyReply, problem: string): FastifyReply {
  reply.log.warn({ provider: name, problem }, 'A logout request was refused')
  const alert = `<p role="alert">The request from ${escapeHtml(label)} to sign you out could not be verified.</p>`
  return sendPage(reply.code(400), renderPage('Sign-out failed', alert))
}
