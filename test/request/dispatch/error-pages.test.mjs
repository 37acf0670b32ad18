import t from 'tap'
import { as, build, html, open, secret, startUpError } from '../../support/app.mjs'

function showError (request, reply) {
  const { type, error, from } = request.dispatch
  return reply.type('text/html').send(`${type} ${error.statusCode} ${error.message} ${from.requestUri}`)
}

async function withPages (t, errorPages) {
  const rules = [{ path: '/errors/**', auth: 'denyAll' }]
  const app = await build(t, { jwt: { secret }, errorPages, security: { rules } })
  app.get('/errors/page', showError)
  app.get('/errors/broken', () => { throw new Error('the page failed') })
  app.all('/throw', open, () => { throw new Error('broken') })
  app.get('/forward', open, (request, reply) => reply.forward('/throw'))
  app.get('/own', open, (request, reply) => reply.code(404).send('my own'))
  app.get('/admin', { config: { auth: { roles: ['A'] } } }, () => 'ok')
  return app
}

t.test('a page keeps the status and the challenge, sees the error, and is not authorized again', async (t) => {
  const app = await withPages(t, { 401: '/errors/page', 403: '/errors/page', 404: '/errors/page', 500: '/errors/page' })

  const anonymous = await app.inject({ url: '/admin', headers: html })
  const forbidden = await app.inject({ url: '/admin', headers: await as('bob') })
  const missing = await app.inject({ url: '/none', headers: await as('bob') })
  const thrown = await app.inject({ url: '/throw', method: 'POST', payload: {} })
  const forwarded = await app.inject('/forward')
  const own = await app.inject('/own')

  t.match(anonymous, {
    statusCode: 401,
    body: /^ERROR 401/,
    headers: { 'www-authenticate': /^Bearer/, 'content-type': 'text/html', vary: 'Accept' }
  })
  t.match(forbidden, { statusCode: 403, body: /^ERROR 403/ })
  t.match(missing, { statusCode: 404, body: /^ERROR 404/ })
  t.match(thrown, { statusCode: 500, body: 'ERROR 500 broken /throw' })
  t.match(forwarded, { statusCode: 500, body: 'ERROR 500 broken /forward' })
  t.equal(own.body, 'my own', 'a handler that sets a status keeps its body')
})

t.test("a page's forward is an ERROR dispatch too, and is authorized", async (t) => {
  for (const [target, body] of [['/WEB-INF/view#top', 'ERROR broken'], ['/admin', '"message":"broken"']]) {
    const app = await withPages(t, { 500: '/errors/front' })
    app.get('/errors/front', (request, reply) => reply.forward(target))
    app.get('/WEB-INF/view', ({ dispatch }) => `${dispatch.type} ${dispatch.error.message}`)

    const response = await app.inject('/throw')

    t.match(response, { statusCode: 500, body })
  }
})

t.test("a handler's timeout gets its page", async (t) => {
  const app = await build(t, { errorPages: { 503: '/page' } })
  app.get('/page', () => 'page')
  app.get('/slow', { handlerTimeout: 20 }, () => new Promise(() => {}))

  const response = await app.inject('/slow')

  t.match(response, { statusCode: 503, body: 'page' })
})

t.test("an error handler may forward, and serves the options' mappings too", async (t) => {
  const filters = [{ name: 'f', path: '/**', before: 'authentication', handler: (request, reply, next) => next() }]
  const servlets = [{ name: 's', urlPatterns: '/s', handler: () => { throw new Error('broken') } }]
  const app = await build(t, { jwt: { secret }, filters, servlets })
  app.setErrorHandler((error, request, reply) => reply.code(error.statusCode ?? 500).forward('/WEB-INF/oops'))
  app.get('/WEB-INF/oops', () => 'oops')

  const denied = await app.inject('/s')
  const failed = await app.inject({ url: '/s', headers: await as('ann') })

  t.match(denied, { statusCode: 401, body: /^oops$/ })
  t.match(failed, { statusCode: 500, body: /^oops$/ })
})

t.test('a client that asks for JSON gets the JSON error', async (t) => {
  const app = await withPages(t, { default: '/errors/page' })

  for (const accept of ['application/json', 'application/json, text/plain, */*']) {
    const response = await app.inject({ url: '/throw', headers: { accept } })
    t.equal(response.json().message, 'broken')
  }

  const page = await app.inject({ url: '/throw', headers: { accept: 'text/html, application/json' } })
  t.match(page.body, /^ERROR/)
})

t.test("a page that fails or is missing leaves Fastify's own reply", async (t) => {
  for (const page of ['/errors/broken', '/errors/missing']) {
    const app = await withPages(t, { 500: page })

    const response = await app.inject('/throw')

    t.match(response.json(), { statusCode: 500, message: 'broken' })
  }
})

t.test('a mistaken page stops start-up', async (t) => {
  t.match(await startUpError({ errorPages: { 200: '/x' } }), { message: 'not a status' })
  t.match(await startUpError({ errorPages: { 404: 'x' } }), { message: "starts with one '/'" })
})
