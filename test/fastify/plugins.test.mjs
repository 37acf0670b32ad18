import { once } from 'node:events'
import { gunzipSync } from 'node:zlib'
import autoload from '@fastify/autoload'
import compress from '@fastify/compress'
import cookie from '@fastify/cookie'
import cors from '@fastify/cors'
import formbody from '@fastify/formbody'
import helmet from '@fastify/helmet'
import jwt from '@fastify/jwt'
import multipart from '@fastify/multipart'
import rateLimit from '@fastify/rate-limit'
import session from '@fastify/session'
import files from '@fastify/static'
import swagger from '@fastify/swagger'
import view from '@fastify/view'
import websocket from '@fastify/websocket'
import { Eta } from 'eta'
import fc from 'fast-check'
import t from 'tap'
import WebSocket from 'ws'
import servlet, { basic, bearer, formLogin } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { as, html, listen, ok, open, raw, secret, server, status, users, withToken } from '../support/app.mjs'
import { needsChromium, openBrowser } from '../support/programs.mjs'
import { spellingOf } from '../support/spellings.mjs'
import { leaksOf } from './leaks.mjs'

const secured = { jwt: { secret } }
const signingIn = () => ({ session: true, users, security: { authenticators: [formLogin()] } })
const forwardTo = (path) => (request, reply) => reply.forward(path)
const orderError = (message) => ({ code: 'FST_SERVLET_PLUGIN_ORDER', message })

/** An application with another plugin, registered 'before' or 'after' ours. */
async function together (t, order, [plugin, pluginOptions], options, serverOptions) {
  const app = server(t, serverOptions)
  if (order === 'before') await app.register(plugin, pluginOptions)
  await app.register(servlet, options)
  if (order === 'after') await app.register(plugin, pluginOptions)
  return app
}

function eitherOrder (name, test, testOptions = {}) {
  for (const order of ['before', 'after']) {
    t.test(`${name}, registered ${order} ours`, { ...testOptions }, (t) => {
      const start = (...args) => together(t, order, ...args)
      return test(t, start)
    })
  }
}

async function signedInClient (app) {
  const client = testClient(app)
  await client.post('/login', { username: 'ann', password: 'ann-pw' })
  return client
}

/** What a WebSocket hears first: a message, or the status that refused it. */
async function firstAnswer (url, headers) {
  const socket = new WebSocket(url, { headers })
  try {
    const [data] = await once(socket, 'message')
    socket.terminate()
    return String(data)
  } catch (error) {
    return Number(/\d+/.exec(error.message))
  }
}

t.test('@fastify/cors goes first: preflights pass without credentials, and denials carry its headers', async (t) => {
  const origin = 'https://app.example'
  const app = await together(t, 'before', [cors, { origin }], secured)
  app.addServlet({ name: 's', urlPatterns: '/s/*', auth: { roles: ['A'] }, handler: () => t.fail('reached') })
  const cases = [
    [204, 'OPTIONS', { 'access-control-request-method': 'PUT' }],
    [401, 'PUT', {}],
    [403, 'PUT', await as('bob')]
  ]

  for (const [statusCode, method, headers] of cases) {
    const response = await app.inject({ url: '/s/1', method, headers: { origin, ...headers } })
    t.match(response, { statusCode, headers: { 'access-control-allow-origin': origin } })
  }

  await t.rejects(together(t, 'after', [cors, {}], secured), orderError(/Register @fastify\/cors before/))
})

t.test("the application's @fastify/cookie goes first where there are sessions, and keeps its settings", async (t) => {
  const settings = { secret, hook: 'preHandler', parseOptions: { signed: true } }
  const app = await together(t, 'before', [cookie, settings], signingIn())
  app.get('/', (request, reply) => reply.setCookie('own', 'x').send('ok'))
  const client = await signedInClient(app)

  const response = await client.get('/')
  t.match(response.cookies, [{ name: 'own', value: /^x\..+/ }])

  await t.rejects(together(t, 'after', [cookie, {}], signingIn()), orderError(/Register @fastify\/cookie before/))

  const withoutSessions = await together(t, 'after', [cookie, {}], secured)
  await t.resolves(withoutSessions.ready())
})

