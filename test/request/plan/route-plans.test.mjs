import assert from 'node:assert/strict'
import fc from 'fast-check'
import Fastify from 'fastify'
import t from 'tap'
import servlet from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { build, ok, secret, status } from '../../support/app.mjs'

// `explain` always takes the general way, and a request takes the plan that an earlier one has settled.

const SPRING = [
  '/**', '/a', '/a/', '/a/**', '/a/*', '/a/b', '/a/{id}', '/a/{id}/**', '/a/{id:\\d+}', '/a/*/b', '/a/b/**', '/**/b',
  '/**/*.do', '/*', '/*/b', '/a/?', '/a/b*', '/a/*.do', '/b/**', '/b/{id}', '/', '/**/*'
]
const SERVLET = ['/*', '/a', '/a/', '/a/*', '/a/b', '/a/b/*', '/b/*', '*.do', '']
const PLAIN = ['/', '/a', '/a/', '/a/:id', '/a/:id/b', '/a/*', '/a/b', '/:x/b', '/b/:id?', '/a/b:id', '/b*', '/:x/:y']
const SEGMENTS = ['a', 'a', 'a', 'b', 'b', 'A', '1', 'x.do', 'b.do', 'WEB-INF', '%61', 'a%2Fb']
const ROLES = ['R0', 'R1', 'R2', 'R3']

const few = (item, maxLength) => fc.array(item, { maxLength })
const sometimes = (item) => fc.oneof({ arbitrary: fc.constant(undefined), weight: 2 }, item)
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
  filters: few(fc.record({ selector, byName: fc.boolean() }), 2),
  interceptors: few(fc.record({ path: spring, exclude: sometimes(spring) }), 1),
  servlets: fc.subarray([...SERVLET, '/'], { maxLength: 2 }),
  controllers: fc.subarray(SPRING, { maxLength: 3 }),
  routes: fc.subarray(PLAIN, { maxLength: 4 }),
  routeAuth: sometimes(access)
})

const path = fc.tuple(few(fc.constantFrom(...SEGMENTS), 4), fc.constantFrom('', '', '', '/'))
  .map(([segments, end]) => segments.map((segment) => `/${segment}`).join('') + end || '/')
const request = fc.record({ method, url: path, roles: fc.subarray(ROLES, { minLength: 2 }) })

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
  app.register(async (scope) => addRoutes(scope, shape, async () => seen.push('handler')), { prefix: shape.prefix })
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

      const expected = told.allowed ? [...told.filters, ...told.interceptors, 'handler'] : told.filters
      assert.deepEqual([statusCode, seen.splice(0)], [told.status ?? 200, expected], String(told))
      tally.served += Number(statusCode === 200)
      tally.denied += Number(statusCode === 403)
    }
    await app.close()
  }), { seed: Number(process.env.SEED ?? 13), numRuns: Number(process.env.RUNS ?? 250) })

  t.ok(tally.served > 1000 && tally.denied > 1000, `both outcomes were tried: ${JSON.stringify(tally)}`)
})

function openUnless (path) {
  return { jwt: { secret }, security: { defaultAuth: 'permitAll', rules: [{ path, auth: 'denyAll' }] } }
}

t.test('a plan is not shared between the dispatch types of a route', async (t) => {
  const seen = []
  const handler = (request, reply, next) => seen.push(request.dispatch.type) && next()
  const app = await build(t, { filters: [{ name: 'f', path: '/target', dispatchers: 'FORWARD', handler }] })
  app.get('/target', ok).get('/go', (request, reply) => reply.forward('/target'))

  for (const url of ['/target', '/go', '/target', '/go']) await app.inject(url)

  t.same(seen, ['FORWARD', 'FORWARD'])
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

t.test('a request that needs no header leaves Node to build none', async (t) => {
  const app = await build(t, { controllers: [{ mappings: [{ path: '/items/{id}', params: 'full', handler: ok }] }] })
  let reads = 0
  app.server.prependListener('request', (raw) => {
    const { headers } = raw
    Object.defineProperty(raw, 'headers', { get: () => ++reads && headers })
  })
  const origin = await app.listen({ port: 0, host: '127.0.0.1' })

  const response = await fetch(`${origin}/items/1?full`)

  t.equal(await response.text(), 'ok')
  t.equal(reads, 0)
})
