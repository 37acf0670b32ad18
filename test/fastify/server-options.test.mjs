import { once } from 'node:events'
import { connect } from 'node:http2'
import Fastify from 'fastify'
import t from 'tap'
import servlet from 'fastify-servlet'
import { as, build, deferred, listen, ok, open, secret, status } from '../support/app.mjs'

t.test('HTTP/2 serves mappings, sessions, the CSRF check and forwards', async (t) => {
  const app = await build(t, { session: true, filters: [{ name: 'f', path: '/**', handler: async (request, reply, next) => { await next(); reply.header('x-filter', 'yes') } }] }, { http2: true })
  app.get('/in', open, (request) => request.login({ name: 'ann' }).then(ok))
  app.addServlet({ name: 's', urlPatterns: '*.do', handler: (request, reply) => reply.forward('/WEB-INF/view') }).all('/WEB-INF/view', async ({ principal, body }) => `${principal.name} ${body}`)
  const origin = await listen(app)
  const client = connect(origin)
  async function send (headers, body) {
    const stream = client.request(headers).end(body)
    const [head] = await once(stream, 'response')
    return { ...head, body: Buffer.concat(await stream.toArray()).toString() }
  }
  const post = { ':method': 'POST', ':path': '//x/../a.do', 'content-type': 'text/plain', cookie: (await send({ ':path': '/in' }))['set-cookie'][0].split(';')[0] }
  t.has(await send({ ...post, origin }, 'text'), { ':status': 200, 'x-filter': 'yes', body: 'ann text' })
  t.same([(await send({ ...post, origin: 'https://evil.example' }, 'text'))[':status'], (await send({ ':path': '/a.do' }))[':status']], [403, 401])
  client.close()
})

t.test('rules see the URL that rewriteUrl gives', async (t) => {
  const app = await build(t, { security: { defaultAuth: 'permitAll', rules: [{ path: '/admin', auth: 'denyAll' }] } }, { rewriteUrl: ({ url }) => url.replace('/alias', '//admin') })
  t.equal(await status(app.get('/admin', ok), '/alias'), 403)
})

t.test('host and version constraints choose among mappings of one pattern, each with its own auth', async (t) => {
  const app = await build(t, { jwt: { secret } })
  const handler = async (request) => request.mapping.name
  app.addServlet({ name: 'public', urlPatterns: '*.do', constraints: { host: 'www.example' }, auth: 'permitAll', handler })
  app.addServlet({ name: 'internal', urlPatterns: '*.do', constraints: { host: 'admin.example' }, handler })
  app.addController({ auth: 'permitAll', mappings: ['1.0.0', '2.0.0'].map((version) => ({ name: version, path: '/v/{id}', constraints: { version }, handler })) })
  t.same([(await app.inject({ url: '/a.do', headers: { host: 'www.example' } })).body, await status(app, '/a.do', { host: 'admin.example' })], ['public', 401])
  t.equal((await app.inject({ url: '/v/1', headers: { 'accept-version': '2.x' } })).body, '2.0.0')
  t.match(await app.servlet.explain({ url: '/a.do', headers: { host: 'admin.example' } }), { status: 401, mapping: { name: 'internal' }, rivals: [{ reason: 'constraints' }] })
})

t.test("refusals pass through the application's error and not-found handlers", async (t) => {
  const app = await build(t, { jwt: { secret } })
  app.setErrorHandler(async (error, request, reply) => reply.code(error.statusCode).send(`handled ${error.code}`))
  app.setNotFoundHandler(async (request, reply) => reply.code(404).send(`lost ${request.principal.name}`))
  app.addServlet({ name: 's', urlPatterns: '/s', method: 'GET', auth: { roles: ['A'] }, handler: ok })
  const cases = [['/s', {}, 'GET', 'UNAUTHENTICATED'], ['/s', await as('x'), 'GET', 'FORBIDDEN'], ['/s', await as('x', 'A'), 'PUT', 'METHOD_NOT_ALLOWED'], ['/a%2Fb', {}, 'GET', 'BAD_PATH']]
  for (const [url, headers, method, code] of cases) t.equal((await app.inject({ url, headers, method })).body, `handled FST_SERVLET_${code}`)
  t.equal((await app.inject({ url: '/none', headers: await as('x') })).body, 'lost x')
})

t.test('a client that leaves while it is being checked reaches no handler that it may not', async (t) => {
  const [asked, answer, unwound] = [deferred(), deferred(), deferred()]
  const filters = [{ name: 'f', path: '/**', before: 'authentication', handler: (request, reply, next) => next().then(unwound.resolve) }]
  const app = await build(t, { filters, security: { authenticators: [{ name: 'slow', authenticate: () => asked.resolve() ?? answer.promise }] } })
  const denied = new Promise((resolve) => app.servlet.events.once('denied', resolve))
  app.get('/', () => t.fail('reached'))
  const controller = new AbortController()
  fetch(await listen(app), controller).catch(() => {})
  await asked.promise.then(() => controller.abort()).then(() => unwound.promise)
  answer.resolve(null)
  t.equal((await denied).status, 401)
})

t.test('closing leaves no timer behind', async (t) => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length
  const before = timers()
  const app = Fastify().register(servlet, { jwt: { secret }, session: true, ambient: true }).get('/', (request) => request.login({ name: 'ann' }).then(ok))
  t.equal(await status(app, '/', await as('ann')), 200)
  await app.close()
  t.equal(timers(), before)
})
