import type { FastifyRequest } from 'fastify'
import { refuse, text } from '../common/declaration.js'
import { credentialsFor } from './authorization-header.js'

/** Where in a request's headers `bearer()` finds the token. */
export interface TokenHeader {
  /** What a challenge starts with. */
  scheme: string
  securityScheme: Readonly<Record<string, string>>
  read: (request: FastifyRequest) => string | undefined
}

const SUBJECT = 'bearer()'
const STANDARD = { type: 'http', scheme: 'bearer', bearerFormat: 'JWT' }
const WORD = /^[A-Za-z][A-Za-z0-9-]*$/
const HEADER_NAME = /^[\w.-]+$/

export function tokenHeader (declared: { header?: string, scheme?: string }): TokenHeader {
  const header = text(SUBJECT, 'header', declared.header, 'Authorization')
  const scheme = text(SUBJECT, 'scheme', declared.scheme, 'Bearer')
  if (!HEADER_NAME.test(header)) refuse(SUBJECT, "'header' must be the name of a header, such as 'X-Auth-Token'")
  if (!WORD.test(scheme)) refuse(SUBJECT, "'scheme' must be one word with no space after it, such as 'Token'")

  const [name, word] = [header.toLowerCase(), scheme.toLowerCase()]
  const isBare = declared.header !== undefined && declared.scheme === undefined
  const isStandard = name === 'authorization' && word === 'bearer' && !isBare
  return {
    scheme,
    securityScheme: isStandard ? STANDARD : { type: 'apiKey', in: 'header', name: header },
    read (request) {
      const sent = request.headers[name]?.toString()
      return isBare ? bareToken(name, sent) : credentialsFor(word, sent)
    }
  }
}

/** In `Authorization`, a value with a scheme is another authenticator's. */
function bareToken (header: string, sent: string | undefined): string | undefined {
  const isAnothers = header === 'authorization' && sent?.includes(' ') === true
  return sent === '' || isAnothers ? undefined : sent
}
