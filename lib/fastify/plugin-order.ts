import type { FastifyInstance, RouteOptions } from 'fastify'
import { PluginOrder } from '../common/errors.js'
import type { CatalogRoute } from './route-catalog.js'
import { kEndpoint } from './route-marks.js'

/** A throw from inside a callback plugin would be an uncaught exception. This rejects its registration instead. */
export function stopStartUp (scope: FastifyInstance, error: Error): void {
  scope.register(async function pluginOrder () { throw error })
}

export function hasCors (scope: FastifyInstance): boolean {
  return scope.hasRequestDecorator('corsPreflightEnabled')
}

/** Behind our hook, `@fastify/cors` would see neither preflights, which have no credentials, nor denials. */
export function refuseLateCors (app: FastifyInstance): void {
  if (hasCors(app)) return
  app.addHook('onRoute', function ({ method, url }) {
    const isPreflightRoute = method === 'OPTIONS' && url.endsWith('*') && hasCors(this)
    if (!isPreflightRoute) return
    const reason = 'otherwise preflights are denied, and 401 and 403 lack the CORS headers'
    stopStartUp(this, new PluginOrder('@fastify/cors', reason))
  })
}

function isMapping ({ config }: RouteOptions): boolean {
  return typeof config?.[kEndpoint] === 'object'
}

/** Plugins that act on each route as it is added, and the routes they must not miss. */
const ROUTE_PLUGINS: Readonly<Record<string, (route: RouteOptions) => boolean>> = {
  '@fastify/rate-limit': () => true,
  '@fastify/compress': isMapping,
  '@fastify/swagger': isMapping,
  '@fastify/websocket': (route) => 'websocket' in route || 'wsHandler' in route
}

/** `added` are the routes that the plugin's own options made. */
export function refuseLateRoutePlugins (app: FastifyInstance, added: readonly CatalogRoute[]): void {
  for (const [name, mustSee] of Object.entries(ROUTE_PLUGINS)) {
    const missed = app.hasPlugin(name) ? undefined : added.find(({ options }) => mustSee(options))
    if (missed === undefined) continue
    const reason = `it acts only on routes that come after it, and would miss ${missed.options.url}`
    app.addHook('onReady', async () => {
      if (app.hasPlugin(name)) throw new PluginOrder(name, reason)
    })
  }
}
