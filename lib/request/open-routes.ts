import type { FastifyInstance } from 'fastify'
import { parseForm } from '../common/charsets.js'
import { refuse } from '../common/declaration.js'
import { sentType } from '../common/negotiation.js'
import { currentErrorHandler } from '../fastify/fallback.js'
import { staticUrl } from '../fastify/natural-url.js'
import { kOpenRoute, kTakesClientCredentials, kTakesCrossSitePosts } from '../fastify/route-marks.js'
import { canonicalize } from '../paths/canonical-path.js'
import { RequestPath } from '../paths/request-path.js'
import type { OpenRoute } from '../security/authenticator.js'
import type { Context } from './context.js'

const FORM = 'application/x-www-form-urlencoded'
const LARGEST_FORM = 16_384

/** The path of the server that an authenticator means by a path of the context. */
export function locate ({ mounts }: Context, path: string): RequestPath {
  const canonical = canonicalize(path)
  if ('problem' in canonical) return refuse('an authenticator', `the path '${path}' ${canonical.problem}`)
  return new RequestPath(mounts.base + canonical.path, mounts.leniency)
}

/** The routes that a context's authenticators serve. */
export class OpenRoutes {
  private readonly routes: OpenRoute[] = []

  constructor (private readonly context: Context) {}

  add (route: OpenRoute): void {
    const { context } = this
    const subject = `the route ${route.method} ${route.path}`
    if (route.needsSession === true && context.security.chainFor(locate(context, route.path))?.usesSession !== true) {
      refuse(subject, "no chain with sessions serves it. Widen the chain's 'path', or move the route into it")
    }
    if (this.routes.some(({ method, path }) => method === route.method && path === route.path)) {
      const cure = 'Give one of them another path, or use one authenticator in both chains'
      refuse(subject, `two authenticators serve it. ${cure}`)
    }
    this.routes.push(route)
  }

  /** In a scope of their own, so that their form parser is not the application's concern. */
  async register (): Promise<void> {
    const { context, routes } = this
    if (routes.length === 0) return
    await context.app.register(async function authenticatorRoutes (scope: FastifyInstance) {
      parseFormsPlainly(scope)
      scope.setErrorHandler(currentErrorHandler(context.app))
      for (const route of routes) addOpenRoute(context, scope, route)
    })
  }
}

function parseFormsPlainly (scope: FastifyInstance): void {
  scope.removeContentTypeParser(FORM)
  scope.addContentTypeParser(FORM, { parseAs: 'buffer' }, ({ headers }, body: Buffer, done) => {
    done(null, parseForm(body, sentType(headers['content-type'] ?? '')?.parameters.get('charset')))
  })
}

function addOpenRoute (context: Context, scope: FastifyInstance, route: OpenRoute): void {
  scope.route({
    method: route.method,
    url: staticUrl(locate(context, route.path).text).slice(context.app.prefix.length),
    prefixTrailingSlash: 'slash',
    bodyLimit: route.bodyLimit ?? LARGEST_FORM,
    config: {
      [kOpenRoute]: true,
      [kTakesClientCredentials]: route.takesClientCredentials,
      [kTakesCrossSitePosts]: route.takesCrossSitePosts
    },
    handler: route.handler,
    errorHandler: route.errorHandler
  })
}