t.test('a plugin that would miss the routes of our options must go first', async (t) => {
  const servlets = [{ name: 's', urlPatterns: '/s', method: 'GET', websocket: true, handler: ok }]
  const cases = [
    [rateLimit, signingIn()],
    [compress, { servlets }],
    [swagger, { servlets }],
    [websocket, { servlets }]
  ]

  for (const [plugin, options] of cases) {
    const wrongOrder = await together(t, 'after', [plugin, {}], options)
    await t.rejects(wrongOrder.ready(), orderError(/would miss \/(s|login)$/))

    const rightOrder = await together(t, 'before', [plugin, {}], options)
    await t.resolves(rightOrder.ready())
  }
})

eitherOrder('@fastify/websocket upgrades only a caller who may come in', async (t, start) => {
  const app = await start([websocket, {}], signingIn())
  const greet = (socket, request) => socket.send(request.principal.name)
  app.get('/ws', { websocket: true }, greet)
  app.addServlet({
    name: 'ws',
    urlPatterns: '*.ws',
    method: 'GET',
    websocket: true,
    auth: { roles: ['OTHER'] },
    handler: greet
  })
  const client = await signedInClient(app)
  const signedIn = { cookie: `SESSION=${client.cookie('SESSION')}` }
  const origin = await listen(app)
  const connect = (path, headers) => firstAnswer(origin.replace('http', 'ws') + path, headers)

  const sameOrigin = await connect('/ws', { ...signedIn, origin })
  const anonymous = await connect('/ws', {})
  const crossOrigin = await connect('/ws', { ...signedIn, origin: 'https://evil.example' })
  const withoutRole = await connect('/a.ws', signedIn)
  t.same([sameOrigin, anonymous, crossOrigin, withoutRole], ['ann', 401, 403, 403])

  const refused = await raw(app, '/ws', { headers: { connection: 'upgrade', upgrade: 'websocket' } })
  t.equal(refused.status, 401, 'the refused connection is closed')
})

eitherOrder('@fastify/static serves a guarded file under no spelling', async (t, start) => {
  const root = t.testdir({
    'a.txt': 'public',
    'key.txt': 'SECRET',
    private: { 'k.txt': 'SECRET' },
    'page.html': 'SECRET',
    docs: { 'index.html': 'SECRET' },
    'my.app': { 'index.html': 'SECRET' }
  })
  const guarded = ['/private/**', '/key.txt', '/page.html', '/docs/index.html', '/my.app/*']
  const security = { defaultAuth: 'permitAll', rules: [{ path: guarded, auth: 'denyAll' }] }
  const secretPath = fc.constantFrom('/key.txt', '/private/k.txt', '/docs/index.html', '/docs/', '/docs')
  const targets = [
    ...fc.sample(secretPath.chain(spellingOf), { seed: 4, numRuns: 120 }),
    '/docs',
    '/docs/',
    '/%2570rivate/k.txt',
    '/key.txt/',
    '/page',
    '/my.app',
    '/docs%2F',
    '/key.txt%2F'
  ]

  for (const [wildcard, lenient] of [[true, false], [true, true], [false, true], [false, false]]) {
    const controllers = [{ mappings: [{ path: '/{name}.do', handler: ok }] }]
    const options = { security, allowEncodedSlash: lenient, controllers }
    const routerOptions = { caseSensitive: !lenient, ignoreTrailingSlash: lenient }
    const app = await start([files, { root, wildcard, extensions: ['html'] }], options, { routerOptions })

    const file = await raw(app, '/a.txt')
    const mapped = await raw(app, '/a.do')
    const leaks = await leaksOf(app, targets)

    t.same([file.body, mapped.body], ['public', 'ok'])
    t.same(leaks, [])
  }
})

t.test('the file that a file server chooses is under its own rule, whatever its name', async (t) => {
  const root = t.testdir({
    'home.htm': 'home',
    'notes.txt': 'SECRET',
    'docs.old': { 'home.htm': 'SECRET' },
    open: { 'home.htm': 'SECRET' }
  })
  const rules = [
    { path: ['/', '/*.old', '/notes', '/op?n'], auth: 'permitAll' },
    { urlPatterns: '*.txt', auth: 'denyAll' },
    { path: '/docs.old/*.htm', auth: { roles: ['A'] } }
  ]
  const sendFile = (request, reply) => reply.sendFile(request.mapping.servletPath)

  for (const serve of [true, false]) {
    const fileOptions = { root, serve, index: ['home.htm'], extensions: ['txt'] }
    const app = await together(t, 'before', [files, fileOptions], { ...secured, security: { rules } })
    if (!serve) app.addServlet({ name: 'files', urlPatterns: '/', handler: sendFile })

    const statuses = await Promise.all(['/', '/notes', '/docs.old', '/open'].map((url) => status(app, url)))
    const anonymous = await app.inject('/docs.old')
    const withRole = await app.inject({ url: '/docs.old', headers: await as('ann', 'A') })

    t.same(statuses, [200, 403, 401, 401])
    t.match(anonymous.headers, { 'www-authenticate': /^Bearer/, etag: undefined })
    t.equal(withRole.body, 'SECRET')
  }
})

