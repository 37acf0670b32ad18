import type { FastifyReply, FastifyRequest } from 'fastify'
import { isRecord } from '../common/values.js'
import type { UrlQuery, UrlVariables } from '../mapping/url-for.js'

/** `@fastify/view` merges `reply.locals` into each template's data. Its hook that makes them may come after ours. */
export function exposeToViews (request: FastifyRequest, reply: FastifyReply): void {
  if (!('locals' in reply)) return
  const locals = isRecord(reply.locals) ? reply.locals : (reply.locals = {})
  if (!('urlFor' in locals)) addViewHelpers(locals, request)
}

function addViewHelpers (locals: object, request: FastifyRequest): void {
  const helpers = {
    // A getter, so that a page rendered after a login shows the new user.
    get principal () { return request.principal },
    set principal (value) { Object.defineProperty(this, 'principal', { value, writable: true }) },
    isUserInRole: (role: string) => request.isUserInRole(role),
    urlFor (name: string, variables?: UrlVariables, query?: UrlQuery) {
      return request.server.servlet.urlFor(name, variables, query)
    }
  }
  const applicationsOwn = Object.getOwnPropertyDescriptors(locals)
  Object.defineProperties(locals, { ...Object.getOwnPropertyDescriptors(helpers), ...applicationsOwn })
}

/** `@fastify/websocket` closes a refused upgrade only if its own hook has run, and ours may answer before that. */
export function closeRefusedUpgrade (request: FastifyRequest, reply: FastifyReply): void {
  if (!('ws' in request) || request.ws !== null || request.headers.upgrade === undefined) return
  reply.header('connection', 'close')
  reply.raw.once('finish', () => request.socket?.end())
}

/** `@fastify/rate-limit` marks a request that it has counted. A target with a limit of its own counts against that. */
export function inheritRateLimit (source: FastifyRequest, target: FastifyRequest): void {
  if (!source.server.hasDecorator('rateLimit') || 'rateLimit' in target.routeOptions.config) return
  for (const mark of Object.getOwnPropertySymbols(source)) {
    const wasCounted = mark.description === 'fastify.request.rateLimitRan' && Reflect.get(source, mark) === true
    if (wasCounted) Object.assign(target, { [mark]: true })
  }
}
