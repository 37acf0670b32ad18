import assert from 'node:assert/strict'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import servlet from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { build, ok, raw, secret, server, status } from '../../support/app.mjs'

// `explain` always takes the general way, and a request takes the plan that an earlier one has settled.

const SPRING = [
  '/**', '/a', '/a/', '/a/**', '/a/*', '/a/b', '/a/{id}', '/a/{id}/**', '/a/{id:\\d+}', '/a/*/b', '/a/b/**', '/**/b',
  '/**/*.do', '/*', '/*/b', '/a/?', '/a/b*', '/a/*.do', '/b/**', '/b/{id}', '/', '/**/*'
]
const SERVLET = ['/*', '/a', '/a/', '/a/*', '/a/b', '/a/b/*', '/b/*', '*.do', '']
const PLAIN = ['/', '/a', '/a/', '/a/:id', '/a/:id/b', '/a/*', '/a/b', '/:x/b', '/b/:id?', '/a/b:id', '/b*', '/:x/:y']
const LAST_SEGMENTS = ['', 'a', 'b', 'B', 'b/', '1', 'x.do', 'b.do', 'WEB-INF', '%62', 'b%2Fb', '1/b']
const PATHS = ['/', '/a/', '/b/', '/a/b/', '/b/a/'].flatMap((start) => LAST_SEGMENTS.map((last) => start + last))
const ROLES = ['R0', 'R1', 'R2', 'R3']

const few = (item, maxLength) => fc.array(item, { maxLength })
const sometimes = (item) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 2 }, item)
/** With many declarations hardly a route would be settled. */
const seldom = (item) => sometimes(few(item, 2)).map((items) => items ?? [])
const spring = fc.constantFrom(...SPRING)
const selector = fc.oneof(
  fc.record({ path: spring, exclude: sometimes(spring) }),
  fc.record({ urlPatterns: fc.constantFrom(...SERVLET), exclude: sometimes(fc.constantFrom(...SERVLET)) })
)
const method = fc.constantFrom('GET', 'GET', 'POST', 'HEAD')
const access = fc.constantFrom('permitAll', 'denyAll', ...ROLES.map((role) => ({ roles: [role] })))
const rule = fc.record({ selector, method: sometimes(method), auth: access })
const chain = fc.record({ path: sometimes(spring), rules: few(rule, 3), defaultAuth: access })

const application = fc.record({
  caseSensitive: fc.boolean(),
  ignoreTrailingSlash: fc.boolean(),
  contextPath: fc.constantFrom('', '', '', '/a'),
  prefix: fc.constantFrom('', '', '', '/a', '/b'),
  welcomeFiles: fc.constantFrom([], ['b']),
  chains: fc.array(chain, { minLength: 1, maxLength: 2 }),
  filters: seldom(fc.record({ selector, byName: fc.boolean() })),
  interceptors: seldom(fc.record({ path: spring, exclude: sometimes(spring) })),
  servlets: fc.subarray([...SERVLET, '/'], { maxLength: 2 }),
  controllers: fc.subarray(SPRING, { maxLength: 3 }),
  routes: fc.subarray(PLAIN, { maxLength: 4 }),
  routeAuth: sometimes(access),
  hasMiddleware: fc.constantFrom(false, false, false, true)
})

const request = fc.record({ method, url: fc.constantFrom(...PATHS), roles: fc.subarray(ROLES, { minLength: 2 }) })

function chainOf ({ rules, ...others }) {
  return { ...others, rules: rules.map(({ selector, ...rest }) => ({ ...selector, ...rest })) }
}

function addRoutes (scope, { servlets, controllers, routes, routeAuth: auth }, handler) {
  for (const [n, urlPatterns] of servlets.entries()) scope.addServlet({ name: `s${n}`, urlPatterns, auth, handler })
  for (const path of controllers) scope.addController({ mappings: [{ path, auth, handler }] })
  for (const url of routes) scope.route({ method: ['GET', 'POST'], url, config: { auth }, handler })
}

