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
import { as, html, listen, ok, open, raw, secret, server, status, users } from '../support/app.mjs'
import { needsChromium, openBrowser } from '../support/programs.mjs'
import { spellingOf } from '../support/spellings.mjs'

const secured = { jwt: { secret } }
const signingIn = () => ({ session: true, users, security: { authenticators: [formLogin()] } })

async function together (t, order, [plugin, pluginOptions], options, serverOptions) {
  const app = server(t, serverOptions)
  const steps = [() => app.register(plugin, pluginOptions), () => app.register(servlet, options)]
  for (const step of order === 'before' ? steps : steps.toReversed()) await step()
  return app
}

function eitherOrder (name, test, testOptions = {}) {
  for (const order of ['before', 'after']) t.test(`${name}, registered ${order} ours`, { ...testOptions }, (t) => test(t, (...args) => together(t, order, ...args)))
}

t.test('@fastify/cors goes first: preflights pass without credentials, and denials carry its headers', async (t) => {
  const app = await together(t, 'before', [cors, { origin: 'https://app.example' }], secured)
  app.addServlet({ name: 's', urlPatterns: '/s/*', auth: { roles: ['A'] }, handler: () => t.fail('reached') })
  const origin = 'https://app.example'
  const cases = [[204, 'OPTIONS', { 'access-control-request-method': 'PUT' }], [401, 'PUT', {}], [403, 'PUT', await as('bob')]]
  for (const [statusCode, method, headers] of cases) t.match(await app.inject({ url: '/s/1', method, headers: { origin, ...headers } }), { statusCode, headers: { 'access-control-allow-origin': origin } })
  await t.rejects(together(t, 'after', [cors, {}], secured), { code: 'FST_SERVLET_PLUGIN_ORDER', message: /Register @fastify\/cors before/ })
})

t.test("the application's @fastify/cookie goes first where there are sessions, and keeps its settings", async (t) => {
  const app = await together(t, 'before', [cookie, { secret, hook: 'preHandler', parseOptions: { signed: true } }], signingIn())
  app.get('/', (request, reply) => reply.setCookie('own', 'x').send('ok'))
  const client = testClient(app)
  await client.post('/login', { username: 'ann', password: 'ann-pw' })
  t.match((await client.get('/')).cookies, [{ name: 'own', value: /^x\..+/ }])
  await t.rejects(together(t, 'after', [cookie, {}], signingIn()), { code: 'FST_SERVLET_PLUGIN_ORDER', message: /Register @fastify\/cookie before/ })
  await t.resolves(together(t, 'after', [cookie, {}], secured).then((other) => other.ready()))
})

t.test('a plugin that would miss the routes of our options must go first', async (t) => {
  const servlets = [{ name: 's', urlPatterns: '/s', method: 'GET', websocket: true, handler: ok }]
  for (const [plugin, options] of [[rateLimit, signingIn()], [compress, { servlets }], [swagger, { servlets }], [websocket, { servlets }]]) {
    await t.rejects((await together(t, 'after', [plugin, {}], options)).ready(), { code: 'FST_SERVLET_PLUGIN_ORDER', message: /would miss \/(s|login)$/ })
    await t.resolves((await together(t, 'before', [plugin, {}], options)).ready())
  }
})

eitherOrder('@fastify/websocket', async (t, start) => {
  const app = await start([websocket, {}], signingIn())
  const greet = (socket, request) => socket.send(request.principal.name)
  app.get('/ws', { websocket: true }, greet).addServlet({ name: 'ws', urlPatterns: '*.ws', method: 'GET', websocket: true, auth: { roles: ['OTHER'] }, handler: greet })
  const client = testClient(app)
  await client.post('/login', { username: 'ann', password: 'ann-pw' })
  const origin = await listen(app)
  const connect = (path, headers) => {
    const socket = new WebSocket(origin.replace('http', 'ws') + path, { headers })
    return once(socket, 'message').then(([data]) => socket.terminate() ?? String(data), (error) => Number(/\d+/.exec(error.message)))
  }
  const signedIn = { cookie: `SESSION=${client.cookie('SESSION')}` }
  t.same([await connect('/ws', { ...signedIn, origin }), await connect('/ws', {}), await connect('/ws', { ...signedIn, origin: 'https://evil.example' }), await connect('/a.ws', signedIn)], ['ann', 401, 403, 403])
  t.equal((await raw(app, '/ws', { headers: { connection: 'upgrade', upgrade: 'websocket' } })).status, 401, 'the refused connection is closed')
})

