import { STATUS_CODES } from 'node:http'
import { Readable } from 'node:stream'
import { buffer } from 'node:stream/consumers'
import type { FastifyReply } from 'fastify'
import { asError, DispatchFailed, NotFound, withCause } from '../../common/errors.js'
import { asksForJson } from '../../common/negotiation.js'
import { InMemoryResponse, type CapturedBody } from '../../fastify/in-memory-response.js'
import type { Hold } from '../../fastify/reply-gate.js'
import { kEndpoint } from '../../fastify/route-marks.js'
import { addVary } from '../../fastify/vary.js'
import { producesOnlyJson } from '../../mapping/endpoint.js'
import { kExchange, type Exchange } from '../exchange.js'
import { pathInsideContext, resolveTarget, type DispatchKind } from './dispatch-target.js'
import { DispatchedRequest } from './dispatched-request.js'

interface Outcome {
  response: InMemoryResponse
  body: CapturedBody
  /** What the target failed with, if its response is an error response. */
  error: Error | undefined
  challenged: boolean
  /** Whether no error page may take its place. */
  isKept: boolean
}

export interface RenderedPage {
  response: InMemoryResponse
  content: Buffer
}

/** The target decides these for its own body. */
const OF_THE_BODY = ['content-type', 'content-length', 'content-encoding']
const HOP_BY_HOP = ['keep-alive', 'transfer-encoding', 'trailer']

/** Runs the target through Fastify as a request of its own, so that its hooks, schema and guards all apply. */
async function dispatch (source: Exchange, path: string, kind: DispatchKind): Promise<Outcome> {
  const { request, reply } = source
  const dispatched = new DispatchedRequest(request, resolveTarget(source, path, kind))
  const response = new InMemoryResponse(dispatched.raw)
  if (kind.type !== 'INCLUDE') inheritHead(reply, response)
  endTogether(reply, response)
  request.server.routing(dispatched.raw, response)

  const body = await response.captured
  const target = dispatched.target?.[kExchange] ?? undefined
  const error = response.statusCode >= 400 ? failureOf(target) : undefined
  const isKept = error !== undefined && target !== undefined && keepsErrorResponse(target)
  return { response, body, error, challenged: target?.challenged === true, isKept }
}

function keepsErrorResponse ({ gate, request, routing }: Exchange): boolean {
  // Whoever calls `reply.callNotFound()` leaves the answer to others.
  const isOwnAnswer = gate.keepsAnswer && !request.is404
  // A plain route may have taken the request from the mapping that matched.
  const isRouteOfOurs = request.routeOptions.config[kEndpoint] !== undefined
  return isOwnAnswer || (isRouteOfOurs && producesOnlyJson(routing.match?.endpoint))
}

function failureOf (target: Exchange | undefined): Error | undefined {
  return target?.error ?? (target?.request.is404 === true ? new NotFound() : undefined)
}

/** A client that leaves ends the target's response too. */
function endTogether ({ raw }: FastifyReply, response: InMemoryResponse): void {
  const abort = (): void => { response.destroy() }
  raw.setMaxListeners(raw.getMaxListeners() + 1).on('close', abort)
  response.on('close', () => raw.off('close', abort).setMaxListeners(raw.getMaxListeners() - 1))
}

/** The cookies stay behind, since the target's are added to them. */
function inheritHead (reply: FastifyReply, response: InMemoryResponse): void {
  response.statusCode = reply.statusCode
  for (const [name, value] of Object.entries(reply.getHeaders())) {
    if (value !== undefined && name !== 'set-cookie' && !OF_THE_BODY.includes(name)) response.setHeader(name, value)
  }
}

export function copyHeaders (response: InMemoryResponse, reply: FastifyReply): void {
  for (const name of OF_THE_BODY) {
    if (reply.hasHeader(name)) reply.removeHeader(name)
  }
  const isHttp1 = reply.request.raw.httpVersionMajor === 1
  for (const name of response.getHeaderNames()) {
    const staysBehind = HOP_BY_HOP.includes(name) || (name === 'connection' && !isHttp1)
    if (!staysBehind) reply.header(name, response.getHeader(name))
  }
}

async function wholeOf (body: CapturedBody): Promise<Buffer> {
  return Buffer.isBuffer(body) ? body : await buffer(body)
}

export function forward (source: Exchange, path: string, isExempt: boolean = false): void {
  const { gate, dispatch: { type, error } } = source
  gate.watch()
  if (!gate.canAnswer) throw new DispatchFailed('the request has its answer already')
  relay(source, gate.holdForForward(), path, { type: type === 'ERROR' ? 'ERROR' : 'FORWARD', error, isExempt })
}

/** Answers with what the target answers. It never rejects. */
async function relay (source: Exchange, hold: Hold, path: string, kind: DispatchKind): Promise<void> {
  const { gate, reply, request } = source
  try {
    const { response, body, error, challenged, isKept } = await dispatch(source, path, kind)
    copyHeaders(response, reply)
    reply.code(response.statusCode)
    source.error = error
    source.challenged = challenged
    gate.keepsAnswer = isKept
    gate.resume(hold, payloadOf(body, request.method))
  } catch (thrown) {
    if (!reply.raw.destroyed) gate.resume(hold, asError(thrown))
  }
}

function payloadOf (body: CapturedBody, method: string): CapturedBody | Readable | undefined {
  if (!Buffer.isBuffer(body) || body.length > 0) return body
  // Fastify works a HEAD response's length out from the payload, unless that is a stream.
  return method === 'HEAD' ? Readable.from([]) : undefined
}

export async function include (source: Exchange, path: string): Promise<string> {
  const { response, body, error } = await dispatch(source, path, { type: 'INCLUDE', error: null, isExempt: false })
  const content = await wholeOf(body)
  if (error !== undefined) throw error
  if (response.statusCode < 300) return content.toString()
  const failure = new DispatchFailed(`the included path answered ${response.statusCode}`)
  throw withCause(failure, new Error(path.split('?')[0]))
}

/** As in Tomcat a page is for errors, and not for a handler that merely sets a status and sends its own body. */
export function errorPageFor (exchange: Exchange): string | undefined {
  const { context, request, reply } = exchange
  const page = context.errorPages.find(reply.statusCode)
  if (page === undefined || exchange.dispatch.type !== 'REQUEST' || exchange.showedErrorPage) return undefined
  const isError = exchange.error !== undefined || request.is404
  if (!isError || keepsErrorResponse(exchange) || pathInsideContext(exchange) === null) return undefined
  addVary(reply, ['Accept'])
  return asksForJson(request.headers) ? undefined : page
}

/** Undefined when the page fails, which leaves the error response as it was. */
export async function renderErrorPage (exchange: Exchange, page: string): Promise<RenderedPage | undefined> {
  const { statusCode } = exchange.reply
  exchange.showedErrorPage = true
  const cause = exchange.error ?? (statusCode === 404 ? new NotFound() : new Error(STATUS_CODES[statusCode]))
  try {
    const kind = { type: 'ERROR', error: Object.assign(cause, { statusCode }), isExempt: true } as const
    const { response, body, error } = await dispatch(exchange, page, kind)
    const content = await wholeOf(body)
    if (error !== undefined) throw error
    return { response, content }
  } catch (err) {
    exchange.request.log.error({ err }, `The error page ${page} failed`)
    return undefined
  }
}