/** Undefined for declarations that contradict each other. */
async function start (shape, seen) {
  const { caseSensitive, ignoreTrailingSlash, contextPath, welcomeFiles } = shape
  const app = Fastify({ routerOptions: { caseSensitive, ignoreTrailingSlash } })
  const filters = shape.filters.map(({ selector, byName }, n) => ({
    ...selector,
    name: `f${n}`,
    servletNames: byName ? '*' : undefined,
    before: 'authentication',
    handler: (request, reply, next, { name }) => seen.push(name) && next()
  }))
  const interceptors = shape.interceptors.map((paths) => ({ ...paths, name: 'i', preHandle: () => seen.push('i') }))
  const security = shape.chains.map(chainOf)
  app.register(servlet, {
    jwt: { secret }, allowEncodedSlash: true, contextPath, welcomeFiles, security, filters, interceptors
  })
  app.register(async (scope) => {
    if (shape.hasMiddleware) scope.decorate('use', () => {})
    addRoutes(scope, shape, async () => seen.push('handler'))
  }, { prefix: shape.prefix })
  try {
    return await app.ready()
  } catch (error) {
    assert.match(error.code, /DUPLICATE/)
  }
}

t.test('a settled plan and the general way agree on every request', async (t) => {
  const tally = { served: 0, denied: 0 }
  const requests = fc.array(request, { minLength: 60, maxLength: 60 })

  await fc.assert(fc.asyncProperty(application, fc.noShrink(requests), async (shape, sent) => {
    const seen = []
    const app = await start(shape, seen)
    fc.pre(app !== undefined)
    for (const { method, url, roles } of sent) {
      const user = { name: 'ann', roles }
      const told = await app.servlet.explain({ method, url, as: user })
      const { statusCode } = await injectAs(app, user, { method, url })

      const ran = seen.splice(0)
      // Where middleware may answer, `explain` makes no promise.
      if (told.allowed === null) continue
      const expected = told.allowed ? [...told.filters, ...told.interceptors, 'handler'] : told.filters
      assert.deepEqual([statusCode, ran], [told.status ?? 200, expected], String(told))
      tally.served += Number(statusCode === 200)
      tally.denied += Number(statusCode === 403)
    }
    await app.close()
  }), { seed: 13, numRuns: 250 })

  t.ok(tally.served > 1000 && tally.denied > 1000, `both outcomes were tried: ${JSON.stringify(tally)}`)
})

function openUnless (path) {
  return { jwt: { secret }, security: { defaultAuth: 'permitAll', rules: [{ path, auth: 'denyAll' }] } }
}

t.test('a path that is treated otherwise does not get the plan that an earlier one has settled', async (t) => {
  const openChain = { defaultAuth: 'permitAll' }
  const withRules = (...rules) => ({ security: { ...openChain, rules } })
  const closing = (path) => withRules({ path, auth: 'denyAll' })
  const plain = (url) => (app) => app.get(url, ok)
  const behindMiddleware = (app) => app.decorate('use', () => {}).get('/a/:id', ok)
  const cases = {
    'a chain': [{ security: [{ path: '/a/2', defaultAuth: 'denyAll' }, openChain] }, plain('/a/:id'), '/a/2', 403],
    'an exclusion': [withRules({ path: '/a/**', exclude: '/a/1', auth: 'denyAll' }), plain('/a/:id'), '/a/2', 403],
    "another method's rule": [
      withRules({ path: '/**', method: 'POST', auth: 'permitAll' }, { path: '/a/2', auth: 'denyAll' }),
      plain('/a/:id'), '/a/2', 403
    ],
    'a refused path': [{}, plain('/a/:id'), '/a/2?#', 400],
    'an encoded slash': [{ ...closing('/a/2/3'), allowEncodedSlash: true }, plain('/a/:id'), '/a/2%2F3', 403],
    'a welcome file': [{ ...closing('/a/'), welcomeFiles: ['1'] }, plain('/a/1'), '/a/', 403],
    'a hidden path': [{}, plain('/:area/1'), '/WEB-INF/1', 404],
    'letter case behind middleware': [closing('/A/B'), behindMiddleware, '/a/b', 403]
  }

  for (const [name, [options, addRoute, other, expected]] of Object.entries(cases)) {
    const app = await build(t, { jwt: { secret }, security: openChain, audit: 'off', ...options })
    addRoute(app)

    t.equal((await raw(app, '/a/1')).status, 200, name)
    t.equal((await raw(app, other)).status, expected, name)
  }
})

