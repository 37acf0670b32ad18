import type { FastifyInstance } from 'fastify'
import { checkOptionalFunction, optionalStrings, refuse } from '../common/declaration.js'
import { decode, encodePath } from '../paths/canonical-path.js'
import { fold, isWithin, segmentsOf, type Leniency, type RequestPath } from '../paths/request-path.js'
import { findUnreachable } from '../paths/servlet-pattern.js'
import { asLocalUrl } from '../paths/written-path.js'
import type { Mount } from './endpoint.js'
import { MappingTable, type TableSettings } from './mapping-table.js'
import type { RouteRegistry } from './route-registry.js'

export interface MountSettings {
  contextPath: unknown
  publicPrefix: unknown
  welcomeFiles: unknown
  hasFile: ((path: string) => boolean) | undefined
  /** Whether the plugin was registered in the server's root scope. */
  isAtRoot: boolean
}

interface MountedTable {
  mount: Mount
  table: MappingTable
}

const PLAIN_PATH = /^(\/[^/:*?#;{}\\]+)+$/
const RELATIVE_PATH = /^[^/\\\p{Cc}]+(\/[^/\\\p{Cc}]+)*$/u
const DOT_SEGMENT = /(^|\/)\.\.?(\/|$)/

/** Where a context's mappings stand on the server, for the scope that registered it and for each child plugin. */
export class Mounts {
  /** The Fastify prefix and the context path. */
  readonly base: string
  /** What a proxy strips from every path, percent-encoded. Only what we write for clients has it. */
  readonly publicPrefix: string
  readonly leniency: Leniency
  private readonly home: MountedTable
  private readonly prefix: string
  private readonly contextPath: string
  private readonly byPrefix = new Map<string, MountedTable>()

  constructor (app: FastifyInstance, private readonly routes: RouteRegistry, settings: MountSettings) {
    const welcomeFiles = parseWelcomeFiles(settings.welcomeFiles)
    this.leniency = routes.mapper.leniency
    this.prefix = prefixOf(app, 'fastify-servlet')
    this.contextPath = parsePlainPath('contextPath', settings.contextPath)
    this.publicPrefix = encodePath(parsePlainPath('publicPrefix', settings.publicPrefix))
    this.base = this.prefix + this.contextPath
    routes.mapper.addScope(fold(this.prefix, this.leniency))

    const takesUnknownPaths = !settings.isAtRoot && this.base !== ''
    const hasFile = fileTestOf(settings.hasFile, this.base)
    this.home = this.openTable(app, this.base, { welcomeFiles, hasFile, takesUnknownPaths })
    this.byPrefix.set(this.prefix, this.home)
  }

  /** Where a scope's mappings start, and the table that takes them. */
  of (scope: FastifyInstance, subject: string): MountedTable {
    const prefix = prefixOf(scope, subject)
    const mounted = this.byPrefix.get(prefix) ?? this.mountChild(scope, prefix, this.baseInContext(scope, subject))
    this.byPrefix.set(prefix, mounted)
    return mounted
  }

  /** Where the patterns of a scope's filters and interceptors start. */
  baseInContext (scope: FastifyInstance, subject: string): string {
    const prefix = prefixOf(scope, subject)
    return isWithin(prefix, this.base) ? prefix : this.base + prefix.slice(this.prefix.length)
  }

  /** The server's path for a path of the context. */
  pathOnServer (path: string): string {
    return relocate(path, this.childrenOutside)
  }

  /** `app.servlet.pathTo()`. */
  pathForClient (written: string): string {
    const url = encodePath(this.base) + asLocalUrl('pathTo()', written)
    const path = url.replace(/[?#].*/, '')
    const encoded = this.childrenOutside.map(({ base, baseInContext }) => {
      return { base: encodePath(base), baseInContext: encodePath(baseInContext) }
    })
    return this.publicPrefix + relocate(path, encoded) + url.slice(path.length)
  }

  private get childrenOutside (): Mount[] {
    return [...this.byPrefix.values()].map(({ mount }) => mount).filter(isOutsideContextPath)
  }

  private mountChild (scope: FastifyInstance, prefix: string, baseInContext: string): MountedTable {
    if (baseInContext !== prefix) {
      return this.openTable(scope, baseInContext, { welcomeFiles: [], hasFile: undefined, takesUnknownPaths: false })
    }
    const mount = { ...this.home.mount, base: prefix, baseInContext, depth: segmentsOf(prefix).length }
    return { table: this.home.table, mount }
  }

  private openTable (
    scope: FastifyInstance, baseInContext: string, settings: Omit<TableSettings, 'key' | 'fallbackRouteId'>
  ): MountedTable {
    const base = prefixOf(scope, 'fastify-servlet') + this.contextPath
    const fallbackRouteId = this.routes.addFallback(scope, base)
    const table = new MappingTable({ ...settings, key: fold(base, this.leniency), fallbackRouteId })
    const mount = { base, baseInContext, depth: segmentsOf(base).length, fallbackRouteId }
    return { table: this.routes.mapper.addTable(table), mount }
  }
}

function relocate (path: string, mounts: ReadonlyArray<Pick<Mount, 'base' | 'baseInContext'>>): string {
  const mount = mounts.find(({ baseInContext }) => isWithin(path, baseInContext))
  return mount === undefined ? path : mount.base + path.slice(mount.baseInContext.length)
}

export function isOutsideContextPath ({ base, baseInContext }: Mount): boolean {
  return base !== baseInContext
}

/** What rules and filters take a path of the server for. */
export function pathInContext (path: RequestPath, mount: Mount | undefined): RequestPath {
  if (mount === undefined || !isOutsideContextPath(mount)) return path
  return path.with(mount.baseInContext + path.below(mount.depth))
}

function prefixOf ({ prefix }: FastifyInstance, subject: string): string {
  if (/[:*]/.test(prefix)) {
    const cure = "Use a fixed prefix, and put the variable in a controller's path"
    refuse(subject, `the plugin prefix '${prefix}' holds a parameter. ${cure}`)
  }
  return prefix.replace(/\/$/, '')
}

function parsePlainPath (option: string, written: unknown): string {
  if (written === undefined || written === '' || written === '/') return ''
  const path = typeof written === 'string' ? decode(written) : undefined
  if (path !== undefined && PLAIN_PATH.test(path) && findUnreachable(path) === undefined) return path
  const expected = "'' or a plain path that starts with '/' and does not end with one, such as '/shop'"
  return refuse(option, `'${String(written)}' must be ${expected}`)
}

function fileTestOf (hasFile: MountSettings['hasFile'], base: string): TableSettings['hasFile'] {
  checkOptionalFunction('fastify-servlet', 'hasFile', hasFile)
  if (hasFile === undefined) return undefined
  const depth = segmentsOf(base).length
  return (path) => {
    try {
      return !path.hasEncodedSlash && hasFile(path.below(depth))
    } catch {
      // It runs before the router, where a throw would end the process. `statSync` throws for a name that is too long.
      return false
    }
  }
}

export function isRelativePath (name: string): boolean {
  return RELATIVE_PATH.test(name) && !DOT_SEGMENT.test(name)
}

function parseWelcomeFiles (written: unknown): string[] {
  const names = optionalStrings('fastify-servlet', 'welcomeFiles', written)
  const strange = names.find((name) => !isRelativePath(name))
  if (strange === undefined) return names
  return refuse('fastify-servlet', `the welcome file '${strange}' must be a relative path such as 'index.html'`)
}
