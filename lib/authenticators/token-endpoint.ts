import type { FastifyReply, FastifyRequest } from 'fastify'
import { statusOf } from '../common/errors.js'
import { parseRecord } from '../common/values.js'
import { authenticationOf } from '../identity/authentication.js'
import type { IssuedTokens, TokenIssuer } from '../identity/tokens/token-issuer.js'
import type { Toolkit } from '../security/authenticator.js'
import { formField } from './browser/form-fields.js'

class GrantError extends Error {
  constructor (readonly code: string, description: string) {
    super(description)
  }
}

const UNCACHED = { 'cache-control': 'no-store', pragma: 'no-cache' }
const BAD_BODY_STATUSES = [400, 413, 415]

/** RFC 6749, sections 4.3, 5 and 6. */
export function addTokenEndpoint (path: string, toolkit: Toolkit, tokens: TokenIssuer): void {
  toolkit.require('users', 'jwt.tokenEndpoint')
  const grantTypes = tokens.refreshes ? ['password', 'refresh_token'] : ['password']

  async function grant (request: FastifyRequest): Promise<IssuedTokens> {
    const required = (name: string): string => {
      const value = formField(request, name)
      if (value === undefined || value === '') throw new GrantError('invalid_request', `${name} must be given once`)
      return value
    }
    const type = required('grant_type')
    if (!grantTypes.includes(type)) throw new GrantError('unsupported_grant_type', `Use ${grantTypes.join(' or ')}`)
    if (type === 'refresh_token') return await tokens.refresh(required('refresh_token'), request)
    const user = await toolkit.checkPassword(required('username').trim(), required('password'), request)
    const issued = await tokens.issue(user, {}, request)
    toolkit.emit('login', { name: user.name, authentication: authenticationOf(user, 'bearer'), request })
    return issued
  }

  async function handler (request: FastifyRequest, reply: FastifyReply): Promise<object> {
    const { accessToken, refreshToken, expiresIn } = await grant(request)
    // The scope that was asked for is ignored, so the one that was granted must be told.
    const scope = scopeOf(accessToken)
    reply.headers(UNCACHED)
    return {
      access_token: accessToken,
      token_type: 'Bearer',
      expires_in: Math.ceil(expiresIn / 1000),
      refresh_token: refreshToken,
      scope
    }
  }

  toolkit.addOpenRoute({ method: 'POST', path, handler, errorHandler, takesClientCredentials: true })
}

function scopeOf (accessToken: string): unknown {
  const [, payload = ''] = accessToken.split('.')
  return parseRecord(Buffer.from(payload, 'base64url').toString())?.scope
}

function errorHandler (error: Error, _request: FastifyRequest, reply: FastifyReply): FastifyReply {
  const status = statusOf(error) ?? 500
  const answer = (code: string, description: string): FastifyReply =>
    reply.code(status === 429 ? 429 : 400).headers(UNCACHED).send({ error: code, error_description: description })
  if (error instanceof GrantError) return answer(error.code, error.message)
  if (status === 401) return answer('invalid_grant', 'The credentials were not accepted')
  if (status === 429) return answer('invalid_grant', error.message)
  if (BAD_BODY_STATUSES.includes(status)) return answer('invalid_request', 'The body must be a short form')
  return reply.send(error)
}
