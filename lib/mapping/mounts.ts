import type { FastifyInstance } from 'fastify'
import { refuse } from '../common/declaration.js'
import { addFallbackRoutes } from '../fastify/fallback.js'
import { isRootScope } from '../fastify/scopes.js'
import type { ServerRoutes } from '../fastify/server-routes.js'
import { decode } from '../paths/canonical-path.js'
import { fold, isWithin, segmentsOf, type Leniency, type RequestPath } from '../paths/request-path.js'
import { findUnreachable } from '../paths/servlet-pattern.js'
import type { Mount } from './endpoint.js'
import { MappingTable } from './mapping-table.js'

export interface Placement {
  mount: Mount
  table: MappingTable
}

/** Where a context's mappings stand on the server, for the scope that registered it and for each child plugin. */
export class Mounts {
  /** The Fastify prefix and the context path. */
  readonly base: string
  readonly leniency: Leniency
  readonly home: Placement
  private readonly prefix: string
  private readonly contextPath: string
  private readonly byPrefix = new Map<string, Placement>()

  constructor (app: FastifyInstance, private readonly routes: ServerRoutes, contextPath: unknown, welcomeFiles: readonly string[]) {
    this.leniency = routes.mapper.leniency
    this.prefix = prefixOf(app, 'fastify-servlet')
    this.contextPath = parseContextPath(contextPath)
    this.base = this.prefix + this.contextPath
    routes.mapper.addScope(fold(this.prefix, this.leniency))
    this.home = this.openTable(app, this.base, this.base, welcomeFiles, !isRootScope(app) && this.base !== '')
    this.byPrefix.set(this.prefix, this.home)
  }

  placementOf (scope: FastifyInstance, subject: string): Placement {
    const prefix = prefixOf(scope, subject)
    let placement = this.byPrefix.get(prefix)
    if (placement === undefined) {
      const baseInContext = this.baseInContext(scope, subject)
      placement = baseInContext === prefix
        ? { table: this.home.table, mount: { ...this.home.mount, base: prefix, baseInContext, depth: segmentsOf(prefix).length } }
        : this.openTable(scope, prefix + this.contextPath, baseInContext, [], false)
      this.byPrefix.set(prefix, placement)
    }
    return placement
  }

  /** Where the patterns of a scope's filters and interceptors start. */
  baseInContext (scope: FastifyInstance, subject: string): string {
    const prefix = prefixOf(scope, subject)
    return isWithin(prefix, this.base) ? prefix : this.base + prefix.slice(this.prefix.length)
  }

  /** The server's path for a path of the context. */
  pathOnServer (pathInContext: string): string {
    for (const { mount } of this.byPrefix.values()) {
      if (mount.base !== mount.baseInContext && isWithin(pathInContext, mount.baseInContext)) return mount.base + pathInContext.slice(mount.baseInContext.length)
    }
    return pathInContext
  }

  private openTable (scope: FastifyInstance, base: string, baseInContext: string, welcomeFiles: readonly string[], takesUnknownPaths: boolean): Placement {
    const fallbackRouteId = this.routes.newRouteId()
    addFallbackRoutes(scope, base, fallbackRouteId)
    const table = this.routes.mapper.addTable(new MappingTable({ key: fold(base, this.leniency), fallbackRouteId, welcomeFiles, takesUnknownPaths }))
    return { table, mount: { base, baseInContext, depth: segmentsOf(base).length, fallbackRouteId } }
  }
}

export function pathInContext (path: RequestPath, mount: Mount | undefined): RequestPath {
  return mount === undefined || mount.base === mount.baseInContext ? path : path.with(mount.baseInContext + path.below(mount.depth))
}

function prefixOf ({ prefix }: FastifyInstance, subject: string): string {
  if (/[:*]/.test(prefix)) refuse(subject, `the plugin prefix '${prefix}' holds a parameter. Use a fixed prefix, and put the variable in a controller's path`)
  return prefix.replace(/\/$/, '')
}

function parseContextPath (written: unknown): string {
  if (written === undefined || written === '' || written === '/') return ''
  const path = typeof written === 'string' ? decode(written) : undefined
  if (path !== undefined && /^(\/[^/:*?#;{}\\]+)+$/.test(path) && findUnreachable(path) === undefined) return path
  return refuse('contextPath', `'${String(written)}' must be '' or a plain path that starts with '/' and does not end with one, such as '/shop'`)
}
