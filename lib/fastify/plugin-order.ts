import fastifyCookie from '@fastify/cookie'
import type { FastifyInstance, RouteOptions } from 'fastify'
import { PluginOrder } from '../common/errors.js'

/** A throw from inside a callback plugin would be an uncaught exception. This rejects its registration instead. */
function stopStartUp (scope: FastifyInstance, error: Error): void {
  scope.register(async function pluginOrder () { throw error })
}

/** Registers `@fastify/cookie` unless the application has. */
export async function provideCookies (app: FastifyInstance): Promise<void> {
  if (app.hasDecorator('serializeCookie')) return
  await app.register(fastifyCookie)

  // A second registration fails at its first decorator, with a message that would leave the application guessing.
  const decorate = app.decorate
  Reflect.set(app, 'decorate', function (this: FastifyInstance, ...args: unknown[]): unknown {
    if (args[0] !== 'serializeCookie') return Reflect.apply(decorate, this, args)
    stopStartUp(this, new PluginOrder('@fastify/cookie', "with 'session' set and none there yet, fastify-servlet has registered its own"))
    for (const method of ['decorate', 'decorateRequest', 'decorateReply']) Reflect.set(this, method, () => this)
    return this
  })
}

/** Behind our hook, `@fastify/cors` would see neither preflights, which have no credentials, nor denials. */
export function refuseLateCors (app: FastifyInstance): void {
  const decorator = 'corsPreflightEnabled'
  if (app.hasRequestDecorator(decorator)) return
  app.addHook('onRoute', function ({ method, url }) {
    if (method === 'OPTIONS' && url.endsWith('*') && this.hasRequestDecorator(decorator)) {
      stopStartUp(this, new PluginOrder('@fastify/cors', 'otherwise preflights are denied, and 401 and 403 lack the CORS headers'))
    }
  })
}

/** Plugins that act on each route as it is added, and the routes they must not miss. */
const ROUTE_PLUGINS: Readonly<Record<string, (route: RouteOptions, isMapping: boolean) => boolean>> = {
  '@fastify/rate-limit': () => true,
  '@fastify/compress': (_route, isMapping) => isMapping,
  '@fastify/swagger': (_route, isMapping) => isMapping,
  '@fastify/websocket': (route) => 'websocket' in route || 'wsHandler' in route
}

/** `added` are the routes that the plugin's own options made. */
export function refuseLateRoutePlugins (app: FastifyInstance, added: ReadonlyArray<{ route: RouteOptions, isMapping: boolean }>): void {
  for (const [name, mustSee] of Object.entries(ROUTE_PLUGINS)) {
    const missed = app.hasPlugin(name) ? undefined : added.find(({ route, isMapping }) => mustSee(route, isMapping))
    if (missed === undefined) continue
    app.addHook('onReady', async () => {
      if (app.hasPlugin(name)) throw new PluginOrder(name, `it acts only on routes that come after it, and would miss ${missed.route.url}`)
    })
  }
}