eitherOrder('@fastify/static', async (t, start) => {
  const root = t.testdir({ 'a.txt': 'public', 'key.txt': 'SECRET', private: { 'k.txt': 'SECRET' }, 'page.html': 'SECRET', docs: { 'index.html': 'SECRET' }, 'my.app': { 'index.html': 'SECRET' } })
  const security = { defaultAuth: 'permitAll', rules: [{ path: ['/private/**', '/key.txt', '/page.html', '/docs/index.html', '/my.app/*'], auth: 'denyAll' }] }
  const targets = fc.sample(fc.constantFrom('/key.txt', '/private/k.txt', '/docs/index.html', '/docs/', '/docs').chain(spellingOf), { seed: 4, numRuns: 120 })
  for (const [wildcard, lenient] of [[true, false], [true, true], [false, true], [false, false]]) {
    const options = { security, allowEncodedSlash: lenient, controllers: [{ mappings: [{ path: '/{name}.do', handler: ok }] }] }
    const app = await start([files, { root, wildcard, extensions: ['html'] }], options, { routerOptions: { caseSensitive: !lenient, ignoreTrailingSlash: lenient } })
    t.same([(await raw(app, '/a.txt')).body, (await raw(app, '/a.do')).body], ['public', 'ok'])
    const leaks = []
    for (const target of [...targets, '/docs', '/docs/', '/%2570rivate/k.txt', '/key.txt/', '/page', '/my.app', '/docs%2F', '/key.txt%2F']) if ((await raw(app, target)).body.includes('SECRET')) leaks.push(target)
    t.same(leaks, [])
  }
})

t.test('the file that a file server chooses is under its own rule, whatever its name', async (t) => {
  const root = t.testdir({ 'home.htm': 'home', 'notes.txt': 'SECRET', 'docs.old': { 'home.htm': 'SECRET' }, open: { 'home.htm': 'SECRET' } })
  const rules = [{ path: ['/', '/*.old', '/notes', '/op?n'], auth: 'permitAll' }, { urlPatterns: '*.txt', auth: 'denyAll' }, { path: '/docs.old/*.htm', auth: { roles: ['A'] } }]
  for (const serve of [true, false]) {
    const app = await together(t, 'before', [files, { root, serve, index: ['home.htm'], extensions: ['txt'] }], { ...secured, security: { rules } })
    if (!serve) app.addServlet({ name: 'files', urlPatterns: '/', handler: (request, reply) => reply.sendFile(request.mapping.servletPath) })
    t.same(await Promise.all(['/', '/notes', '/docs.old', '/open'].map((url) => status(app, url))), [200, 403, 401, 401])
    t.match((await app.inject('/docs.old')).headers, { 'www-authenticate': /^Bearer/, etag: undefined })
    t.equal((await app.inject({ url: '/docs.old', headers: await as('ann', 'A') })).body, 'SECRET')
  }
})

eitherOrder('@fastify/multipart and @fastify/formbody', async (t, start) => {
  const app = await start([multipart, {}], secured)
  app.addServlet({ name: 'upload', urlPatterns: '/WEB-INF/upload', handler: async (request) => (await (await request.file()).toBuffer()).length })
  app.post('/', (request, reply) => reply.forward('/WEB-INF/upload'))
  const body = new FormData()
  body.set('file', new Blob(['x'.repeat(300_000)]))
  t.equal(await (await fetch(await listen(app), { method: 'POST', body, headers: await as('ann') })).json(), 300_000)

  const client = testClient((await start([formbody, {}], signingIn())).post('/echo', async (request) => request.body))
  await client.post('/login', { username: 'ann', password: 'ann-pw' })
  t.same((await client.post('/echo', { a: '1' })).json(), { a: '1' })
})

eitherOrder("@fastify/swagger shows natural URLs with each route's security", async (t, start) => {
  const transform = ({ schema, url }) => ({ schema: { ...schema, summary: 'transformed' }, url })
  for (const options of [{ openapi: {}, transform }, { transform }]) {
    const app = await start([swagger, options], { ...secured, session: true, users, security: [{ path: '/api/**', stateless: true, authenticators: [bearer(), basic()] }, {}] })
    app.addController({ path: '/api', mappings: [{ method: 'GET', path: '/users/{id:\\d+}', handler: ok }, { method: 'GET', path: '/f/{name}.{ext}', auth: 'permitAll', handler: ok }] })
    app.addController({ path: '/api/db', mappings: [{ method: 'GET', params: 'a', handler: ok }, { method: 'GET', params: 'b', auth: 'permitAll', handler: ok }] })
    app.get('/page', ok).get('/own', { schema: { security: [{ basic: [] }] } }, ok)
    await app.ready()
    t.type(app.swagger({ yaml: true }), 'string')
    const { paths, components, securityDefinitions } = app.swagger()
    t.same(Object.fromEntries(Object.entries(paths).map(([path, operations]) => [path, operations.get.security])), {
      '/api/db': [{ bearer: [] }, { basic: [] }], '/api/users/{id}': [{ bearer: [] }, { basic: [] }], '/api/f/{name}.{ext}': [], '/page': [{ bearer: [] }, { session: [] }], '/own': [{ basic: [] }]
    })
    t.same([Object.keys(components?.securitySchemes ?? securityDefinitions), paths['/page'].get.summary], [['bearer', 'basic', 'session'], 'transformed'])
  }
})

