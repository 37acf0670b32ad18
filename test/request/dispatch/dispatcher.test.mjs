import { once } from 'node:events'
import { Readable } from 'node:stream'
import t from 'tap'
import servlet from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { as, build, captureLog, listen, ok, open, raw, secret, server, status } from '../../support/app.mjs'
import { sessionApp } from '../../support/sessions.mjs'

const forwardTo = (path) => (request, reply) => reply.forward(path)
const forwardAsAsked = (request, reply) => reply.forward(request.query.to)

t.test('a forward keeps the method, body, attributes, principal, session, headers and cookies', async (t) => {
  const app = await build(t, { contextPath: '/shop', session: true })
  app.addServlet({
    name: 'source',
    urlPatterns: '/from/*',
    async handler (request, reply) {
      request.attributes.set('a', 1)
      const session = await request.getSession()
      session.set('s', 2)
      reply.code(201).header('x-source', 'kept').setCookie('source', '1')
      reply.forward('../WEB-INF/to?q=own')
    }
  })
  app.post('/shop/WEB-INF/to', async (request, reply) => {
    const { method, body, query, principal, dispatch, attributes, headers } = request
    reply.setCookie('target', '1')
    const session = await request.getSession()
    return {
      method,
      body,
      query,
      principal,
      dispatch,
      a: attributes.get('a'),
      s: session.get('s'),
      type: headers['content-type']
    }
  })
  const post = { method: 'POST', url: '/shop/from/x;v?q=client', payload: { n: 1 } }

  const response = await injectAs(app, { name: 'ann' }, post)

  t.same(response.json(), {
    method: 'POST',
    body: { n: 1 },
    query: { q: ['own', 'client'] },
    principal: { name: 'ann' },
    dispatch: {
      type: 'FORWARD',
      from: { requestUri: '/shop/from/x;v', url: '/shop/from/x?q=client', servletPath: '/from', pathInfo: '/x' },
      error: null
    },
    a: 1,
    s: 2,
    type: 'application/json'
  })
  t.equal(response.statusCode, 201)
  t.equal(response.headers['x-source'], 'kept')
  t.same(response.cookies.map(({ name }) => name).sort(), ['SESSION', 'source', 'target'])
})

/** Posts a large body to a path that a filter forwards before authentication. */
async function postThroughFilter (t, headers) {
  const rewrite = { name: 'rewrite', path: '/old', before: 'authentication', handler: forwardTo('/new') }
  const app = await build(t, { jwt: { secret }, filters: [rewrite] })
  app.post('/new', async ({ body, principal }) => `${principal.name} ${body.text.length}`)
  return fetch(`${await listen(app)}/old`, {
    method: 'POST',
    headers: { 'content-type': 'application/json', ...headers },
    body: JSON.stringify({ text: 'x'.repeat(500_000) })
  })
}

t.test('a forward from a filter leaves the body for the target to read', async (t) => {
  const response = await postThroughFilter(t, await as('ann'))

  t.equal(await response.text(), 'ann 500000')
})

t.test('a forward from a filter authenticates if that is still to do', async (t) => {
  const response = await postThroughFilter(t, {})

  t.equal(response.status, 401)
})