eitherOrder("@fastify/multipart gives an upload to a forward's target", async (t, start) => {
  async function measure (request) {
    const file = await request.file()
    const content = await file.toBuffer()
    return content.length
  }
  const app = await start([multipart, {}], secured)
  app.addServlet({ name: 'upload', urlPatterns: '/WEB-INF/upload', handler: measure })
  app.post('/', forwardTo('/WEB-INF/upload'))
  const body = new FormData()
  body.set('file', new Blob(['x'.repeat(300_000)]))

  const response = await fetch(await listen(app), { method: 'POST', body, headers: await as('ann') })

  t.equal(await response.json(), 300_000)
})

eitherOrder('@fastify/formbody parses forms beside the sign-in form', async (t, start) => {
  const app = await start([formbody, {}], signingIn())
  app.post('/echo', async (request) => request.body)
  const client = await signedInClient(app)

  const response = await client.post('/echo', { a: '1' })

  t.same(response.json(), { a: '1' })
})

eitherOrder("@fastify/swagger shows natural URLs with each route's security", async (t, start) => {
  const transform = ({ schema, url }) => ({ schema: { ...schema, summary: 'transformed' }, url })
  for (const options of [{ openapi: {}, transform }, { transform }]) {
    const apiChain = { path: '/api/**', stateless: true, authenticators: [bearer(), basic()] }
    const app = await start([swagger, options], { ...secured, session: true, users, security: [apiChain, {}] })
    app.addController({
      path: '/api',
      mappings: [
        { method: 'GET', path: '/users/{id:\\d+}', handler: ok },
        { method: 'GET', path: '/f/{name}.{ext}', auth: 'permitAll', handler: ok }
      ]
    })
    app.addController({
      path: '/api/db',
      mappings: [
        { method: 'GET', params: 'a', handler: ok },
        { method: 'GET', params: 'b', auth: 'permitAll', handler: ok }
      ]
    })
    app.get('/page', ok)
    app.get('/own', { schema: { security: [{ basic: [] }] } }, ok)
    await app.ready()

    const yaml = app.swagger({ yaml: true })
    const { paths, components, securityDefinitions } = app.swagger()
    const securityByPath = Object.entries(paths).map(([path, operations]) => [path, operations.get.security])
    const schemes = components?.securitySchemes ?? securityDefinitions

    t.type(yaml, 'string')
    t.same(Object.fromEntries(securityByPath), {
      '/api/db': [{ bearer: [] }, { basic: [] }],
      '/api/users/{id}': [{ bearer: [] }, { basic: [] }],
      '/api/f/{name}.{ext}': [],
      '/page': [{ bearer: [] }, { session: [] }],
      '/own': [{ basic: [] }]
    })
    t.same(Object.keys(schemes), ['bearer', 'basic', 'session'])
    t.equal(paths['/page'].get.summary, 'transformed')
  }
})

t.test('@fastify/swagger has the security of a route from between it and ours', async (t) => {
  const app = server(t)
  await app.register(swagger, { openapi: {} })
  app.get('/early/:id', ok)
  await app.register(servlet, secured).ready()

  const { paths } = app.swagger()

  t.same(paths['/early/{id}'].get.security, [{ bearer: [] }])
})

eitherOrder('@fastify/rate-limit counts a forwarded request once', async (t, start) => {
  const app = await start([rateLimit, { max: 2 }], {})
  app.addServlet({ name: 'from', urlPatterns: '/from', handler: forwardTo('/to') })
  app.get('/to', ok)
  t.same([await status(app, '/from'), await status(app, '/from'), await status(app, '/from')], [200, 200, 429])

  const strict = await start([rateLimit, { max: 100 }], {})
  strict.get('/from', forwardTo('/to'))
  strict.get('/to', { config: { rateLimit: { max: 1 } } }, ok)
  t.same([await status(strict, '/from'), await status(strict, '/from')], [200, 429], "the target's own limit applies")
})

