import type { IncomingHttpHeaders } from 'node:http'
import { canonicalize, encodePath, type CanonicalTarget } from '../paths/canonical-path.js'
import { isWithin, RequestPath, type Leniency } from '../paths/request-path.js'
import { SecretParameters, takeParameters } from '../paths/secret-parameters.js'
import type { Endpoint, MappingMatch } from './endpoint.js'
import type { RequestLine, MappingTable } from './mapping-table.js'

/** What was decided about a request's URL before Fastify's router saw it. */
export interface Routing {
  /** The target as the client wrote it, less secret parameters. */
  sent: string
  /** What Fastify's router is shown. */
  url: string
  search: string
  path: RequestPath
  escaped: boolean
  /** Why the path is refused. `path` is then as the client wrote it, and must decide nothing. */
  problem: string | undefined
  match: MappingMatch | undefined
  /** The value of our constraint, which lets the router choose that one route of ours or any plain route. */
  routeId: string | undefined
  /** Where the context path without its slash leads. */
  redirect: string | undefined
  /** The path that was asked for, when `path` is its welcome file. */
  directory: RequestPath | undefined
  secrets: URLSearchParams | undefined
}

/** The parameters of the plain route that takes this request, or null. */
export type FindPlainRoute = (method: string, url: string, headers: IncomingHttpHeaders) => Readonly<Record<string, string | undefined>> | null

/** Chooses a mapping. One serves all the contexts of a server, and it knows nothing of Fastify. */
export class Mapper {
  readonly secretParameters = new SecretParameters()
  /** Longest path first. */
  private readonly tables: MappingTable[] = []
  private readonly scopeKeys: string[] = []

  constructor (readonly leniency: Leniency, readonly findPlainRoute: FindPlainRoute) {}

  /** Paths under a scope that registered the plugin are canonicalised. Those of other scopes are left as they come. */
  addScope (key: string): void {
    this.scopeKeys.push(key)
  }

  /** Contexts with one path share a table, so that a pattern that both map is a duplicate. */
  addTable (table: MappingTable): MappingTable {
    const existing = this.tables.find(({ settings }) => settings.key === table.settings.key)
    if (existing !== undefined) return existing
    this.tables.push(table)
    this.tables.sort((a, b) => b.settings.key.length - a.settings.key.length)
    return table
  }

  tableAt ({ key }: RequestPath): MappingTable | undefined {
    for (const table of this.tables) {
      if (isWithin(key, table.settings.key)) return table
    }
    return undefined
  }

  route (method: string, target: string, headers: IncomingHttpHeaders): Routing {
    const routing = this.read(target)
    if (routing.search !== '' && !this.secretParameters.isEmpty) this.withdrawSecrets(routing)
    const table = this.tableAt(routing.path)
    if (table === undefined) return routing

    if (routing.problem === undefined) this.map(routing, table, { method, search: routing.search, escaped: routing.escaped, headers })
    if (routing.routeId === undefined && table.settings.takesUnknownPaths && this.findPlainRoute(method, routing.url, headers) === null) {
      routing.routeId = table.settings.fallbackRouteId
    }
    return routing
  }

  private read (sent: string): Routing {
    const canonical = canonicalize(sent)
    if ('problem' in canonical) return this.start(sent, asWritten(sent), canonical.problem)
    if (canonical.url === sent || this.isInScope(canonical.path) || this.isInScope(asWritten(sent).path)) return this.start(sent, canonical, undefined)
    return this.start(sent, asWritten(sent), 'is not canonical')
  }

  private start (sent: string, { path, url, search, escaped }: CanonicalTarget, problem: string | undefined): Routing {
    return {
      sent,
      url,
      search,
      path: new RequestPath(path, this.leniency),
      escaped,
      problem,
      match: undefined,
      routeId: undefined,
      redirect: undefined,
      directory: undefined,
      secrets: undefined
    }
  }

  private isInScope (path: string): boolean {
    const { key } = new RequestPath(path, this.leniency)
    return this.scopeKeys.some((scopeKey) => isWithin(key, scopeKey))
  }

  private withdrawSecrets (routing: Routing): void {
    const names = this.secretParameters.namesAt(routing.path)
    const { url, taken } = takeParameters(routing.url, names)
    if (taken.size === 0) return
    routing.url = url
    routing.search = asWritten(url).search
    routing.sent = takeParameters(routing.sent, names).url
    routing.secrets = taken
  }

  private map (routing: Routing, table: MappingTable, line: RequestLine): void {
    const { method, headers } = line
    let match = table.resolve(routing.path, line)
    const isBareContextPath = routing.path.key === table.settings.key && table.settings.key !== '' && !this.leniency.ignoreTrailingSlash
    if (isBareContextPath && match?.endpoint.kind !== 'servlet') {
      if (this.hasOwnPlainRoute(routing.path, line)) return
      routing.redirect = `${encodePath(routing.path.text)}/${routing.search}`
      routing.routeId = table.settings.fallbackRouteId
      return
    }

    if (match === undefined && table.settings.welcomeFiles.length > 0 && routing.path.text.endsWith('/') && !this.hasOwnPlainRoute(routing.path, line)) {
      const file = table.findWelcomeFile(routing.path, line, (path) => this.hasOwnPlainRoute(path, line))
      if (file !== undefined) {
        Object.assign(routing, { directory: routing.path, path: file, url: encodePath(file.text) + routing.search })
        match = table.resolve(file, line)
      }
    }

    match ??= table.servlets.resolveDefault(routing.path, method)
    if (match === undefined) return
    if (match.kind === 'mismatch' && outdoes(this.findPlainRoute(method, routing.url, headers), match.endpoint, routing.path)) return
    routing.match = match
    routing.routeId = match.kind === 'mismatch' ? match.endpoint.mount.fallbackRouteId : match.endpoint.routeId
  }

  private hasOwnPlainRoute (path: RequestPath, { method, headers }: RequestLine): boolean {
    const params = this.findPlainRoute(method, encodePath(path.text), headers)
    return params !== null && params['*'] === undefined
  }
}

function asWritten (target: string): CanonicalTarget {
  const mark = target.includes('?') ? target.indexOf('?') : target.length
  return { path: target.slice(0, mark), url: target, search: target.slice(mark), escaped: false }
}

/** A plain route takes what a mapping turns down, unless it is a wildcard that starts further left. */
function outdoes (plain: ReturnType<FindPlainRoute>, { pattern }: Endpoint, path: RequestPath): boolean {
  const wildcard = plain?.['*']
  if (wildcard === undefined) return plain !== null
  return pattern.rest !== -1 && wildcard.length < path.below(pattern.rest).length
}