t.test('@fastify/swagger has the security of a route from between it and ours', async (t) => {
  const app = server(t)
  await app.register(swagger, { openapi: {} })
  await app.get('/early/:id', ok).register(servlet, secured).ready()
  t.same(app.swagger().paths['/early/{id}'].get.security, [{ bearer: [] }])
})

eitherOrder('@fastify/rate-limit counts a forwarded request once', async (t, start) => {
  const app = await start([rateLimit, { max: 2 }], {})
  app.addServlet({ name: 'from', urlPatterns: '/from', handler: (request, reply) => reply.forward('/to') }).get('/to', ok)
  t.same([await status(app, '/from'), await status(app, '/from'), await status(app, '/from')], [200, 200, 429])
  const strict = await start([rateLimit, { max: 100 }], {})
  strict.get('/from', (request, reply) => reply.forward('/to')).get('/to', { config: { rateLimit: { max: 1 } } }, ok)
  t.same([await status(strict, '/from'), await status(strict, '/from')], [200, 429], "the target's own limit applies")
})

eitherOrder('@fastify/compress compresses a forward and an include once', async (t, start) => {
  const text = 'x'.repeat(5000)
  const app = await start([compress, {}], { filters: [{ name: 'f', path: '/**', handler: async (request, reply, next) => { await next() } }] })
  app.get('/text', async () => text).get('/forward', (request, reply) => reply.forward('/text')).get('/include', (request, reply) => reply.include('/text'))
  for (const url of ['/text', '/forward', '/include']) t.equal(gunzipSync((await app.inject({ url, headers: { 'accept-encoding': 'gzip' } })).rawPayload).toString(), text)
})

eitherOrder('@fastify/helmet lets the sign-in page work', async (t, start) => {
  const app = (await start([helmet, {}], signingIn())).get('/', ok)
  const page = await (await openBrowser(t)).newPage()
  const complaints = []
  page.on('console', (message) => complaints.push(message.text()))
  t.match((await page.goto(await listen(app))).headers(), { 'content-security-policy': /default-src/ })
  await page.fill('#username', 'ann')
  await page.fill('#password', 'ann-pw')
  await Promise.all([page.waitForNavigation(), page.click('button')])
  t.same([await page.textContent('body'), complaints.filter((text) => /Content.Security/i.test(text))], ['ok', []])
}, needsChromium())

t.test('@fastify/autoload loads the plugin and servlets under their prefixes', async (t) => {
  const dir = t.testdir({
    plugins: { 'servlet.mjs': `export { default } from 'fastify-servlet'; export const autoConfig = ${JSON.stringify(secured)}` },
    routes: { shop: { 'index.mjs': "export default async (app) => { app.addServlet({ name: 's', urlPatterns: '*.do', handler: () => 'ok' }) }" }, 'plain.mjs': "export default async (app) => { app.get('/plain', () => 'ok') }" }
  })
  const app = server(t).register(autoload, { dir: `${dir}/plugins` }).register(autoload, { dir: `${dir}/routes` })
  t.same([await status(app, '/shop/a.do'), await status(app, '/shop/a.do', await as('ann')), await status(app, '/plain')], [401, 200, 401])
})

eitherOrder("the application's own @fastify/jwt keeps app.jwt and request.user", async (t, start) => {
  const app = await start([jwt, { secret: 'theirs' }], secured)
  app.get('/', open, async (request) => [(await request.jwtVerify()).sub, request.user.sub, request.principal])
  t.same((await app.inject({ url: '/', headers: { authorization: `Bearer ${app.jwt.sign({ sub: 'x' })}` } })).json(), ['x', 'x', null])
})

eitherOrder("the application's own @fastify/session keeps request.session", async (t, start) => {
  const ours = Object.assign(async (app) => { if (!app.hasDecorator('parseCookie')) await app.register(cookie); await app.register(session, { secret, cookie: { secure: false } }) }, { [Symbol.for('skip-override')]: true })
  const app = await start([ours, {}], signingIn())
  app.get('/', async ({ principal, session }) => `${principal.name} ${Object.assign(session, { visits: (session.visits ?? 0) + 1 }).visits}`)
  const client = testClient(app)
  await client.post('/login', { username: 'ann', password: 'ann-pw' })
  t.same([(await client.get('/')).body, (await client.get('/')).body], ['ann 1', 'ann 2'])
})

eitherOrder('@fastify/view gives templates the principal, isUserInRole and urlFor', async (t, start) => {
  const root = t.testdir({ 'page.eta': "<%= it.principal?.name %> <%= it.isUserInRole('A') %> <%= it.urlFor('page', { n: 2 }) %>" })
  const app = await start([view, { engine: { eta: new Eta() }, root }], { ...secured, errorPages: { 401: '/page/0' } })
  app.addController({ mappings: [{ name: 'page', path: '/page/{n}', handler: (request, reply) => reply.view('page.eta') }] })
  t.equal((await app.inject({ url: '/page/1', headers: await as('ann', 'A') })).body, 'ann true /page/2')
  t.equal((await app.inject({ url: '/page/1', headers: html })).body, 'undefined false /page/2')
})
