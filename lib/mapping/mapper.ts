import { canonicalize, encodePath, type CanonicalTarget } from '../paths/canonical-path.js'
import { isWithin, RequestPath, type Leniency } from '../paths/request-path.js'
import { SecretParameters, takeParameters } from '../paths/secret-parameters.js'
import type { Message } from './controllers/request-facts.js'
import type { Endpoint, MappingMatch } from './endpoint.js'
import type { MappingTable } from './mapping-table.js'
import { Routing, type ReadTarget } from './routing.js'

export type RouteParams = Readonly<Record<string, string | undefined>>

/** The parameters of the plain route that takes this request, or null. */
export type FindPlainRoute = (method: string, url: string, message: Message) => RouteParams | null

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

  route (method: string, sent: string, message: Message): Routing {
    const routing = new Routing(method, sent, message, this.read(sent), this.leniency)
    if (routing.search !== '' && !this.secretParameters.isEmpty) this.withdrawSecrets(routing)

    const table = this.tableAt(routing.path)
    if (table === undefined) return routing
    if (routing.problem === undefined) this.map(routing, table)
    if (table.settings.takesUnknownPaths && this.isUnknown(routing)) routing.routeId = table.settings.fallbackRouteId
    return routing
  }

  private read (sent: string): ReadTarget {
    const canonical = canonicalize(sent)
    if ('problem' in canonical) return refused(sent, canonical.problem)
    // Parsers disagree on whether it ends the query, so a condition and a handler could see different values.
    if (canonical.search.includes('#')) return refused(sent, "has a query that holds '#'")
    const mayRewrite = canonical.url === sent || this.isInScope(canonical.path) || this.isInScope(asWritten(sent).path)
    return mayRewrite ? canonical : refused(sent, 'is not canonical')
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

  /** In Tomcat's order: a servlet or controller, the context's own redirect, a welcome file, the default servlet. */
  private map (routing: Routing, table: MappingTable): void {
    const direct = table.resolve(routing.path, routing)
    if (this.isBareContextPath(routing.path, table) && direct?.endpoint.kind !== 'servlet') {
      return this.redirectIntoContext(routing, table)
    }

    const match = direct ??
      this.enterWelcomeFile(routing, table) ??
      table.servlets.resolveDefault(routing.path, routing.method)
    if (match === undefined) return
    const isTurnedDown = match.kind === 'mismatch'
    if (isTurnedDown && this.leavesToPlainRoute(routing, match.endpoint)) return
    routing.match = match
    routing.routeId = isTurnedDown ? match.endpoint.mount.fallbackRouteId : match.endpoint.routeId
  }

  private isBareContextPath ({ key }: RequestPath, { settings }: MappingTable): boolean {
    return settings.key !== '' && key === settings.key && !this.leniency.ignoreTrailingSlash
  }

  private redirectIntoContext (routing: Routing, table: MappingTable): void {
    if (this.hasOwnPlainRoute(routing.path, routing)) return
    routing.redirect = `${encodePath(routing.path.text)}/${routing.search}`
    routing.routeId = table.settings.fallbackRouteId
  }

  /** Makes a directory's welcome file the path of the request, if it has one. A plain route may be what serves it. */
  private enterWelcomeFile (routing: Routing, table: MappingTable): MappingMatch | undefined {
    const directory = routing.path
    if (table.settings.welcomeFiles.length === 0 || !directory.text.endsWith('/')) return undefined
    if (this.hasOwnPlainRoute(directory, routing)) return undefined
    const file = table.findWelcomeFile(routing, (path) => this.hasOwnPlainRoute(path, routing))
    if (file === undefined) return undefined

    routing.directory = directory
    routing.path = file
    routing.url = encodePath(file.text) + routing.search
    return table.resolve(file, routing)
  }

  /** A plain route takes what a mapping turns down, unless it is a wildcard that starts further left. */
  private leavesToPlainRoute ({ method, url, message, path }: Routing, { pattern }: Endpoint): boolean {
    const params = this.findPlainRoute(method, url, message)
    const wildcard = params?.['*']
    if (wildcard === undefined) return params !== null
    return pattern.rest !== -1 && wildcard.length < path.below(pattern.rest).length
  }

  private hasOwnPlainRoute (path: RequestPath, { method, message }: Routing): boolean {
    const params = this.findPlainRoute(method, encodePath(path.text), message)
    return params !== null && params['*'] === undefined
  }

  private isUnknown ({ routeId, method, url, message }: Routing): boolean {
    return routeId === undefined && this.findPlainRoute(method, url, message) === null
  }
}

function asWritten (target: string): CanonicalTarget {
  const mark = target.includes('?') ? target.indexOf('?') : target.length
  return { path: target.slice(0, mark), url: target, search: target.slice(mark), escaped: false }
}

function refused (target: string, problem: string): ReadTarget {
  return { ...asWritten(target), problem }
}