eitherOrder('@fastify/compress compresses a forward and an include once', async (t, start) => {
  const text = 'x'.repeat(5000)
  const waiting = { name: 'f', path: '/**', handler: async (request, reply, next) => { await next() } }
  const app = await start([compress, {}], { filters: [waiting] })
  app.get('/text', async () => text)
  app.get('/forward', forwardTo('/text'))
  app.get('/include', (request, reply) => reply.include('/text'))

  for (const url of ['/text', '/forward', '/include']) {
    const response = await app.inject({ url, headers: { 'accept-encoding': 'gzip' } })
    t.equal(gunzipSync(response.rawPayload).toString(), text)
  }
})

eitherOrder('@fastify/helmet lets the sign-in page work', async (t, start) => {
  const app = await start([helmet, {}], signingIn())
  app.get('/', ok)
  const browser = await openBrowser(t)
  const page = await browser.newPage()
  const complaints = []
  page.on('console', (message) => complaints.push(message.text()))

  const response = await page.goto(await listen(app))
  t.match(response.headers(), { 'content-security-policy': /default-src/ })

  await page.fill('#username', 'ann')
  await page.fill('#password', 'ann-pw')
  await Promise.all([page.waitForNavigation(), page.click('button')])
  t.equal(await page.textContent('body'), 'ok')
  t.same(complaints.filter((text) => /Content.Security/i.test(text)), [])
}, needsChromium())

t.test('@fastify/autoload loads the plugin and servlets under their prefixes', async (t) => {
  const dir = t.testdir({
    plugins: {
      'servlet.mjs': `export { default } from 'fastify-servlet'
        export const autoConfig = ${JSON.stringify(secured)}`
    },
    routes: {
      shop: {
        'index.mjs': `export default async (app) => {
          app.addServlet({ name: 's', urlPatterns: '*.do', handler: () => 'ok' })
        }`
      },
      'plain.mjs': "export default async (app) => { app.get('/plain', () => 'ok') }"
    }
  })
  const app = server(t)
  app.register(autoload, { dir: `${dir}/plugins` })
  app.register(autoload, { dir: `${dir}/routes` })

  t.equal(await status(app, '/shop/a.do'), 401)
  t.equal(await status(app, '/shop/a.do', await as('ann')), 200)
  t.equal(await status(app, '/plain'), 401)
})

eitherOrder("the application's own @fastify/jwt keeps app.jwt and request.user", async (t, start) => {
  const app = await start([jwt, { secret: 'theirs' }], secured)
  app.get('/', open, async (request) => {
    const claims = await request.jwtVerify()
    return [claims.sub, request.user.sub, request.principal]
  })
  const token = app.jwt.sign({ sub: 'x' })

  const response = await app.inject({ url: '/', headers: withToken(token) })

  t.same(response.json(), ['x', 'x', null])
})

eitherOrder("the application's own @fastify/session keeps request.session", async (t, start) => {
  async function ownSessions (app) {
    if (!app.hasDecorator('parseCookie')) await app.register(cookie)
    await app.register(session, { secret, cookie: { secure: false } })
  }
  ownSessions[Symbol.for('skip-override')] = true
  const app = await start([ownSessions, {}], signingIn())
  app.get('/', async ({ principal, session }) => {
    session.visits = (session.visits ?? 0) + 1
    return `${principal.name} ${session.visits}`
  })
  const client = await signedInClient(app)

  const first = await client.get('/')
  const second = await client.get('/')

  t.same([first.body, second.body], ['ann 1', 'ann 2'])
})

eitherOrder('@fastify/view gives templates the principal, isUserInRole and urlFor', async (t, start) => {
  const template = "<%= it.principal?.name %> <%= it.isUserInRole('A') %> <%= it.urlFor('page', { n: 2 }) %>"
  const root = t.testdir({ 'page.eta': template })
  const app = await start([view, { engine: { eta: new Eta() }, root }], { ...secured, errorPages: { 401: '/page/0' } })
  const render = (request, reply) => reply.view('page.eta')
  app.addController({ mappings: [{ name: 'page', path: '/page/{n}', handler: render }] })

  const signedIn = await app.inject({ url: '/page/1', headers: await as('ann', 'A') })
  const errorPage = await app.inject({ url: '/page/1', headers: html })

  t.equal(signedIn.body, 'ann true /page/2')
  t.equal(errorPage.body, 'undefined false /page/2')
})
