import { IncomingMessage, type IncomingHttpHeaders } from 'node:http'
import { errorCodes, type FastifyRequest } from 'fastify'
import { inheritRateLimit } from '../../fastify/per-request.js'
import type { Exchange } from '../exchange.js'
import type { Dispatch } from './dispatch-info.js'

export interface DispatchTarget {
  method: string
  url: string
  headers: IncomingHttpHeaders
  dispatch: Dispatch
  /** An error page or a sign-in page, which is not authorized. What it dispatches to in turn is. */
  isExempt: boolean
}

/** The raw request of a dispatch. Only this class makes a request a dispatch, so no client can pose as one. */
export class DispatchedRequest extends IncomingMessage {
  readonly dispatch: Dispatch
  readonly isExempt: boolean
  /** The exchange that was made for this request, if its route is in the plugin's scope. */
  target: Exchange | undefined = undefined
  private readonly allHeaders: IncomingHttpHeaders
  /** Whether the client's body is still unread, and so is the target's to parse. */
  private readonly streamsBody: boolean
  private piping = false

  constructor (readonly source: Exchange, { method, url, headers, dispatch, isExempt }: DispatchTarget) {
    const { raw, body } = source.request
    super(raw.socket)
    this.dispatch = dispatch
    this.isExempt = isExempt
    this.method = method
    this.url = url
    this.originalUrl = url
    this.httpVersion = raw.httpVersion
    this.httpVersionMajor = raw.httpVersionMajor
    this.httpVersionMinor = raw.httpVersionMinor
    this.rawHeaders = raw.rawHeaders
    this.complete = true
    this.allHeaders = headers
    this.streamsBody = dispatch.type === 'FORWARD' && !isExempt && body === undefined && !raw.readableDidRead && !raw.readableEnded &&
      (!(raw instanceof DispatchedRequest) || raw.streamsBody)
    this.headers = headers
    this.skipParsing()
  }

  /** To the logs and to the rate limit it is still the client's one request. */
  adopt (target: Exchange): void {
    const { request, reply } = target
    const source = this.source.request
    this.target = target
    this.headers = this.allHeaders
    request.id = source.id
    request.log = reply.log = source.log
    if (!this.streamsBody) request.body = source.body
    inheritRateLimit(source, request)
  }

  /** Fastify parses a body whenever these headers announce one. */
  skipParsing (): void {
    if (this.streamsBody) return
    const { 'content-type': _type, 'content-length': _length, 'transfer-encoding': _framing, 'content-encoding': _coding, ...others } = this.allHeaders
    this.headers = others
  }

  /** Gives the error for a body that is over the target's limit. */
  restoreBody (request: FastifyRequest): Error | undefined {
    this.headers = this.allHeaders
    const isTooLarge = this.dispatch.type === 'FORWARD' && request.body !== undefined && !this.streamsBody &&
      Number(this.allHeaders['content-length']) > request.routeOptions.bodyLimit && request.routeOptions.bodyLimit !== request.server.initialConfig.bodyLimit
    return isTooLarge ? new errorCodes.FST_ERR_CTP_BODY_TOO_LARGE() : undefined
  }

  override _read (): void {
    const { raw } = this.source.request
    if (!this.streamsBody) {
      this.push(null)
      return
    }
    if (!this.piping) {
      this.piping = true
      raw.on('data', (chunk) => { if (!this.destroyed && !this.push(chunk)) raw.pause() })
      raw.once('end', () => this.push(null))
      raw.once('error', (error) => this.destroy(error))
    }
    raw.resume()
  }

  /** The inherited one would close the client's socket. */
  override _destroy (error: Error | null, callback: (error: Error | null) => void): void {
    if (this.piping) this.source.request.raw.resume()
    callback(this.listenerCount('error') > 0 ? error : null)
  }
}
