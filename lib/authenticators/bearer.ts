import type { FastifyRequest } from 'fastify'
import { checkKeys, text } from '../common/declaration.js'
import { InvalidToken } from '../common/errors.js'
import { toolkitOf, type Authenticator } from '../security/authenticator.js'
import { credentialsFor, realmParameter } from './authorization-header.js'

/** The options of `bearer()`. */
export interface BearerOptions {
  /** Also takes the token from this cookie. The CSRF check then applies. */
  cookie?: string
  /**
   * Also takes it from this query parameter, which is removed from the URL before it is logged. `true` is
   * `access_token`.
   */
  query?: string | boolean
  /** Default: `api`. */
  realm?: string
}

/** Authenticates by a JWT in `Authorization: Bearer`, as the option `jwt` describes (RFC 6750). */
export function bearer (options: BearerOptions = {}): Authenticator {
  checkKeys('bearer()', options, ['cookie', 'query', 'realm'])
  const cookie = options.cookie === undefined ? undefined : text('bearer()', 'cookie', options.cookie)
  const query = queryParameterOf(options)
  const realm = realmParameter('bearer()', options.realm ?? 'api')

  function sentOnPurpose (request: FastifyRequest): string | undefined {
    const inHeader = credentialsFor('bearer', request)
    if (query === undefined) return inHeader
    const inQuery = toolkitOf(request).hiddenQueryParameter(request, query)
    const timesSent = inQuery.length + Number(inHeader !== undefined)
    if (timesSent > 1) throw sentMoreThanOnce(realm)
    return inHeader ?? inQuery[0]
  }

  function tokenOf (request: FastifyRequest): string | undefined {
    const token = sentOnPurpose(request)
    if (token !== undefined || cookie === undefined) return token
    return toolkitOf(request).readCookie(request, cookie)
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
      reply.header('www-authenticate', challengeFor(realm, error))
    }
  }
}

function queryParameterOf ({ query }: BearerOptions): string | undefined {
  if (query === undefined || query === false) return undefined
  return query === true ? 'access_token' : text('bearer()', 'query', query)
}

function challengeFor (realm: string, error: Error | undefined): string {
  if (!(error instanceof InvalidToken)) return `Bearer ${realm}`
  return `Bearer ${realm}, error="invalid_token", error_description="${error.message}"`
}

function sentMoreThanOnce (realm: string): Error {
  const headers = { 'www-authenticate': `Bearer ${realm}, error="invalid_request"` }
  return Object.assign(new InvalidToken('was sent more than once'), { statusCode: 400, headers })
}
