import fc from 'fast-check'
import t from 'tap'
import { build, ok, raw, secret, status } from '../support/app.mjs'
import { routerOptions, spellingOf } from '../support/spellings.mjs'

t.test('the router and the handler see one canonical path', async (t) => {
  const app = await build(t)
  app.get('/*', async (request) => [request.url, request.originalUrl])
  const cases = { '//a/./b/../c;v=1?x=%2F': '/a/c?x=%2F', '/%61%3a%3F': '/a:%3F', '/a/.': '/a', '/a/b/../': '/a/', 'http://localhost/a': '/a', '/%252e': '/%252e', '/[a]': '/%5Ba%5D' }
  for (const [target, url] of Object.entries(cases)) t.same(JSON.parse((await raw(app, target)).body), [url, target])
})

t.test('a suspicious path is a 400', async (t) => {
  const app = await build(t)
  app.get('/*', ok)
  for (const target of ['/..', '/a/%2e%2e/b', '/a/..;/b', '/;x/a', '/a%2Fb', '/%2F/../a', '/a%5Cb', '/a\\b', '/a%00', '/a%0d', '/%ZZ', '/%C0%AF', '/a#b', '/a;%2F']) {
    t.equal((await raw(app, target)).status, 400, target)
  }
  t.equal(JSON.parse((await raw(app, '/a%2Fb')).body).code, 'FST_SERVLET_BAD_PATH')
})

t.test('allowEncodedSlash keeps %2F in its segment, and opens no way round a rule or a filter', async (t) => {
  const app = await build(t, {
    allowEncodedSlash: true,
    security: { defaultAuth: 'permitAll', rules: [{ path: '/files/secret/**', auth: 'denyAll' }, { path: '/one/*', auth: 'denyAll' }] },
    filters: [{ name: 'stop', path: '/files/filtered/**', handler: (request, reply) => reply.code(418).send() }],
    controllers: [{ mappings: [{ path: ['/files/{name}', '/one/{name}'], handler: async (request) => request.params.name }] }]
  })
  app.get('/*', ok)
  t.equal((await raw(app, '/files/a%2F%2Fb')).body, 'a//b')
  const refused = { '/files/secret%2Fa': 403, '/files%2f%2fsecret': 403, '/one/a%2Fb': 403, '/files/filtered%2Fa': 418, '/files/x%2F..%2Fsecret': 400, '/WEB-INF%2Fa': 404 }
  for (const [target, expected] of Object.entries(refused)) t.equal((await raw(app, target)).status, expected, target)
})

t.test('a route that Fastify serves under two paths is guarded under both', async (t) => {
  const app = await build(t, { security: { defaultAuth: 'permitAll', rules: [{ path: ['/admin', '/users/{id}', '/staff/'], auth: 'denyAll' }] } })
  app.register(async (child) => child.get('/', ok), { prefix: '/admin' })
  app.register(async (child) => child.get('/', ok), { prefix: '/staff' }).get('/users/:id', ok)
  for (const method of ['GET', 'HEAD']) t.same(await Promise.all(['/admin/', '/users/', '/staff'].map((url) => status(app, url, {}, method))), [403, 403, 403])
  t.same(app.servlet.audit(), [])
})

t.test('no spelling reaches a handler without its rule and its filter, whatever the router options', async (t) => {
  const guarded = ['/admin', '/admin/', '/admin/users/7', '/keys/a.do', '/café/x', '/desk/k']
  let denials = 0
  await fc.assert(fc.asyncProperty(routerOptions, fc.array(fc.constantFrom(...guarded).chain(spellingOf), { minLength: 40, maxLength: 40 }), async (options, targets) => {
    const reached = []
    const handler = async (request) => { reached.push(request.attributes.get('filtered')) }
    const app = await build(t, {
      jwt: { secret },
      security: { defaultAuth: 'permitAll', rules: [{ path: ['/admin/**', '/café/{x}', '/desk/{k:[a-z]}'], method: 'GET', auth: 'authenticated' }, { urlPatterns: '*.do', method: 'GET', auth: 'authenticated' }] },
      filters: [{ name: 'mark', path: ['/admin/**', '/**/*.do', '/café/*', '/desk/k'], handler: (request, reply, next) => request.attributes.set('filtered', true) && next() }],
      servlets: [{ name: 'do', urlPatterns: '*.do', handler }],
      controllers: [{ mappings: [{ path: '/café/{x}', handler }] }]
    }, { routerOptions: options })
    app.register(async (child) => child.all('/', handler).all('/users/:id', handler), { prefix: '/admin' })
    app.all('/desk/k', handler)
    for (const target of targets) denials += (await raw(app, target)).status === 401
    const leaked = reached.length
    for (const target of targets) await raw(app, target, { method: 'POST' })
    await app.close()
    return leaked === 0 && reached.every(Boolean)
  }), { seed: 1, numRuns: 24 })
  t.ok(denials > 300, `${denials} spellings met their rule`)
})

t.test('canonicalising twice changes nothing', async (t) => {
  const app = await build(t, { allowEncodedSlash: true })
  const piece = fc.constantFrom('/', '/', 'a', 'B', '.', '..', ';', '%25', '%2e', '%2F', '%3B', '%3F', '%20', '%C3%A9', '%', '+', ':', '[', '|', '2', 'e')
  let accepted = 0
  await fc.assert(fc.asyncProperty(fc.array(piece, { maxLength: 10 }), async (pieces) => {
    const { path } = await app.servlet.explain({ url: `/${pieces.join('')}` })
    accepted += path !== null
    return path === null || (await app.servlet.explain({ url: path })).path === path
  }), { seed: 2, numRuns: 3000 })
  t.ok(accepted > 1000)
})