t.test('a plan is not shared between the dispatch types of a route', async (t) => {
  const seen = []
  const handler = (request, reply, next) => seen.push(request.dispatch.type) && next()
  const app = await build(t, { filters: [{ name: 'f', path: '/target', dispatchers: 'FORWARD', handler }] })
  app.get('/target', ok).get('/go', (request, reply) => reply.forward('/target'))

  for (const url of ['/target', '/go', '/target', '/go']) await app.inject(url)

  t.same(seen, ['FORWARD', 'FORWARD'])
})

t.test('rules go by the method that an earlier hook has put in place', async (t) => {
  const app = server(t)
  app.addHook('onRequest', async ({ raw, query }) => { raw.method = query._method ?? raw.method })
  const rules = [{ path: '/items/**', method: 'DELETE', auth: 'denyAll' }]
  await app.register(servlet, { jwt: { secret }, security: { defaultAuth: 'permitAll', rules } })
  app.addServlet({ name: 'items', urlPatterns: '/items/*', handler: ok })

  const statuses = []
  for (const url of ['/items/1?_method=DELETE', '/items/1', '/items/1?_method=DELETE']) {
    const response = await app.inject({ method: 'POST', url })
    statuses.push(response.statusCode)
  }

  t.same(statuses, [403, 200, 403])
})

t.test('a mapping under a prefix outside the context path is guarded by the path that rules see', async (t) => {
  const app = await build(t, { ...openUnless('/v1/a/2'), contextPath: '/shop' })
  const mappings = [{ path: '/a/{id}', handler: ok }]
  app.register(async (scope) => scope.addController({ mappings }), { prefix: '/v1' })

  t.equal(await status(app, '/v1/shop/a/1'), 200)
  t.equal(await status(app, '/v1/shop/a/2'), 403)
})

t.test('nothing can be declared once requests may have settled their plans', async (t) => {
  const filter = { name: 'late', urlPatterns: '/*', handler: ok }
  const [untouched, declaring] = [await build(t), await build(t)]
  declaring.addFilter({ ...filter, name: 'early' })

  for (const app of [untouched, declaring]) {
    await app.ready()

    t.throws(() => app.addFilter(filter), { code: 'FST_SERVLET_INVALID_DECLARATION', message: /has started/ })
  }
})

t.test('a route that an onRoute hook has moved is guarded by the paths that reach it', async (t) => {
  const app = await build(t, openUnless('/private/**'))
  app.addHook('onRoute', (route) => { route.url = '/:area/:id' })
  app.get('/public/:id', { exposeHeadRoute: false }, ok)

  t.equal(await status(app, '/public/1'), 200)
  t.equal(await status(app, '/private/1'), 403)
})

t.test('the root of a plugin with a variable in its prefix meets the rule that names its path', async (t) => {
  const app = await build(t, openUnless('/closed/'))
  app.register(async (scope) => scope.get('/', ok), { prefix: '/:tenant' })

  t.equal(await status(app, '/open'), 200)
  t.equal(await status(app, '/closed'), 403)
})

t.test('the root of such a plugin, asked for with a slash, meets the rule that names it without', async (t) => {
  const app = await build(t, openUnless('/closed'))
  app.register(async (scope) => scope.get('/', { prefixTrailingSlash: 'slash' }, ok), { prefix: '/:tenant' })

  t.equal(await status(app, '/open/'), 200)
  t.equal(await status(app, '/closed/'), 403)
})

t.test('a request that needs no header leaves Node to build none', async (t) => {
  const app = await build(t, { controllers: [{ mappings: [{ path: '/items/{id}', params: 'full', handler: ok }] }] })
  let reads = 0
  app.server.prependListener('request', (message) => {
    const { headers } = message
    Object.defineProperty(message, 'headers', { get: () => ++reads && headers })
  })
  const origin = await app.listen({ port: 0, host: '127.0.0.1' })

  const response = await fetch(`${origin}/items/1?full`)

  t.equal(await response.text(), 'ok')
  t.equal(reads, 0)
})