t.test("the target's hooks, schema, body limit, auth, rule and defaultAuth apply", async (t) => {
  const rules = [{ path: ['/ruled', '/WEB-INF/ruled'], auth: { roles: ['A'] } }]
  const app = await build(t, { jwt: { secret }, security: { rules } })
  app.post('/go', open, forwardAsAsked)
  app.register(async (child) => {
    child.addHook('preHandler', async (request, reply) => reply.code(418).send())
    child.post('/hooked', open, ok)
  })
  app.post('/schema', { ...open, schema: { body: { type: 'object', required: ['other'] } } }, ok)
  app.post('/small', { ...open, bodyLimit: 2 }, ok)
  app.post('/own', { config: { auth: 'denyAll' } }, ok)
  for (const url of ['/ruled', '/default', '/WEB-INF/view', '/WEB-INF/ruled']) app.post(url, ok)
  const cases = {
    '/hooked': 418,
    '/schema': 400,
    '/small': 413,
    '/own': 403,
    '/ruled': 401,
    '/default': 401,
    '/WEB-INF/view': 200,
    '/WEB-INF/ruled': 401,
    '/unmapped': 500,
    '/../x': 500,
    '/a%2F..': 500
  }

  for (const [to, expected] of Object.entries(cases)) {
    const response = await app.inject({ method: 'POST', url: '/go', query: { to }, payload: { a: 1 } })
    t.equal(response.statusCode, expected, to)
  }

  const challenged = await app.inject({ method: 'POST', url: '/go?to=/default' })
  t.match(challenged.headers['www-authenticate'], /^Bearer/)
})

t.test("the client's request is logged and completed once", async (t) => {
  const log = captureLog()
  const app = await build(t, {}, { logger: log.logger })
  let completed = 0
  app.addHook('onResponse', async () => { completed++ })
  app.get('/a', forwardTo('/b'))
  app.get('/b', forwardTo('/c'))
  app.get('/c', async (request) => {
    request.log.info('in target')
    return request.id
  })

  const { body: id } = await raw(app, '/a')

  const logged = log.lines.filter(({ reqId }) => reqId).map(({ msg, reqId }) => [msg, reqId])
  t.same(logged, [['incoming request', id], ['in target', id], ['request completed', id]])
  t.equal(completed, 1)
})

t.test('streams, raw writes and HEAD pass through a forward', async (t) => {
  const app = await build(t)
  const endless = new Readable({ read () { this.push('x'.repeat(1000)) } })
  app.get('/go/:to', (request, reply) => reply.forward(`/${request.params.to}`))
  app.get('/stream', () => Readable.from(Array(300).fill('x'.repeat(10_000))))
  app.get('/raw', (request, reply) => { reply.hijack().raw.writeHead(202, { 'x-raw': '1' }).end('raw') })
  app.get('/text', () => 'hello')
  app.get('/endless', () => endless)
  const origin = await listen(app)

  const streamed = await fetch(`${origin}/go/stream`)
  const text = await streamed.text()
  t.equal(text.length, 3_000_000)

  const hijacked = await app.inject('/go/raw')
  t.match(hijacked, { statusCode: 202, body: 'raw', headers: { 'x-raw': '1' } })

  const head = await raw(app, '/go/text', { method: 'HEAD' })
  t.equal(head.header('content-length'), '5')

  const abandoned = await fetch(`${origin}/go/endless`)
  await abandoned.body.cancel()
  await once(endless, 'close').catch(() => {})
  t.ok(endless.destroyed, "a client that leaves ends the target's stream")
})

t.test('a loop ends in a 500 whose log shows the paths', async (t) => {
  const log = captureLog('error')
  const servlets = [{ name: 'all', urlPatterns: '/*', handler: forwardTo('/WEB-INF/view.ftl') }]
  const app = await build(t, { servlets }, { logger: log.logger })

  const response = await app.inject('/start')

  t.match(response.json(), { statusCode: 500, code: 'FST_SERVLET_DISPATCH_LOOP' })
  t.notMatch(response.body, 'WEB-INF')
  t.match(log.text(), '/start -> /WEB-INF/view.ftl -> /WEB-INF/view.ftl')
})

