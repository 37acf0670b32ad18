import { STATUS_CODES } from 'node:http'
import { Readable, type PassThrough } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { FastifyReply } from 'fastify'
import { asError, DispatchFailed, NotFound, withCause } from '../../common/errors.js'
import { asksForJson } from '../../common/negotiation.js'
import { CapturedResponse } from '../../fastify/in-memory-response.js'
import { kPresetRouting } from '../../fastify/route-marks.js'
import { addVary } from '../../fastify/vary.js'
import type { Exchange } from '../exchange.js'
import { pathInsideContext, resolveTarget, type DispatchKind } from './dispatch-target.js'
import { DispatchedRequest } from './dispatched-request.js'

interface Outcome {
  response: CapturedResponse
  body: Buffer | PassThrough
  /** What the target failed with, if its response is an error response. */
  error: Error | undefined
  challenged: boolean
}

/** The target decides these for its own body, or adds to them. */
const NOT_INHERITED = new Set(['set-cookie', 'content-type', 'content-length', 'content-encoding'])
const HOP_BY_HOP = new Set(['keep-alive', 'transfer-encoding', 'trailer', 'connection'])

/** Runs the target through Fastify as a request of its own, so that its hooks, schema and guards all apply. */
async function dispatch (source: Exchange, path: string, kind: DispatchKind): Promise<Outcome> {
  const { request, reply } = source
  const { routing, ...target } = resolveTarget(source, path, kind)
  const raw = new DispatchedRequest(source, target)
  raw[kPresetRouting] = routing
  const response = new CapturedResponse(raw)
  if (kind.type !== 'INCLUDE') {
    response.statusCode = reply.statusCode
    for (const [name, value] of Object.entries(reply.getHeaders())) {
      if (value !== undefined && !NOT_INHERITED.has(name)) response.setHeader(name, value)
    }
  }

  const abort = (): void => { response.destroy() }
  reply.raw.setMaxListeners(reply.raw.getMaxListeners() + 1).once('close', abort)
  response.once('close', () => reply.raw.off('close', abort).setMaxListeners(reply.raw.getMaxListeners() - 1))
  request.server.routing(raw, response)

  const body = await response.body
  const inner = raw.target
  const failure = inner?.error ?? (inner?.request.is404 === true ? new NotFound() : undefined)
  return { response, body, error: response.statusCode >= 400 ? failure : undefined, challenged: inner?.challenged === true }
}

function copyHeaders (response: CapturedResponse, reply: FastifyReply): void {
  for (const name of NOT_INHERITED) {
    if (name !== 'set-cookie') reply.removeHeader(name)
  }
  for (const [name, value] of Object.entries(response.getHeaders())) {
    if (!HOP_BY_HOP.has(name) || (name === 'connection' && reply.request.raw.httpVersionMajor === 1)) reply.header(name, value)
  }
}

export function forward (source: Exchange, path: string, isExempt: boolean = false): void {
  const { gate, reply, request } = source
  gate.watch()
  if (!gate.canAnswer) throw new DispatchFailed('the request has its answer already')
  // The target's response is no handler's result, and the target's own interceptors have seen it.
  gate.intercept = undefined
  gate.hold()
  dispatch(source, path, { type: source.dispatch.type === 'ERROR' ? 'ERROR' : 'FORWARD', error: source.dispatch.error, isExempt }).then(({ response, body, error, challenged }) => {
    copyHeaders(response, reply)
    reply.code(response.statusCode)
    source.error = error
    source.challenged = challenged
    if (!Buffer.isBuffer(body) || body.length > 0) return gate.resume(body)
    // Fastify works a HEAD response's length out from the payload, unless that is a stream.
    gate.resume(request.method === 'HEAD' ? Readable.from([]) : undefined)
  }).catch((thrown) => {
    if (!reply.raw.destroyed) gate.resume(asError(thrown))
  })
}

export async function include (source: Exchange, path: string): Promise<string> {
  const { response, body, error } = await dispatch(source, path, { type: 'INCLUDE', error: null, isExempt: false })
  const content = Buffer.isBuffer(body) ? body : await buffer(body)
  if (error !== undefined) throw error
  if (response.statusCode >= 300) throw withCause(new DispatchFailed(`the included path answered ${response.statusCode}`), new Error(path.split('?')[0]))
  return content.toString()
}

/** As in Tomcat a page is for errors, and not for a handler that merely sets a status and sends its own body. */
export function errorPageFor (exchange: Exchange): string | undefined {
  const { context, request, reply, dispatch, error } = exchange
  const page = context.errorPages.find(reply.statusCode)
  if (page === undefined || dispatch.type !== 'REQUEST' || exchange.showedErrorPage || (error === undefined && !request.is404)) return undefined
  if (pathInsideContext(exchange) === null) return undefined
  addVary(reply, ['Accept'])
  return asksForJson(request.headers) ? undefined : page
}

/** Undefined when the page fails, which leaves the error response as it was. */
export async function renderErrorPage (exchange: Exchange, page: string): Promise<Buffer | undefined> {
  const { request, reply } = exchange
  const { statusCode } = reply
  exchange.showedErrorPage = true
  const cause = exchange.error ?? (statusCode === 404 ? new NotFound() : new Error(STATUS_CODES[statusCode]))
  try {
    const { response, body, error } = await dispatch(exchange, page, { type: 'ERROR', error: Object.assign(cause, { statusCode }), isExempt: true })
    const content = Buffer.isBuffer(body) ? body : await buffer(body)
    if (error !== undefined) throw error
    copyHeaders(response, reply)
    return content
  } catch (err) {
    request.log.error({ err }, `The error page ${page} failed`)
    return undefined
  }
}
