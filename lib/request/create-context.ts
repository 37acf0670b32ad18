import type { FastifyInstance } from 'fastify'
import { bearer } from '../authenticators/bearer.js'
import { flag, optionalStrings, refuse, type OneOrMany } from '../common/declaration.js'
import { hasMiddleware } from '../fastify/middleware.js'
import { hasCors } from '../fastify/plugin-order.js'
import { catalogOf } from '../fastify/route-catalog.js'
import { encloses, isRootScope } from '../fastify/scopes.js'
import { ServerRoutes } from '../fastify/server-routes.js'
import { Filters } from '../filters/filters.js'
import { Interceptors } from '../filters/interceptors.js'
import { Mappings } from '../mapping/mappings.js'
import { Mounts } from '../mapping/mounts.js'
import { springPattern } from '../paths/spring-pattern.js'
import { Security, type SecurityOptions } from '../security/security.js'
import { ambientContexts } from './ambient-storage.js'
import { contextsOf, enrol, type Context } from './context.js'
import { ErrorPages, type ErrorPageOptions } from './dispatch/error-pages.js'
import { Planner } from './plan/route-plans.js'

const SUBJECT = 'fastify-servlet'

export interface ContextOptions extends SecurityOptions {
  contextPath?: string
  publicPrefix?: string
  welcomeFiles?: readonly string[]
  hasFile?: (path: string) => boolean
  sourceExtensions?: OneOrMany<string>
  errorPages?: ErrorPageOptions
  allowEncodedSlash?: boolean
  rawPaths?: OneOrMany<string>
  ambient?: boolean
}

export function createContext (app: FastifyInstance, options: ContextOptions): Context {
  refuseOverlap(app)
  const { contextPath, publicPrefix, welcomeFiles, hasFile } = options
  const routes = ServerRoutes.of(app)
  const isAtRoot = isRootScope(app)
  const mounts = new Mounts(app, routes, { contextPath, publicPrefix, welcomeFiles, hasFile, isAtRoot })
  const defaultAuthenticators = options.jwt === undefined ? [] : [bearer()]
  const rawPaths = optionalStrings(SUBJECT, 'rawPaths', options.rawPaths)
  const declarations = {
    mounts,
    filters: new Filters(),
    interceptors: new Interceptors(),
    security: new Security(options, mounts, app.log, defaultAuthenticators),
    allowEncodedSlash: flag(SUBJECT, 'allowEncodedSlash', options.allowEncodedSlash),
    rawPaths: rawPaths.map((path) => springPattern('rawPaths', path, mounts))
  }
  const context = {
    app,
    routes,
    catalog: catalogOf(app),
    mappings: new Mappings(routes, mounts),
    errorPages: new ErrorPages(options.errorPages),
    sourceSuffixes: optionalStrings(SUBJECT, 'sourceExtensions', options.sourceExtensions).map(asSuffix),
    planner: new Planner(declarations),
    ambient: flag(SUBJECT, 'ambient', options.ambient),
    followsMiddleware: hasMiddleware(app),
    followsCors: hasCors(app),
    ...declarations
  }
  enrol(context)
  return context
}

function asSuffix (extension: string): string {
  return extension.toLowerCase().replace(/^\*?\.?/, '.')
}

/** Until its server closes. */
export function makeAmbient (context: Context): void {
  ambientContexts.add(context)
  context.app.addHook('onClose', async () => { ambientContexts.delete(context) })
}

/** With two contexts over one route it would be unclear whose rules and whose caller count. */
function refuseOverlap (app: FastifyInstance): void {
  if (!contextsOf(app).some((other) => encloses(other.app, app) || encloses(app, other.app))) return
  const cure = 'For several contexts, register each inside a plugin of its own'
  refuse(SUBJECT, `it is registered already in this scope, a parent or a child. ${cure}`)
}
