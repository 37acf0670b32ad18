import type { FastifyRequest } from 'fastify'
import { checkKeys, text } from '../common/declaration.js'
import { InvalidToken } from '../common/errors.js'
import { toolkitOf, type Authenticator } from '../security/authenticator.js'
import { credentialsFor, realmParameter } from './authorization-header.js'

/** The options of `bearer()`. */
export interface BearerOptions {
  /** Also takes the token from this cookie. The CSRF check then applies. */
  cookie?: string
  /** Also takes it from this query parameter, which is removed from the URL before it is logged. `true` is `access_token`. */
  query?: string | boolean
  /** Default: `api`. */
  realm?: string
}

/** Authenticates by a JWT in `Authorization: Bearer`, as the option `jwt` describes (RFC 6750). */
export function bearer (options: BearerOptions = {}): Authenticator {
  checkKeys('bearer()', options, ['cookie', 'query', 'realm'])
  const cookie = options.cookie === undefined ? undefined : text('bearer()', 'cookie', options.cookie)
  const query = options.query === undefined || options.query === false ? undefined : text('bearer()', 'query', options.query === true ? 'access_token' : options.query)
  const realm = realmParameter('bearer()', options.realm ?? 'api')

  function sentOnPurpose (request: FastifyRequest): string | undefined {
    const inHeader = credentialsFor('bearer', request)
    if (query === undefined) return inHeader
    const inQuery = toolkitOf(request).hiddenQueryParameter(request, query)
    if (inQuery.length + Number(inHeader !== undefined) > 1) {
      throw Object.assign(new InvalidToken('was sent more than once'), { statusCode: 400, headers: { 'www-authenticate': `Bearer ${realm}, error="invalid_request"` } })
    }
    return inHeader ?? inQuery[0]
  }

  function tokenOf (request: FastifyRequest): string | undefined {
    return sentOnPurpose(request) ?? (cookie === undefined ? undefined : toolkitOf(request).readCookie(request, cookie))
  }

  return {
    name: 'bearer',
    securityScheme: { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' },
    accessToken: tokenOf,
    needsCsrfCheck: (request) => cookie !== undefined && sentOnPurpose(request) === undefined,
    start (toolkit) {
      toolkit.require('jwt', 'bearer()')
      if (query !== undefined) toolkit.hideQueryParameter(query)
    },
    authenticate (request) {
      const token = tokenOf(request)
      return token === undefined ? null : toolkitOf(request).verifyToken(token, request)
    },
    challenge (_request, reply, error) {
      const detail = error instanceof InvalidToken ? `, error="invalid_token", error_description="${error.message}"` : ''
      reply.header('www-authenticate', `Bearer ${realm}${detail}`)
    }
  }
}
