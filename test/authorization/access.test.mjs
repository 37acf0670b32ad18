import t from 'tap'
import servlet, { bearer } from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { as, build, ok, open, secret, server, startUpError, status } from '../support/app.mjs'

const jwt = { secret }
const withAuth = (auth) => ({ config: { auth } })

t.test('each form of auth gives its verdict for each caller', async (t) => {
  const app = await build(t, { jwt, roleHierarchy: { ROLE_ADMIN: ['STAFF'], STAFF: 'USER' } })
  const bob = { name: 'bob', roles: ['ROLE_USER'], authorities: ['read'] }
  const ann = { name: 'ann', roles: ['ADMIN'], authorities: ['read', 'write'] }
  const needsWrite = { anyOf: [{ authorities: ['write'] }] }
  // The auth, then the status for nobody, for bob and for ann.
  const cases = [
    ['permitAll', 200, 200, 200],
    ['denyAll', 403, 403, 403],
    ['authenticated', 401, 200, 200],
    ['anonymous', 200, 403, 403],
    [undefined, 401, 200, 200],
    [{ roles: ['USER'] }, 401, 200, 200],
    [{ roles: ['ROLE_STAFF', 'OTHER'] }, 401, 403, 200],
    [{ roles: ['user'] }, 401, 403, 403],
    [{ authorities: ['read', 'write'] }, 401, 403, 200],
    [{ authorities: ['ADMIN'] }, 401, 403, 403],
    [{ roles: ['USER'], check: async ({ name }, request) => name === request.query.owner }, 401, 200, 403],
    [{ check: () => true }, 401, 200, 200],
    [{ check: () => 'yes' }, 401, 403, 403],
    [{ check: async () => 1 }, 401, 403, 403],
    [{ check: () => { throw new Error('down') } }, 401, 403, 403],
    [{ check: () => Promise.reject(new Error('down')) }, 401, 403, 403],
    [{ anyOf: ['anonymous', { check: async () => false }, { roles: ['STAFF'] }] }, 200, 403, 200],
    [{ allOf: [{ roles: ['USER'] }, { check: async () => true }, needsWrite] }, 401, 403, 200],
    [{ allOf: ['authenticated', 'denyAll'] }, 403, 403, 403]
  ]
  cases.forEach(([auth], n) => app.get(`/${n}`, withAuth(auth), ok))
  app.get('/full', withAuth('fullyAuthenticated'), async (request) => {
    return ['USER', 'ROLE_STAFF', 'OTHER'].map((role) => request.isUserInRole(role))
  })

  for (const [n, [auth, ...expected]] of cases.entries()) {
    const responses = await Promise.all([null, bob, ann].map((user) => injectAs(app, user, `/${n}?owner=bob`)))
    t.same(responses.map(({ statusCode }) => statusCode), expected, `${n} ${JSON.stringify(auth)}`)
  }

  const full = await injectAs(app, ann, '/full')
  const remembered = await injectAs(app, ann, '/full', 'remember-me')
  t.same(full.json(), [true, true, false])
  t.equal(remembered.statusCode, 403)
})

t.test("the first matching rule and the route's auth must both allow", async (t) => {
  const rules = [
    { path: '/a/open', auth: 'permitAll' },
    { path: '/a/*', method: 'GET', auth: { roles: ['A'] } },
    { urlPatterns: '/a/*', exclude: '/a/b/free', omitMethods: 'PUT', auth: { roles: ['B'] } }
  ]
  const app = await build(t, { jwt, security: { rules } })
  app.get('/a/open', ok)
  app.get('/a/public', open, ok)
  app.get('/a/both', withAuth({ roles: ['C'] }), ok)
  app.all('/a/b/*', open, ok)

  t.equal(await status(app, '/a/open'), 200)
  t.equal(await status(app, '/a/public'), 401)
  t.equal(await status(app, '/a/public', await as('x', 'B'), 'HEAD'), 403, 'a GET rule also guards HEAD')

  t.equal(await status(app, '/a/b/free'), 200)
  t.equal(await status(app, '/a/b/c', {}, 'PUT'), 200)
  t.equal(await status(app, '/a/b/c', await as('x', 'A')), 403)
  t.equal(await status(app, '/a/b/c', await as('x', 'B')), 200)

  t.equal(await status(app, '/a/both', await as('x', 'A')), 403)
  t.equal(await status(app, '/a/both', await as('x', 'C')), 403)
  t.equal(await status(app, '/a/both', await as('x', 'A', 'C')), 200)

  t.equal(await status(app, '/unknown'), 401)
  t.equal(await status(app, '/unknown', await as('x')), 404)
})

