import type { FastifyReply, FastifyRequest } from 'fastify'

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
