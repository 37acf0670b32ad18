import { once } from 'node:events'
import { connect } from 'node:http2'
import Fastify from 'fastify'
import t from 'tap'
import servlet from 'fastify-servlet'
import { as, build, deferred, listen, ok, open, secret, status } from '../support/app.mjs'

const signInAnn = (request) => request.login({ name: 'ann' }).then(ok)

t.test('HTTP/2 serves mappings, sessions, the CSRF check and forwards', async (t) => {
  async function stamp (request, reply, next) {
    await next()
    reply.header('x-filter', 'yes')
  }
  const app = await build(t, { session: true, filters: [{ name: 'f', path: '/**', handler: stamp }] }, { http2: true })
  app.get('/in', open, signInAnn)
  app.addServlet({ name: 's', urlPatterns: '*.do', handler: (request, reply) => reply.forward('/WEB-INF/view') })
  app.all('/WEB-INF/view', async ({ principal, body }) => `${principal.name} ${body}`)

  const origin = await listen(app)
  const client = connect(origin)
  async function send (headers, body) {
    const stream = client.request(headers).end(body)
    const [head] = await once(stream, 'response')
    return { ...head, body: Buffer.concat(await stream.toArray()).toString() }
  }
  const signedIn = await send({ ':path': '/in' })
  const [cookie] = signedIn['set-cookie'][0].split(';')
  const post = { ':method': 'POST', ':path': '//x/../a.do', 'content-type': 'text/plain', cookie }

  const sameOrigin = await send({ ...post, origin }, 'text')
  const crossOrigin = await send({ ...post, origin: 'https://evil.example' }, 'text')
  const anonymous = await send({ ':path': '/a.do' })
  client.close()

  t.has(sameOrigin, { ':status': 200, 'x-filter': 'yes', body: 'ann text' })
  t.same([crossOrigin[':status'], anonymous[':status']], [403, 401])
})

t.test('rules see the URL that rewriteUrl gives', async (t) => {
  const security = { defaultAuth: 'permitAll', rules: [{ path: '/admin', auth: 'denyAll' }] }
  const rewriteUrl = ({ url }) => url.replace('/alias', '//admin')
  const app = await build(t, { security }, { rewriteUrl })
  app.get('/admin', ok)

  t.equal(await status(app, '/alias'), 403)
})

t.test('host and version constraints choose among mappings of one pattern, each with its own auth', async (t) => {
  const app = await build(t, { jwt: { secret } })
  const handler = async (request) => request.mapping.name
  const publicHost = { host: 'www.example' }
  const internalHost = { host: 'admin.example' }
  const mappingFor = (version) => ({ name: version, path: '/v/{id}', constraints: { version }, handler })
  app.addServlet({ name: 'public', urlPatterns: '*.do', constraints: publicHost, auth: 'permitAll', handler })
  app.addServlet({ name: 'internal', urlPatterns: '*.do', constraints: internalHost, handler })
  app.addController({ auth: 'permitAll', mappings: [mappingFor('1.0.0'), mappingFor('2.0.0')] })

  const atPublic = await app.inject({ url: '/a.do', headers: publicHost })
  const atInternal = await app.inject({ url: '/a.do', headers: internalHost })
  const versioned = await app.inject({ url: '/v/1', headers: { 'accept-version': '2.x' } })
  const explanation = await app.servlet.explain({ url: '/a.do', headers: internalHost })

  t.same([atPublic.body, atInternal.statusCode], ['public', 401])
  t.equal(versioned.body, '2.0.0')
  t.match(explanation, { status: 401, mapping: { name: 'internal' }, rivals: [{ reason: 'constraints' }] })
})

t.test("refusals pass through the application's error and not-found handlers", async (t) => {
  const app = await build(t, { jwt: { secret } })
  app.setErrorHandler(async (error, request, reply) => reply.code(error.statusCode).send(`handled ${error.code}`))
  app.setNotFoundHandler(async (request, reply) => reply.code(404).send(`lost ${request.principal.name}`))
  app.addServlet({ name: 's', urlPatterns: '/s', method: 'GET', auth: { roles: ['A'] }, handler: ok })
  const refusals = {
    UNAUTHENTICATED: { url: '/s' },
    FORBIDDEN: { url: '/s', headers: await as('x') },
    METHOD_NOT_ALLOWED: { url: '/s', headers: await as('x', 'A'), method: 'PUT' },
    BAD_PATH: { url: '/a%2Fb' }
  }

  for (const [code, request] of Object.entries(refusals)) {
    const response = await app.inject(request)
    t.equal(response.body, `handled FST_SERVLET_${code}`)
  }

  const missing = await app.inject({ url: '/none', headers: await as('x') })
  t.equal(missing.body, 'lost x')
})

t.test('a client that leaves while it is being checked reaches no handler that it may not', async (t) => {
  const asked = deferred()
  const answer = deferred()
  const unwound = deferred()
  const filter = {
    name: 'f',
    path: '/**',
    before: 'authentication',
    handler: (request, reply, next) => next().then(unwound.resolve)
  }
  const slow = {
    name: 'slow',
    authenticate () {
      asked.resolve()
      return answer.promise
    }
  }
  const app = await build(t, { filters: [filter], security: { authenticators: [slow] } })
  const denied = new Promise((resolve) => app.servlet.events.once('denied', resolve))
  app.get('/', () => t.fail('reached'))

  const controller = new AbortController()
  fetch(await listen(app), controller).catch(() => {})
  await asked.promise
  controller.abort()
  await unwound.promise
  answer.resolve(null)

  const denial = await denied
  t.equal(denial.status, 401)
})

t.test('closing leaves no timer behind', async (t) => {
  const timers = () => process.getActiveResourcesInfo().filter((kind) => kind === 'Timeout').length
  const before = timers()
  const app = Fastify()
  app.register(servlet, { jwt: { secret }, session: true, ambient: true })
  app.get('/', signInAnn)
  t.equal(await status(app, '/', await as('ann')), 200)

  await app.close()

  t.equal(timers(), before)
})
