import type { FastifyInstance, InjectOptions, LightMyRequestResponse } from 'fastify'
import { isRecord } from '../common/values.js'
import { contextsOf } from '../request/context.js'
import { CookieJar } from './cookie-jar.js'

/** Sends requests by `app.inject()` and keeps their cookies, as one browser would. */
export interface TestClient {
  inject (options: InjectOptions | string): Promise<LightMyRequestResponse>
  /** Asks for a page, as a browser that navigates. Redirects are not followed. */
  get (url: string): Promise<LightMyRequestResponse>
  /** Submits a form. */
  post (url: string, fields?: Readonly<Record<string, string>>): Promise<LightMyRequestResponse>
  /** The value of a cookie that it holds. */
  cookie (name: string): string | undefined
  /** Drops a cookie, as closing the browser drops the session's. */
  forget (name: string): void
}

/**
 * A client for sign-in flows. It honours a cookie's path and expiry, and takes every request for one host. Its URLs are
 * those of `app.inject()`, so they lack any `publicPrefix`.
 */
export function testClient (app: Pick<FastifyInstance, 'inject'>): TestClient {
  const jar = new CookieJar()

  async function inject (given: InjectOptions | string): Promise<LightMyRequestResponse> {
    const options = typeof given === 'string' ? { url: given } : given
    const path = pathOf(options)
    const publicPaths = publicPrefixesOf(app).map((prefix) => prefix + path)
    const cookies = { ...jar.cookiesFor([path, ...publicPaths]), ...options.cookies }
    const response = await app.inject({ ...options, cookies })
    for (const cookie of response.cookies) jar.keep(cookie, path)
    return response
  }

  return {
    inject,
    get: (url) => inject({ url, headers: { accept: 'text/html' } }),
    post: (url, fields = {}) => inject({
      method: 'POST',
      url,
      headers: { accept: 'text/html', 'content-type': 'application/x-www-form-urlencoded' },
      payload: new URLSearchParams(fields).toString()
    }),
    cookie: (name) => jar.find(name),
    forget: (name) => jar.forget(name)
  }
}

function publicPrefixesOf (app: object): string[] {
  const contexts = 'server' in app && isRecord(app.server) ? contextsOf({ server: app.server }) : []
  return contexts.map(({ mounts }) => mounts.publicPrefix)
}

function pathOf (options: InjectOptions): string {
  const url = options.url ?? options.path ?? '/'
  const target = typeof url === 'string' ? url : url.pathname
  return new URL(target, 'http://localhost').pathname
}
