import fc from 'fast-check'
import t from 'tap'
import { build, ok, raw, secret, status } from '../support/app.mjs'
import { routerOptions, spellingOf } from '../support/spellings.mjs'

t.test('the router and the handler see one canonical path', async (t) => {
  const app = await build(t)
  app.get('/*', async (request) => [request.url, request.originalUrl])
  const cases = {
    '//a/./b/../c;v=1?x=%2F': '/a/c?x=%2F',
    '/%61%3a%3F': '/a:%3F',
    '/a/.': '/a',
    '/a/b/../': '/a/',
    'http://localhost/a': '/a',
    '/%252e': '/%252e',
    '/[a]': '/%5Ba%5D'
  }

  for (const [target, url] of Object.entries(cases)) {
    const response = await raw(app, target)
    t.same(JSON.parse(response.body), [url, target])
  }
})

t.test("a '#' in the query is a 400, which an error page can show", async (t) => {
  const app = await build(t, { errorPages: { 400: '/WEB-INF/page' } })
  app.addServlet({ name: 's', urlPatterns: '/servlet', handler: async ({ query }) => query.a })
  app.get('/plain', async ({ query }) => query.a)
  app.get('/WEB-INF/page', async ({ dispatch }) => dispatch.error.code)

  for (const target of ['/servlet?a=1#b', '/plain?a=1#b', '/plain?#', '/unknown?a#', '/x/../plain?a=#']) {
    t.match(await raw(app, target), { status: 400, body: 'FST_SERVLET_BAD_PATH' }, target)
  }
  t.match(await raw(app, '/plain?a=1%23b'), { status: 200, body: '1#b' })
  t.match(await app.servlet.explain({ url: '/plain?a=1#b' }), { allowed: false, status: 400 })
})

t.test('a suspicious path is a 400', async (t) => {
  const app = await build(t)
  app.get('/*', ok)
  const targets = [
    '/..',
    '/a/%2e%2e/b',
    '/a/..;/b',
    '/;x/a',
    '/a%2Fb',
    '/%2F/../a',
    '/a%5Cb',
    '/a\\b',
    '/a%00',
    '/a%0d',
    '/%ZZ',
    '/%C0%AF',
    '/a#b',
    '/a;%2F'
  ]

  for (const target of targets) {
    const response = await raw(app, target)
    t.equal(response.status, 400, target)
  }

  const refused = await raw(app, '/a%2Fb')
  t.equal(JSON.parse(refused.body).code, 'FST_SERVLET_BAD_PATH')
})

t.test('allowEncodedSlash keeps %2F in its segment, and opens no way round a rule or a filter', async (t) => {
  const rules = [{ path: '/files/secret/**', auth: 'denyAll' }, { path: '/one/*', auth: 'denyAll' }]
  const echoName = async (request) => request.params.name
  const app = await build(t, {
    allowEncodedSlash: true,
    security: { defaultAuth: 'permitAll', rules },
    filters: [{ name: 'stop', path: '/files/filtered/**', handler: (request, reply) => reply.code(418).send() }],
    controllers: [{ mappings: [{ path: ['/files/{name}', '/one/{name}'], handler: echoName }] }]
  })
  app.get('/*', ok)
  const refused = {
    '/files/secret%2Fa': 403,
    '/files%2f%2fsecret': 403,
    '/one/a%2Fb': 403,
    '/files/filtered%2Fa': 418,
    '/files/x%2F..%2Fsecret': 400,
    '/WEB-INF%2Fa': 404
  }

  const served = await raw(app, '/files/a%2F%2Fb')
  t.equal(served.body, 'a//b')

  for (const [target, expected] of Object.entries(refused)) {
    const response = await raw(app, target)
    t.equal(response.status, expected, target)
  }
})

t.test('a route that Fastify serves under two paths is guarded under both', async (t) => {
  const rules = [{ path: ['/admin', '/users/{id}', '/staff/'], auth: 'denyAll' }]
  const app = await build(t, { security: { defaultAuth: 'permitAll', rules } })
  app.register(async (child) => child.get('/', ok), { prefix: '/admin' })
  app.register(async (child) => child.get('/', ok), { prefix: '/staff' })
  app.get('/users/:id', ok)

  for (const method of ['GET', 'HEAD']) {
    const statuses = await Promise.all(['/admin/', '/users/', '/staff'].map((url) => status(app, url, {}, method)))
    t.same(statuses, [403, 403, 403])
  }
  t.same(app.servlet.audit(), [])
})

/** Rules guard every GET and a filter marks every request. `marks` gets an entry for each that reaches a handler. */
async function guardedApp (t, routerOptions) {
  const marks = []
  async function handler (request) {
    marks.push(request.attributes.get('filtered'))
  }
  function mark (request, reply, next) {
    request.attributes.set('filtered', true)
    return next()
  }
  const rules = [
    { path: ['/admin/**', '/café/{x}', '/desk/{k:[a-z]}'], method: 'GET', auth: 'authenticated' },
    { urlPatterns: '*.do', method: 'GET', auth: 'authenticated' }
  ]

  const app = await build(t, {
    jwt: { secret },
    security: { defaultAuth: 'permitAll', rules },
    filters: [{ name: 'mark', path: ['/admin/**', '/**/*.do', '/café/*', '/desk/k'], handler: mark }],
    servlets: [{ name: 'do', urlPatterns: '*.do', handler }],
    controllers: [{ mappings: [{ path: '/café/{x}', handler }] }]
  }, { routerOptions })
  app.register(async (child) => child.all('/', handler).all('/users/:id', handler), { prefix: '/admin' })
  app.all('/desk/k', handler)
  return { app, marks }
}

t.test('no spelling reaches a handler without its rule and its filter, whatever the router options', async (t) => {
  const guardedPath = fc.constantFrom('/admin', '/admin/', '/admin/users/7', '/keys/a.do', '/café/x', '/desk/k')
  const spellings = fc.array(guardedPath.chain(spellingOf), { minLength: 40, maxLength: 40 })
  let denials = 0
  const nothingSlipsBy = fc.asyncProperty(routerOptions, spellings, async (options, targets) => {
    const { app, marks } = await guardedApp(t, options)

    for (const target of targets) {
      const response = await raw(app, target)
      if (response.status === 401) denials++
    }
    const rulesHeld = marks.length === 0

    for (const target of targets) await raw(app, target, { method: 'POST' })
    await app.close()
    const filterRan = marks.every(Boolean)

    return rulesHeld && filterRan
  })

  await fc.assert(nothingSlipsBy, { seed: 1, numRuns: 24 })

  t.ok(denials > 300, `${denials} spellings met their rule`)
})

t.test('canonicalising twice changes nothing', async (t) => {
  const app = await build(t, { allowEncodedSlash: true })
  const piece = fc.constantFrom(
    '/', '/', 'a', 'B', '.', '..', ';',
    '%25', '%2e', '%2F', '%3B', '%3F', '%20', '%C3%A9',
    '%', '+', ':', '[', '|', '2', 'e'
  )
  let accepted = 0
  const isStable = fc.asyncProperty(fc.array(piece, { maxLength: 10 }), async (pieces) => {
    const once = await app.servlet.explain({ url: `/${pieces.join('')}` })
    if (once.path === null) return true
    accepted++
    const twice = await app.servlet.explain({ url: once.path })
    return twice.path === once.path
  })

  await fc.assert(isStable, { seed: 2, numRuns: 3000 })

  t.ok(accepted > 1000)
})
