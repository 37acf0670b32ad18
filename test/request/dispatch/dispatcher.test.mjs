import { once } from 'node:events'
import { Readable } from 'node:stream'
import t from 'tap'
import servlet from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { as, build, captureLog, listen, ok, open, raw, secret, server, status } from '../../support/app.mjs'

const forwardTo = (path) => (request, reply) => reply.forward(path)

t.test('a forward keeps the method, body, attributes, principal, session, headers and cookies', async (t) => {
  const app = await build(t, { contextPath: '/shop', session: true })
  app.addServlet({
    name: 'source',
    urlPatterns: '/from/*',
    async handler (request, reply) {
      request.attributes.set('a', 1)
      ;(await request.getSession()).set('s', 2)
      reply.code(201).header('x-source', 'kept').setCookie('source', '1').forward('../WEB-INF/to?q=own')
    }
  })
  app.post('/shop/WEB-INF/to', async (request, reply) => {
    const { method, body, query, principal, dispatch, attributes, headers } = request
    reply.setCookie('target', '1')
    return { method, body, query, principal, dispatch, a: attributes.get('a'), s: (await request.getSession()).get('s'), type: headers['content-type'] }
  })
  const response = await injectAs(app, { name: 'ann' }, { method: 'POST', url: '/shop/from/x;v?q=client', payload: { n: 1 } })
  t.same(response.json(), {
    method: 'POST',
    body: { n: 1 },
    query: { q: ['own', 'client'] },
    principal: { name: 'ann' },
    dispatch: { type: 'FORWARD', from: { requestUri: '/shop/from/x;v', url: '/shop/from/x?q=client', servletPath: '/from', pathInfo: '/x' }, error: null },
    a: 1,
    s: 2,
    type: 'application/json'
  })
  t.same([response.statusCode, response.headers['x-source'], response.cookies.map(({ name }) => name).sort()], [201, 'kept', ['SESSION', 'source', 'target']])
})

t.test('a forward from a filter leaves the body for the target to read, and authenticates if that is still to do', async (t) => {
  const app = await build(t, { jwt: { secret }, filters: [{ name: 'rewrite', path: '/old', before: 'authentication', handler: forwardTo('/new') }] })
  app.post('/new', async ({ body, principal }) => `${principal.name} ${body.text.length}`)
  const send = async (headers) => fetch(`${await listen(app)}/old`, { method: 'POST', headers: { 'content-type': 'application/json', ...headers }, body: JSON.stringify({ text: 'x'.repeat(500_000) }) })
  t.equal(await (await send(await as('ann'))).text(), 'ann 500000')
  t.equal((await send()).status, 401)
})

t.test("the target's hooks, schema, body limit, auth, rule and defaultAuth apply", async (t) => {
  const app = await build(t, { jwt: { secret }, security: { rules: [{ path: ['/ruled', '/WEB-INF/ruled'], auth: { roles: ['A'] } }] } })
  app.post('/go', open, (request, reply) => reply.forward(request.query.to))
  app.register(async (child) => {
    child.addHook('preHandler', async (request, reply) => reply.code(418).send())
    child.post('/hooked', open, ok)
  })
  app.post('/schema', { ...open, schema: { body: { type: 'object', required: ['other'] } } }, ok)
  app.post('/small', { ...open, bodyLimit: 2 }, ok)
  app.post('/own', { config: { auth: 'denyAll' } }, ok)
  for (const url of ['/ruled', '/default', '/WEB-INF/view', '/WEB-INF/ruled']) app.post(url, ok)
  const cases = { '/hooked': 418, '/schema': 400, '/small': 413, '/own': 403, '/ruled': 401, '/default': 401, '/WEB-INF/view': 200, '/WEB-INF/ruled': 401, '/unmapped': 500, '/../x': 500, '/a%2F..': 500 }
  for (const [to, expected] of Object.entries(cases)) t.equal((await app.inject({ method: 'POST', url: '/go', query: { to }, payload: { a: 1 } })).statusCode, expected, to)
  t.match((await app.inject({ method: 'POST', url: '/go?to=/default' })).headers['www-authenticate'], /^Bearer/)
})

t.test("the client's request is logged and completed once", async (t) => {
  const log = captureLog()
  const app = await build(t, {}, { logger: log.logger })
  let completed = 0
  app.addHook('onResponse', async () => { completed++ })
  app.get('/a', forwardTo('/b')).get('/b', forwardTo('/c')).get('/c', async (request) => { request.log.info('in target'); return request.id })
  const { body } = await raw(app, '/a')
  t.same(log.lines.filter(({ reqId }) => reqId).map(({ msg, reqId }) => [msg, reqId]), [['incoming request', body], ['in target', body], ['request completed', body]])
  t.equal(completed, 1)
})

