import type { FastifyRequest } from 'fastify'
import { checkKeys, text } from '../common/declaration.js'
import { InvalidToken } from '../common/errors.js'
import { toolkitOf, type Authenticator } from '../security/authenticator.js'
import { realmParameter } from './authorization-header.js'
import { TokenCookie } from './token-cookie.js'
import { tokenHeader } from './token-header.js'

/** The options of `bearer()`. */
export interface BearerOptions {
  /** The word before the token, as in `Authorization: Token …`. Default: `Bearer`, or none if `header` is set. */
  scheme?: string
  /** The header that holds the token, in place of `Authorization`. */
  header?: string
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
  checkKeys('bearer()', options, ['scheme', 'header', 'cookie', 'query', 'realm'])
  const cookie = options.cookie === undefined ? undefined : new TokenCookie(text('bearer()', 'cookie', options.cookie))
  const query = queryParameterOf(options)
  const { scheme, securityScheme, read: readHeader } = tokenHeader(options)
  const challenge = `${scheme} ${realmParameter('bearer()', options.realm ?? 'api')}`

  function sentOnPurpose (request: FastifyRequest): string | undefined {
    const inHeader = readHeader(request)
    if (query === undefined) return inHeader
    const inQuery = toolkitOf(request).hiddenQueryParameter(request, query)
    const timesSent = inQuery.length + Number(inHeader !== undefined)
    if (timesSent > 1) throw sentMoreThanOnce(challenge)
    return inHeader ?? inQuery[0]
  }

  return {
    name: 'bearer',
    securityScheme,
    accessToken: (request) => sentOnPurpose(request) ?? cookie?.tokenOf(request),
    needsCsrfCheck: (request) => cookie !== undefined && sentOnPurpose(request) === undefined,
    start (toolkit) {
      toolkit.require('jwt', 'bearer()')
      if (query !== undefined) toolkit.hideQueryParameter(query)
    },
    authenticate (request) {
      const token = sentOnPurpose(request)
      return token === undefined ? cookie?.verify(request) ?? null : toolkitOf(request).verifyToken(token, request)
    },
    challenge (_request, reply, error) {
      reply.header('www-authenticate', withReason(challenge, error))
    }
  }
}

function queryParameterOf ({ query }: BearerOptions): string | undefined {
  if (query === undefined || query === false) return undefined
  return query === true ? 'access_token' : text('bearer()', 'query', query)
}

export function withReason (challenge: string, error: Error | undefined): string {
  if (!(error instanceof InvalidToken)) return challenge
  return `${challenge}, error="invalid_token", error_description="${error.message}"`
}

function sentMoreThanOnce (challenge: string): Error {
  const headers = { 'www-authenticate': `${challenge}, error="invalid_request"` }
  return Object.assign(new InvalidToken('was sent more than once'), { statusCode: 400, headers })
}
