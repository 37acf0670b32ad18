import { IncomingMessage, type IncomingHttpHeaders } from 'node:http'
import { errorCodes, type FastifyReply, type FastifyRequest } from 'fastify'
import type { Routing } from '../mapping/routing.js'
import { inheritRateLimit } from './per-request.js'
import { kPresetRouting } from './route-marks.js'

/** A symbol on the raw request, which nothing that comes over a socket can set. */
export const kInMemory = Symbol('fastify-servlet.inMemory')

declare module 'http' {
  interface IncomingMessage {
    [kInMemory]?: InMemoryRequest
  }
}

/**
 * A request that another one makes of its own server. The raw request is a plain `IncomingMessage` with no class of
 * its own, because Express swaps the prototype of each request that it sees.
 */
export class InMemoryRequest {
  readonly raw: IncomingMessage
  /** What Fastify made of it, if its route is in the plugin's scope. */
  target: FastifyRequest | undefined = undefined
  private readonly allHeaders: IncomingHttpHeaders
  /** Whether the client's body is still unread, and so is the target's to parse. */
  readonly streamsBody: boolean
  private isPiping = false

  /** With `takesOver` the target answers in place of the source, and may have the body if that is unread. */
  constructor (readonly source: FastifyRequest, routing: Routing, private readonly takesOver: boolean) {
    this.allHeaders = routing.message.headers
    this.streamsBody = takesOver && hasUnreadBody(source)

    const raw = this.raw = new IncomingMessage(source.raw.socket)
    raw[kInMemory] = this
    raw[kPresetRouting] = routing
    raw.method = routing.method
    raw.url = raw.originalUrl = routing.url
    raw.httpVersion = source.raw.httpVersion
    raw.httpVersionMajor = source.raw.httpVersionMajor
    raw.httpVersionMinor = source.raw.httpVersionMinor
    raw.rawHeaders = source.raw.rawHeaders
    raw.complete = true
    raw.headers = routing.message.headers
    raw._read = this.read.bind(this)
    // The inherited one would close the client's socket.
    raw._destroy = this.letGo.bind(this)
    this.skipParsing()
  }

  /** To the logs and to the rate limit it is still the client's one request. */
  adopt (request: FastifyRequest, reply: FastifyReply): void {
    const { source } = this
    this.target = request
    this.raw.headers = this.allHeaders
    request.id = source.id
    request.log = reply.log = source.log
    if (!this.streamsBody) request.body = source.body
    inheritRateLimit(source, request)
  }

  /** Fastify parses a body whenever the headers announce one. */
  skipParsing (): void {
    if (!this.streamsBody) this.raw.headers = withoutHeaders(this.allHeaders, BODY_HEADERS)
  }

  /** Undoes `skipParsing`, and gives the error for a body that is over the target's own limit. */
  restoreBody (request: FastifyRequest): Error | undefined {
    this.raw.headers = this.allHeaders
    if (!this.takesOver || this.streamsBody || request.body === undefined) return undefined
    const { bodyLimit } = request.routeOptions
    const hasOwnLimit = bodyLimit !== request.server.initialConfig.bodyLimit
    const isTooLarge = hasOwnLimit && Number(this.allHeaders['content-length']) > bodyLimit
    return isTooLarge ? new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE() : undefined
  }

  private read (): void {
    const { raw } = this
    const from = this.source.raw
    if (!this.streamsBody) {
      raw.push(null)
      return
    }
    if (!this.isPiping) {
      this.isPiping = true
      from.on('data', (chunk) => { if (!raw.destroyed && !raw.push(chunk)) from.pause() })
      from.once('end', () => raw.push(null))
      from.once('error', (error) => raw.destroy(error))
    }
    from.resume()
  }

  /** Passes the error on if anyone would hear of it. */
  private letGo (error: Error | null, done: (error: Error | null) => void): void {
    if (this.isPiping) this.source.raw.resume()
    done(this.raw.listenerCount('error') > 0 ? error : null)
  }
}

export const BODY_HEADERS = ['content-type', 'content-length', 'transfer-encoding', 'content-encoding']

export function withoutHeaders (headers: IncomingHttpHeaders, names: readonly string[]): IncomingHttpHeaders {
  const others: IncomingHttpHeaders = {}
  for (const name in headers) {
    if (!names.includes(name)) others[name] = headers[name]
  }
  return others
}

function hasUnreadBody ({ raw, body }: FastifyRequest): boolean {
  const isUnread = body === undefined && !raw.readableDidRead && !raw.readableEnded
  return isUnread && raw[kInMemory]?.streamsBody !== false
}