t.test('routes from before the plugin, in child plugins and for HEAD are guarded; an unseen slip denies', async (t) => {
  const app = server(t)
  app.get('/early', withAuth({ roles: ['A'] }), ok)
  app.get('/slip', withAuth({ role: ['A'] }), ok)
  await app.register(async (child) => child.get('/child', async (request) => request.principal))
  await app.register(servlet, { contextPath: '/shop', jwt })

  t.equal(await status(app, '/early'), 401)
  t.equal(await status(app, '/early', await as('x'), 'HEAD'), 403)
  t.equal(await status(app, '/child'), 401)
  t.equal(await status(app, '/slip', await as('x', 'A')), 403)

  const inChild = await app.inject({ url: '/child', headers: await as('x') })
  t.same(inChild.json(), { name: 'x' })
})

t.test('a guarded route from before a plugin that has no security denies', async (t) => {
  const app = server(t)
  app.get('/', withAuth('authenticated'), ok)
  app.register(servlet)

  t.equal(await status(app, '/'), 403)
})

t.test('a denial comes before the body is read or validated', async (t) => {
  const app = await build(t, { jwt })
  app.post('/', { schema: { body: { type: 'object' } } }, ok)
  const headers = { 'content-type': 'application/json' }

  const response = await app.inject({ method: 'POST', url: '/', payload: '{', headers })

  t.equal(response.statusCode, 401)
})

t.test('the first chain that matches serves, and a request that matches none is denied', async (t) => {
  const app = await build(t, { jwt, security: [{ path: '/a/open/**', defaultAuth: 'permitAll' }, { path: '/a/**' }] })
  app.get('/a/*', ok)
  app.get('/b', open, ok)

  t.equal(await status(app, '/a/open/x'), 200)
  t.equal(await status(app, '/a/x'), 401)
  t.equal(await status(app, '/b', await as('x')), 403)
})

t.test('requireHttps redirects before any challenge', async (t) => {
  const rules = [{ path: '/**', requireHttps: true, auth: 'authenticated' }]
  const app = await build(t, { jwt, httpsPort: 8443, security: { rules } }, { trustProxy: true })

  t.match(await app.inject('/a?b=1'), { statusCode: 302, headers: { location: 'https://localhost:8443/a?b=1' } })
  t.equal(await status(app, '/a', { 'x-forwarded-proto': 'https' }), 401)
  t.equal(await status(app, '/a', { host: 'evil.example/x' }), 403)
})

t.test('a misspelt or empty declaration on a route stops start-up', async (t) => {
  const errorWithRoute = (options, route) => startUpError(options, (app) => { app.get('/x', route, ok) })
  const slips = [
    { role: ['A'] },
    { roles: [] },
    {},
    { roles: undefined },
    null,
    true,
    'permitall',
    ['A'],
    { roles: [''] },
    { anyOf: [] },
    { allOf: [{}] },
    { anyOf: ['permitAll'], roles: ['A'] },
    { check: true }
  ]
  for (const auth of slips) {
    const error = await errorWithRoute({ jwt }, withAuth(auth))
    t.match(error, { code: 'FST_SERVLET_INVALID_DECLARATION', message: 'GET /x' }, JSON.stringify(auth))
  }
  t.match(await errorWithRoute({ jwt }, { auth: 'denyAll' }), { message: 'config: { auth }' })
  t.match(await errorWithRoute({}, withAuth({ roles: ['A'] })), { message: 'nothing to authenticate by' })
})

t.test('a misspelt or empty declaration in the options stops start-up', async (t) => {
  const cases = [
    [{ jwt, servlets: [{ name: 's', urlPatterns: '/s', auth: null, handler: ok }] }, "servlet 's'"],
    [{ security: { rules: [{ path: '/a', auth: 'authenticated' }] } }, 'nothing to authenticate by'],
    [{ jwt, security: { rules: [{ path: '/a' }] } }, "no 'auth'"],
    [{ jwt, security: { rules: [{ auth: 'denyAll' }] } }, "neither 'path'"],
    [{ jwt, security: { rules: [{ urlPatterns: '/', auth: 'permitAll' }] } }, 'opens every path'],
    [{ jwt, security: { rule: [] } }, "Did you mean 'rules'"],
    [{ jwt, security: { defaultAuth: null } }, 'defaultAuth'],
    [{ jwt, security: [] }, 'empty'],
    [{ jwt, security: { authenticators: [bearer] } }, 'Call it'],
    [{ security: { authenticators: [bearer()] } }, "bearer() needs the option 'jwt'"],
    [{ jwt, roleHierarchy: { A: 'B', B: 'A' } }, 'cycle']
  ]
  for (const [options, message] of cases) t.match(await startUpError(options), { message })
})