t.test('streams, raw writes and HEAD pass through a forward', async (t) => {
  const app = await build(t)
  const endless = new Readable({ read () { this.push('x'.repeat(1000)) } })
  app.get('/go/:to', (request, reply) => reply.forward(`/${request.params.to}`))
  app.get('/stream', () => Readable.from(Array(300).fill('x'.repeat(10_000))))
  app.get('/raw', (request, reply) => { reply.hijack().raw.writeHead(202, { 'x-raw': '1' }).end('raw') })
  app.get('/text', () => 'hello').get('/endless', () => endless)
  const origin = await listen(app)
  t.equal((await (await fetch(`${origin}/go/stream`)).text()).length, 3_000_000)
  t.match(await app.inject('/go/raw'), { statusCode: 202, body: 'raw', headers: { 'x-raw': '1' } })
  t.equal((await raw(app, '/go/text', { method: 'HEAD' })).header('content-length'), '5')
  await (await fetch(`${origin}/go/endless`)).body.cancel()
  await once(endless, 'close').catch(() => {})
  t.ok(endless.destroyed, "a client that leaves ends the target's stream")
})

t.test('a loop ends in a 500 whose log shows the paths', async (t) => {
  const log = captureLog('error')
  const app = await build(t, { servlets: [{ name: 'all', urlPatterns: '/*', handler: forwardTo('/WEB-INF/view.ftl') }] }, { logger: log.logger })
  const response = await app.inject('/start')
  t.match(response.json(), { statusCode: 500, code: 'FST_SERVLET_DISPATCH_LOOP' })
  t.notMatch(response.body, 'WEB-INF')
  t.match(log.text(), '/start -> /WEB-INF/view.ftl -> /WEB-INF/view.ftl')
})

t.test('an include gives the body, leaves the reply alone, and rejects for a failure or a denial', async (t) => {
  const seen = []
  const filters = [{ name: 'f', urlPatterns: '/*', dispatchers: 'INCLUDE', handler: (request, reply, next) => seen.push(request.url) && next() }]
  const app = await build(t, { jwt: { secret }, filters })
  app.get('/page', open, async (request, reply) => `<${await reply.include(request.query.part).catch((error) => error.statusCode ?? error.message)}>`)
  app.get('/WEB-INF/part', (request, reply) => reply.code(201).header('x-part', '1').send(Readable.from([`é ${request.dispatch.type}`])))
  app.get('/WEB-INF/broken', () => { throw new Error('broken') }).get('/private', ok)
  t.match(await app.inject('/page?part=/WEB-INF/part'), { statusCode: 200, body: '<é INCLUDE>', headers: { 'x-part': undefined } })
  t.same(seen, ['/WEB-INF/part?part=/WEB-INF/part'])
  for (const [part, body] of [['/WEB-INF/broken', '<broken>'], ['/private', '<401>'], ['/none', '<500>']]) t.equal((await app.inject(`/page?part=${part}`)).body, body)
})

t.test('a dispatch is not rewritten a second time', async (t) => {
  const app = await build(t, {}, { rewriteUrl: ({ url }) => `/v2${url}` })
  app.get('/v2/a', forwardTo('/v2/b')).get('/v2/b', ok)
  t.equal(await status(app, '/a'), 200)
})

t.test("to another context a dispatch is a client's request, without the caller or an error page's exemption", async (t) => {
  const app = server(t)
  app.register(async (shop) => {
    await shop.register(servlet, { jwt: { secret }, errorPages: { 418: '/bank/vault' } })
    shop.get('/go', (request, reply) => reply.forward(request.query.to)).get('/fail', () => { throw Object.assign(new Error('tea'), { statusCode: 418 }) })
  })
  app.register(async (bank) => {
    await bank.register(servlet, { contextPath: '/bank', jwt: { secret: `another ${secret}` } })
    bank.get('/bank/vault', async () => 'gold').get('/bank/WEB-INF/ledger', open, ok).get('/bank/lobby', open, ok)
  })
  const headers = await as('ann')
  t.same(await Promise.all(['lobby', 'vault', 'WEB-INF/ledger'].map((path) => status(app, `/go?to=/bank/${path}`, headers))), [200, 401, 404])
  const failed = await app.inject({ url: '/fail', headers })
  t.same([failed.statusCode, failed.json().message], [418, 'tea'])
})

t.test('a dispatch that cannot be made fails with its reason', async (t) => {
  const app = await build(t)
  app.get('/moved', (request, reply) => reply.redirect('/')).get('/', async (request, reply) => {
    for (const [path, message] of [['', 'not empty'], [undefined, 'not empty'], ['/../a', 'above the root'], ['/moved', 'answered 302']]) {
      await t.rejects(reply.include(path), { code: 'FST_SERVLET_DISPATCH_FAILED', message })
    }
    reply.send('first')
    t.throws(() => reply.forward('/moved'), { code: 'FST_SERVLET_DISPATCH_FAILED', message: 'has its answer already' })
    return reply
  })
  t.equal((await app.inject('/')).body, 'first')
})
