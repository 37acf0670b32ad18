import type { IncomingHttpHeaders } from 'node:http'
import { DispatchFailed, DispatchLoop, withCause } from '../../common/errors.js'
import { BODY_HEADERS, withoutHeaders } from '../../fastify/in-memory-request.js'
import { canonicalize, encodePath, hasSlashInParameters, revealSlashes } from '../../paths/canonical-path.js'
import { fold, isWithin, segmentsOf } from '../../paths/request-path.js'
import type { Exchange } from '../exchange.js'
import type { Dispatch } from './dispatch-info.js'
import type { DispatchTarget } from './dispatched-request.js'

const DEEPEST_DISPATCH = 10
const NOT_YET_A_URL = /[^\x21-\x7e]|#/

/** An included or error page must come whole and as text, whatever the client asked of the resource itself. */
const NOT_FOR_PAGES = [
  'accept-encoding', 'range', 'if-range', 'if-match', 'if-none-match', 'if-modified-since', 'if-unmodified-since'
]
const NOT_FOR_ERROR_PAGES = [...NOT_FOR_PAGES, ...BODY_HEADERS]

export interface DispatchKind extends Pick<Dispatch, 'type' | 'error'> {
  isExempt: boolean
}

/** Throws when there is nothing to dispatch to. The paths go to the log, as the error's cause, not to the client. */
export function resolveTarget (source: Exchange, path: string, kind: DispatchKind): DispatchTarget {
  const found = findTarget(source, path, kind)
  if (!(found instanceof Error)) return found
  const trail = [...trailOf(source), String(path).split('?')[0]]
  throw withCause(found, new Error(`${kind.type} of ${source.request.method} ${trail.join(' -> ')}`))
}

function findTarget (source: Exchange, path: string, kind: DispatchKind): DispatchTarget | Error {
  const { mapper } = source.context.routes
  if (depthOf(source) >= DEEPEST_DISPATCH) return new DispatchLoop(DEEPEST_DISPATCH)
  const url = urlOf(source, path, kind)
  if (url instanceof Error) return url

  const method = methodFor(source.request.method, kind)
  const message = { headers: headersFor(source.request.headers, kind) }
  const routing = mapper.route(method, url, message)
  const isMapped = routing.match !== undefined || mapper.findPlainRoute(method, url, message) !== null
  if (!isMapped) return new DispatchFailed('nothing is mapped at the path')
  const dispatch = Object.freeze({ type: kind.type, from: originOf(source.root), error: kind.error })
  return { routing, dispatch, isExempt: kind.isExempt }
}

/** From the server's root, with the query. */
function urlOf (source: Exchange, path: string, { type, isExempt }: DispatchKind): string | Error {
  const spelling = asUrl(path)
  if (spelling === undefined) return new DispatchFailed('the path must be text that is not empty')
  const canonical = canonicalize(spelling[0] === '/' ? spelling : encodePath(directoryOf(source)) + spelling)
  if ('problem' in canonical) return new DispatchFailed(`the path ${canonical.problem}`)
  if (hasSlashInParameters(spelling)) return new DispatchFailed('the path holds an encoded slash')

  const { mounts } = source.context
  // A sign-in page may be one face of a guarded servlet, so the client gets no say in how it is called.
  const isSignInPage = isExempt && type === 'FORWARD'
  const search = joinQueries(canonical.search, isSignInPage ? '' : source.routing.search)
  return encodePath(mounts.pathOnServer(mounts.base + canonical.path)) + search
}

/** Without a fragment, and with what no URL may hold encoded. Undefined for what is not text. */
function asUrl (path: string): string | undefined {
  if (typeof path !== 'string' || path === '') return undefined
  if (!NOT_YET_A_URL.test(path)) return path
  return /\p{Surrogate}/u.test(path) ? undefined : path.replace(/#[^]*/, '').replace(/[^\x21-\x7e]+/g, encodeURI)
}

/** The client's query may be one that was refused for its '#', and is now on its way to an error page. */
function joinQueries (own: string, clients: string): string {
  if (own === '' && clients === '') return ''
  const queries = [own.slice(1), clients.slice(1).replaceAll('#', '%23')].filter((query) => query !== '')
  return queries.length > 0 ? `?${queries.join('&')}` : ''
}

function methodFor (sent: string, { type, isExempt }: DispatchKind): string {
  const needsBody = type === 'INCLUDE' && sent === 'HEAD'
  return isExempt || needsBody ? 'GET' : sent
}

function headersFor (sent: IncomingHttpHeaders, { type, isExempt }: DispatchKind): IncomingHttpHeaders {
  if (isExempt || type === 'ERROR') return withoutHeaders(sent, NOT_FOR_ERROR_PAGES)
  return type === 'FORWARD' ? { ...sent } : withoutHeaders(sent, NOT_FOR_PAGES)
}

function depthOf ({ source }: Exchange): number {
  return source === undefined ? 0 : depthOf(source) + 1
}

function trailOf ({ source, routing }: Exchange): string[] {
  const before = source === undefined ? [] : trailOf(source)
  return [...before, revealSlashes(routing.path.text)]
}

/** Null for a plain route outside the context path. */
export function pathInsideContext ({ context: { mounts }, readings: [path] }: Exchange): string | null {
  const isInside = isWithin(path.key, fold(mounts.base, mounts.leniency))
  return isInside ? path.below(segmentsOf(mounts.base).length) : null
}

function directoryOf (exchange: Exchange): string {
  const path = pathInsideContext(exchange) || '/'
  return path.slice(0, path.lastIndexOf('/') + 1)
}

function originOf (root: Exchange): Dispatch['from'] {
  const { mapping, routing: { sentPath, url, path } } = root
  return Object.freeze({
    requestUri: sentPath,
    url,
    servletPath: mapping?.servletPath ?? revealSlashes(pathInsideContext(root) ?? path.text),
    pathInfo: mapping?.pathInfo ?? null
  })
}