t.test('an include gives the body, leaves the reply alone, and rejects for a failure or a denial', async (t) => {
  const seen = []
  function record (request, reply, next) {
    seen.push(request.url)
    return next()
  }
  const filters = [{ name: 'f', urlPatterns: '/*', dispatchers: 'INCLUDE', handler: record }]
  const app = await build(t, { jwt: { secret }, filters })
  app.get('/page', open, async (request, reply) => {
    const part = await reply.include(request.query.part).catch((error) => error.statusCode ?? error.message)
    return `<${part}>`
  })
  app.get('/WEB-INF/part', (request, reply) => {
    const content = Readable.from([`é ${request.dispatch.type}`])
    return reply.code(201).header('x-part', '1').send(content)
  })
  app.get('/WEB-INF/broken', () => { throw new Error('broken') })
  app.get('/private', ok)

  const page = await app.inject('/page?part=/WEB-INF/part')
  t.match(page, { statusCode: 200, body: '<é INCLUDE>', headers: { 'x-part': undefined } })
  t.same(seen, ['/WEB-INF/part?part=/WEB-INF/part'])

  const failures = { '/WEB-INF/broken': '<broken>', '/private': '<401>', '/none': '<500>' }
  for (const [part, body] of Object.entries(failures)) {
    const response = await app.inject(`/page?part=${part}`)
    t.equal(response.body, body)
  }
})

t.test('a dispatch is not rewritten a second time', async (t) => {
  const app = await build(t, {}, { rewriteUrl: ({ url }) => `/v2${url}` })
  app.get('/v2/a', forwardTo('/v2/b'))
  app.get('/v2/b', ok)

  t.equal(await status(app, '/a'), 200)
})

async function shopAndBank (t) {
  const app = server(t)
  app.register(async (shop) => {
    await shop.register(servlet, { jwt: { secret }, errorPages: { 418: '/bank/vault' } })
    shop.get('/go', forwardAsAsked)
    shop.get('/fail', () => { throw Object.assign(new Error('tea'), { statusCode: 418 }) })
  })
  app.register(async (bank) => {
    await bank.register(servlet, { contextPath: '/bank', jwt: { secret: `another ${secret}` } })
    bank.get('/bank/vault', async () => 'gold')
    bank.get('/bank/WEB-INF/ledger', open, ok)
    bank.get('/bank/lobby', open, ok)
  })
  return app
}

t.test("to another context a dispatch is a client's request, without the caller", async (t) => {
  const app = await shopAndBank(t)
  const headers = await as('ann')

  t.equal(await status(app, '/go?to=/bank/lobby', headers), 200)
  t.equal(await status(app, '/go?to=/bank/vault', headers), 401)
  t.equal(await status(app, '/go?to=/bank/WEB-INF/ledger', headers), 404)
})

t.test("a dispatch to another context goes without an error page's exemption", async (t) => {
  const app = await shopAndBank(t)

  const failed = await app.inject({ url: '/fail', headers: await as('ann') })

  t.same([failed.statusCode, failed.json().message], [418, 'tea'])
})

t.test('a dispatch that cannot be made fails with its reason', async (t) => {
  const code = 'FST_SERVLET_DISPATCH_FAILED'
  const cases = [
    ['', 'not empty'],
    [undefined, 'not empty'],
    ['/../a', 'above the root'],
    ['/moved', 'answered 302']
  ]
  const app = await build(t)
  app.get('/moved', (request, reply) => reply.redirect('/'))
  app.get('/', async (request, reply) => {
    for (const [path, message] of cases) await t.rejects(reply.include(path), { code, message })

    reply.send('first')
    t.throws(() => reply.forward('/moved'), { code, message: 'has its answer already' })
    return reply
  })

  const response = await app.inject('/')

  t.equal(response.body, 'first')
})

t.test('a forward that is made before authentication meets the CSRF check, even under /WEB-INF', async (t) => {
  const early = { name: 'early', path: '/old', before: 'authentication', handler: forwardTo('/WEB-INF/new') }
  const { app, client } = await sessionApp(t, {}, { filters: [early] })
  app.post('/WEB-INF/new', ok)
  await client.get('/login/ann')

  const response = await client.inject({ method: 'POST', url: '/old', headers: { 'sec-fetch-site': 'cross-site' } })

  t.match(response.json(), { statusCode: 403, code: 'FST_SERVLET_CSRF' })
})
