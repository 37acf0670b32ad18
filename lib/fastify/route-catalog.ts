import { subscribe } from 'node:diagnostics_channel'
import type { FastifyInstance, RouteOptions } from 'fastify'
import { isRecord } from '../common/values.js'

export interface CatalogRoute {
  url: string
  methods: readonly string[]
  scope: FastifyInstance
  /** Fastify's own object, which other plugins' `onRoute` hooks may still change. */
  options: RouteOptions
  /** It may be the route '/' of a prefixed plugin, which Fastify also adds with the slash and without telling. */
  isPrefixRoot: boolean
}

/** The routes of a server, for inspection and for `exceptionHandlers`. No request's access depends on it. */
export class RouteCatalog {
  readonly routes: CatalogRoute[] = []

  constructor (app: FastifyInstance) {
    const { routes } = this
    app.addHook('onRoute', function (options) {
      const isPrefixRoot = options.routePath === '' && options.prefix !== ''
      routes.push({ url: options.url, methods: [options.method].flat(), scope: this, options, isPrefixRoot })
    })
  }
}

const byServer = new WeakMap<object, RouteCatalog>()

export function isFastifyInstance (value: unknown): value is FastifyInstance {
  if (!isRecord(value) || !isRecord(value.server)) return false
  return typeof value.addHook === 'function' && typeof value.inject === 'function'
}

export function onEachServer (listener: (app: FastifyInstance) => void): void {
  subscribe('fastify.initialization', (message) => {
    if (isRecord(message) && isFastifyInstance(message.fastify)) listener(message.fastify)
  })
}

// A plugin's onRoute hook misses the routes that were declared before it loaded. This one is there from the start.
onEachServer((app) => byServer.set(app.server, new RouteCatalog(app)))

/** For a server that was made before this package was loaded, it holds only the routes from now on. */
export function catalogOf (app: FastifyInstance): RouteCatalog {
  return byServer.get(app.server) ?? new RouteCatalog(app)
}
