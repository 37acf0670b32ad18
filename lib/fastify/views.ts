import type { FastifyReply, FastifyRequest } from 'fastify'
import { isRecord } from '../common/values.js'
import type { UrlQuery, UrlVariables } from '../mapping/url-for.js'

/** What templates are told of a request. */
export interface ViewedRequest {
  readonly request: FastifyRequest
  readonly hasSessions: boolean
  readonly flashValues: object
}

export function hasViews (reply: FastifyReply): reply is FastifyReply & { locals: unknown } {
  return 'locals' in reply
}

/** `@fastify/view` merges `reply.locals` into each template's data. Its hook that makes them may come after ours. */
export function exposeToViews (viewed: ViewedRequest, reply: FastifyReply): void {
  if (!hasViews(reply)) return
  const locals = isRecord(reply.locals) ? reply.locals : (reply.locals = {})
  if (!('urlFor' in locals)) addViewHelpers(locals, viewed)
}

function addViewHelpers (locals: object, viewed: ViewedRequest): void {
  const { request } = viewed
  const helpers = {
    isUserInRole: (role: string) => request.isUserInRole(role),
    pathTo: (path: string) => request.server.servlet.pathTo(path),
    urlFor (name: string, variables?: UrlVariables, query?: UrlQuery) {
      return request.server.servlet.urlFor(name, variables, query)
    }
  }
  const applicationsOwn = Object.getOwnPropertyDescriptors(locals)
  Object.defineProperties(locals, {
    ...Object.getOwnPropertyDescriptors(helpers),
    principal: readOnRendering('principal', () => request.principal),
    ...(viewed.hasSessions && { flash: readOnRendering('flash', () => viewed.flashValues) }),
    ...applicationsOwn
  })
}

/** So that a page rendered after a login shows the new user. The application may put its own value in its place. */
function readOnRendering (name: string, get: () => unknown): PropertyDescriptor {
  return {
    enumerable: true,
    configurable: true,
    get,
    set (value: unknown) { Object.defineProperty(this, name, { value, writable: true }) }
  }
}
