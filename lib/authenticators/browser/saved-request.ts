import type { IncomingHttpHeaders } from 'node:http'
import { deflateRawSync, inflateRawSync } from 'node:zlib'
import type { FastifyRequest } from 'fastify'
import { isPrefetch, purposeOf } from '../../common/purpose.js'
import { isLocalUrl } from '../../common/values.js'
import { toolkitOf } from '../../security/authenticator.js'
import type { CookieSettings } from '../../session/cookies.js'
import type { SessionRecords } from '../../session/session-records.js'

/** Where version 0.1 keeps the destination. */
const SESSION_KEY = 'fastify-servlet.destination'
const LONGEST_DESTINATION = 4096
/** Browsers keep 4,096 bytes of a cookie, and proxies commonly allow that much for all of a response's headers. */
const LONGEST_COOKIE = 3000
const PLAIN = 'v1.'
const DEFLATED = 'v1z.'
const VERSIONED = /^v1z?\./

/**
 * The page that a browser wanted before it was sent to sign in. It is kept in a cookie, so a stranger costs the store
 * nothing.
 */
export class SavedRequest {
  private readonly cookie: CookieSettings
  private readonly publicPrefix: string

  constructor ({ cookie, idleTimeout, publicPrefix }: SessionRecords) {
    this.publicPrefix = publicPrefix
    // It goes wherever the session's cookie goes, and keeps a prefix such as __Host-.
    const name = cookie.name === 'SESSION' ? 'return-to' : `${cookie.name}-return-to`
    this.cookie = { ...cookie, name, httpOnly: true, maxAge: idleTimeout }
  }

  /** `destination` is the URL of the client's own request, where this one is a dispatch. */
  remember (request: FastifyRequest, destination: string): void {
    const { method, headers } = request
    const isPage = method === 'GET' && isWholePage(headers)
    if (!isPage || isPrefetch(headers) || destination.length > LONGEST_DESTINATION) return
    const value = encode(destination) ?? encode(destination.replace(/\?.*/, ''))
    if (value !== undefined) toolkitOf(request).writeCookie(request, this.cookie, value)
  }

  async take (request: FastifyRequest): Promise<string | undefined> {
    const toolkit = toolkitOf(request)
    const values = toolkit.readCookies(request, this.cookie.name, (value) => VERSIONED.test(value))
    if (toolkit.readCookie(request, this.cookie.name) !== undefined) toolkit.writeCookie(request, this.cookie, null)
    const session = await request.getSession(false)
    const inSession = session?.get(SESSION_KEY)
    session?.delete(SESSION_KEY)
    const destination = [...values.map(decode), inSession].find(isLocalUrl)
    return destination === undefined ? undefined : this.publicPrefix + destination
  }
}

/** An authenticator of the application's may send a client to sign in that says nothing of itself. */
function isWholePage (headers: IncomingHttpHeaders): boolean {
  const purpose = purposeOf(headers)
  return purpose === 'page' || (purpose !== 'frame' && headers['sec-fetch-dest'] === undefined)
}

function encode (destination: string): string | undefined {
  const plain = PLAIN + Buffer.from(destination).toString('base64url')
  const value = plain.length <= LONGEST_COOKIE ? plain : DEFLATED + deflateRawSync(destination).toString('base64url')
  return value.length <= LONGEST_COOKIE ? value : undefined
}

function decode (value: string): string | undefined {
  if (value.length > LONGEST_COOKIE) return undefined
  const bytes = Buffer.from(value.slice(value.indexOf('.') + 1), 'base64url')
  if (value.startsWith(PLAIN)) return bytes.toString()
  try {
    return inflateRawSync(bytes, { maxOutputLength: LONGEST_DESTINATION }).toString()
  } catch {
    return undefined
  }
}
