import type { RequestPath } from '../paths/request-path.js'
import type { Message } from './controllers/request-facts.js'
import type { MappingMatch } from './endpoint.js'

/** What the mapper makes of a request, before Fastify's router sees it. */
export interface Routing {
  readonly method: string
  readonly message: Message
  /** The target as the client wrote it, less secret parameters. */
  sent: string
  /** What Fastify's router is shown. */
  url: string
  /** With its `?`, or empty. */
  search: string
  path: RequestPath
  /** Whether the client wrote any of the path as an escape. */
  readonly escaped: boolean
  /** Why the path is refused. `path` is then as the client wrote it, and must decide nothing. */
  readonly problem: string | undefined
  match: MappingMatch | undefined
  /** The value of our constraint, which lets the router choose that one route of ours or any plain route. */
  routeId: string | undefined
  /** Where the context path without its slash leads. */
  redirect: string | undefined
  /** The path that was asked for, when `path` is its welcome file. */
  directory: RequestPath | undefined
  secrets: URLSearchParams | undefined
}
