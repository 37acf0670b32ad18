import type { IncomingHttpHeaders } from 'node:http'
import { DispatchFailed, DispatchLoop, withCause } from '../../common/errors.js'
import type { DispatchType } from '../../filters/dispatch-type.js'
import type { Routing } from '../../mapping/routing.js'
import { canonicalize, encodePath, revealSlashes, withoutOrigin } from '../../paths/canonical-path.js'
import { fold, isWithin, segmentsOf } from '../../paths/request-path.js'
import type { Exchange } from '../exchange.js'
import type { Dispatch } from './dispatch-info.js'
import type { DispatchTarget } from './dispatched-request.js'

const DEEPEST_DISPATCH = 10

/** An included or error page must come whole and as text, whatever the client asked of the resource itself. */
const NOT_FOR_PAGES = ['accept-encoding', 'range', 'if-range', 'if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since']
const NOT_FOR_ERROR_PAGES = ['content-type', 'content-length', 'transfer-encoding', 'content-encoding']

export interface DispatchKind extends Pick<Dispatch, 'type' | 'error'> {
  isExempt: boolean
}

/** Throws when there is nothing to dispatch to. The paths go to the log, as the error's cause, and not to the client. */
export function resolveTarget (source: Exchange, path: string, { type, error, isExempt }: DispatchKind): DispatchTarget & { routing: Routing } {
  const { context: { routes, mounts }, request } = source
  const trail = trailOf(source)
  const failure = (made: Error): Error => withCause(made, new Error(`${type} of ${request.method} ${[...trail, String(path).split('?')[0]].join(' -> ')}`))
  if (trail.length > DEEPEST_DISPATCH) throw failure(new DispatchLoop(DEEPEST_DISPATCH))
  if (typeof path !== 'string' || path === '' || /\p{Surrogate}/u.test(path)) throw failure(new DispatchFailed('the path must be text that is not empty'))

  const spelling = path.replace(/#[^]*/, '').replace(/[^\x21-\x7e]+/g, encodeURI)
  const canonical = canonicalize(spelling[0] === '/' ? spelling : encodePath(directoryOf(source)) + spelling)
  if ('problem' in canonical) throw failure(new DispatchFailed(`the path ${canonical.problem}`))

  // A sign-in page may be one face of a guarded servlet, so the client gets no say in how it is called.
  const isSignInPage = isExempt && type === 'FORWARD'
  const queries = [canonical.search.slice(1), isSignInPage ? '' : source.routing.search.slice(1)].filter((query) => query !== '')
  const url = encodePath(mounts.pathOnServer(mounts.base + canonical.path)) + (queries.length > 0 ? `?${queries.join('&')}` : '')
  const method = isExempt || (type === 'INCLUDE' && request.method === 'HEAD') ? 'GET' : request.method
  const headers = headersFor(isExempt ? 'ERROR' : type, request.headers)
  const routing = routes.mapper.route(method, url, headers)
  if (routing.match === undefined && routes.mapper.findPlainRoute(method, url, headers) === null) throw failure(new DispatchFailed('nothing is mapped at the path'))
  return { method, url: routing.url, headers, routing, isExempt, dispatch: Object.freeze({ type, from: originOf(source.root), error }) }
}

function headersFor (type: DispatchType, sent: IncomingHttpHeaders): IncomingHttpHeaders {
  if (type === 'FORWARD') return { ...sent }
  const dropped = type === 'ERROR' ? [...NOT_FOR_PAGES, ...NOT_FOR_ERROR_PAGES] : NOT_FOR_PAGES
  return Object.fromEntries(Object.entries(sent).filter(([name]) => !dropped.includes(name)))
}

function trailOf (exchange: Exchange): string[] {
  const source = exchange.dispatched?.source
  return [...(source ? trailOf(source) : []), revealSlashes(exchange.routing.path.text)]
}

/** Null for a plain route outside the context path. */
export function pathInsideContext ({ context: { mounts }, plan, routing }: Exchange): string | null {
  const path = plan?.readings[0] ?? routing.path
  return isWithin(path.key, fold(mounts.base, mounts.leniency)) ? path.below(segmentsOf(mounts.base).length) : null
}

function directoryOf (exchange: Exchange): string {
  const path = pathInsideContext(exchange) || '/'
  return path.slice(0, path.lastIndexOf('/') + 1)
}

function originOf (root: Exchange): Dispatch['from'] {
  const { mapping, routing: { sent, url } } = root
  return Object.freeze({
    requestUri: withoutOrigin(sent.split('?')[0] ?? ''),
    url,
    servletPath: mapping?.servletPath ?? revealSlashes(pathInsideContext(root) ?? root.routing.path.text),
    pathInfo: mapping?.pathInfo ?? null
  })
}
