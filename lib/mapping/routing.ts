import { withoutOrigin, type CanonicalTarget } from '../paths/canonical-path.js'
import { RequestPath, type Leniency } from '../paths/request-path.js'
import type { Message } from './controllers/request-facts.js'
import type { MappingMatch } from './endpoint.js'

export type ReadTarget = CanonicalTarget & { problem?: string }

/**
 * What the mapper makes of a request, before Fastify's router sees it. It is a class because V8 may come to make the
 * objects of a literal in its old generation, where each would keep a whole request alive.
 */
export class Routing {
  /** What Fastify's router is shown. */
  url: string
  /** With its `?`, or empty. */
  search: string
  path: RequestPath
  /** Whether the client wrote any of the path as an escape. */
  readonly escaped: boolean
  /** Why the path is refused. `path` is then as the client wrote it, and must decide nothing. */
  problem: string | undefined
  match: MappingMatch | undefined = undefined
  /** The value of our constraint, which lets the router choose that one route of ours or any plain route. */
  routeId: string | undefined = undefined
  /** Where the context path without its slash leads. */
  redirect: string | undefined = undefined
  /** The path that was asked for, when `path` is its welcome file. */
  directory: RequestPath | undefined = undefined
  secrets: URLSearchParams | undefined = undefined

  constructor (
    readonly method: string,
    /** The target as the client wrote it, less secret parameters. */
    public sent: string,
    readonly message: Message,
    target: ReadTarget,
    leniency: Leniency
  ) {
    this.url = target.url
    this.search = target.search
    this.path = new RequestPath(target.path, leniency)
    this.escaped = target.escaped
    this.problem = target.problem
  }

  /** The path as the client wrote it. */
  get sentPath (): string {
    const mark = this.sent.indexOf('?')
    return withoutOrigin(mark === -1 ? this.sent : this.sent.slice(0, mark))
  }
}
