import { once } from 'node:events'
import { createServer } from 'node:http'
import formBody from '@fastify/formbody'
import proxy from '@fastify/http-proxy'
import fc from 'fast-check'
import t from 'tap'
import servlet, { formLogin, inMemoryUsers } from 'fastify-servlet'
import {
  as, build, captureLog, html, ok, open, raw, secret, server, startUpError, users
} from '../../support/app.mjs'
import { runSample, sampleOf } from '../../support/recipes.mjs'
import { cookiesOf } from '../../support/sessions.mjs'
import { spellingOf } from '../../support/spellings.mjs'

const ADMIN = { roles: ['ADMIN'] }
const FORM = 'application/x-www-form-urlencoded'
const echo = async (request) => request.url

async function gateway (t, rules, more = {}) {
  const security = { rules, defaultAuth: 'permitAll' }
  const app = await build(t, { jwt: { secret }, rawPaths: '/old/**', security, ...more })
  app.get('/old/*', echo)
  app.get('/new/*', echo)
  return app
}

async function expectStatus (t, app, status, targets, headers) {
  for (const target of targets) t.equal((await raw(app, target, { headers })).status, status, target.slice(0, 80))
}

t.test('a route under rawPaths sees the URL as it was sent, and any other the canonical one', async (t) => {
  const app = await gateway(t)
  app.get('/old/fixed', echo)
  const sent = [
    '/old/a', '/old/cart;jsessionid=A1.node1?q=a+b%20c', '/old;v=1/cars;color=red,blue;year=2012/7', '/old/a%2Fb%2fc',
    '/old/%41%7e%c3%a9%3B', '/old//a//', '/old/100%25/50%2510', '/old/.well-known/a..b/...c', '/old/fixed',
    '/old/fixed;v=1', '/old/fixed?a', '/old/cars;path=a%2Fb'
  ]

  for (const target of sent) t.equal((await raw(app, target)).body, target)
  t.equal((await raw(app, 'http://localhost/old/a;b?c')).body, '/old/a;b?c')
  t.equal((await raw(app, '/new/a;b//%41')).body, '/new/a/A')
  await expectStatus(t, app, 400, ['/new/a%2Fb', '/new/a;v=%2Fb'])
})

t.test('dot segments are refused in any spelling, on the way in and on the way out', async (t) => {
  const app = await gateway(t)
  await expectStatus(t, app, 200, ['/old/a', '/new/a', '/new/x/../a'])

  await expectStatus(t, app, 400, [
    '/old/x/../a', '/old/./a', '/old/a/.', '/old/%2e%2e/a', '/old/x/..;/a', '/old/x/.%2e;v/a', '/old/x%2F..%2Fa',
    '/old/x/%252e%252e/a', '/old/x/%25252e./a', '/old/x%255C..%255Ca', '/old/x/..%3B/a', '/old/x/..%20/a',
    '/old/x/..%2500/a', '/old/x/%EF%BC%8E%EF%BC%8E/a', '/old/x;%252F..%252Fa', '/old/../new/a', '/new/../old/a',
    '/%6fld;v//../new/a', '/old/x;%2F..%2Fa'
  ])
})

t.test('what is past a limit, or starts like a host, is refused', async (t) => {
  const app = await gateway(t)

  await expectStatus(t, app, 400, ['//old/a', `/old/${'a'.repeat(8192)}`, `/old/%${'25'.repeat(100)}41`])
  await expectStatus(t, app, 400, [`/old${'/a'.repeat(100)}`, `/old/${'a%2F'.repeat(100)}`])
  await expectStatus(t, app, 200, [`/old${'/a'.repeat(99)}`, `/new${'/a'.repeat(100)}`])
  await expectStatus(t, app, 200, [`/old/${'a'.repeat(8000)}`, '/old/a%2Fb;x=1//c%20d.;y=%252F;jsessionid=1'])
})

t.test('a rule holds for every path that a server may read', async (t) => {
  const app = await gateway(t, [{ path: ['/old/admin/**', '/old/report', '/old/files/', '/old/*.jsp'], auth: ADMIN }])
  const targets = [
    '/old/admin/a', '/old/admin;v=1/a', '/old;v/admin/a', '/old//admin/a', '/old/%61dmin/a', '/old/admin%2Fa',
    '/old/%2Fadmin/a', '/old/%2561dmin/a', '/old/admin%252Fa', '/old/admin%3Bv/a', '/old/admin%255Ca', '/old/ADMIN/a',
    '/old/admin%20/a', '/old/admin./a', '/old/%EF%BD%81dmin/a', '/old/report;/a', '/old/report%3Fa', '/old/report%23',
    '/old/report%2500a', '/old/report/', '/old/REPORT/', '/old/report.json', '/old/report.a.b', '/old/a.txt;.jsp',
    '/old/a.txt;jsessionid=1.jsp', '/old/', '/old/%3Bv/%2Fadmin', '/old;v%2Fadmin/a',
    '/old/report%3Bv/a', '/old//admin%20/a', '/old/a%3B.jsp;v/b', '/old;v/a%3B.jsp%20', '/old/files'
  ]
  await expectStatus(t, app, 200, ['/old/a', '/old/reports', '/old/administrators/a', '/old/a/', '/old/a.json'])

  await expectStatus(t, app, 401, targets)
  await expectStatus(t, app, 200, targets, await as('ann', 'ADMIN'))
})

t.test('what is opened is open only where every server agrees', async (t) => {
  const opened = ['/old/public/**', '/old/login.jsp', '/old/**/*.css', '/old/café/**', '/old/~ann/**', '/old/']
  const app = await gateway(t, [{ path: opened, auth: 'permitAll' }, { path: '/**', auth: 'authenticated' }])

  await expectStatus(t, app, 200, [
    '/old/public/a;v=1/%41%2Fb', '/old/login.jsp;jsessionid=A1.node1', '/old/site.min.css;jsessionid=1', '/old/',
    '/old/caf%C3%A9/a', '/old/%7Eann/a'
  ])
  await expectStatus(t, app, 401, [
    '/old/public;v/a', '/old/public%2Fa', '/old/%70ublic/a', '/old//public/a', '/old/a;.css', '/old/a;/b.css',
    '/old/a%3B.css', '/old/a%3F.css', '/old/a%2Ecss', '/old/a;jsessionid=.css', '/old/login.jsp;v'
  ])
})

t.test('so does a chain, and the 404 for /WEB-INF', async (t) => {
  const security = [{ path: '/old/report', defaultAuth: ADMIN }, { defaultAuth: 'permitAll' }]
  const app = await gateway(t, [], { security, rawPaths: '/**' })
  app.get('/*', echo)

  await expectStatus(t, app, 401, ['/old/report/', '/old/report.json', '/old/Report'])
  await expectStatus(t, app, 404, ['/WEB-INF./web.xml', '/WEB-INF%2Fweb.xml', '/%2557EB-INF/web.xml'])
})

t.test("a reading in another chain takes neither this chain's callers nor its lack of a CSRF check", async (t) => {
  const security = [
    { path: '/api/**', stateless: true, rules: [{ path: '/api/open', auth: 'permitAll' }] },
    { path: '/admin/**', authenticators: [] },
    { csrf: false, authenticators: [], defaultAuth: 'permitAll' }
  ]
  const app = await build(t, { jwt: { secret }, session: true, rawPaths: '/**', security })
  app.get('/in', (request) => request.login({ name: 'ann' }).then(ok))
  app.all('/*', echo)
  app.get('/:area/own', { config: { auth: 'authenticated' } }, echo)
  const cookie = `SESSION=${cookiesOf(await app.inject('/in')).SESSION}`
  const post = (site) => raw(app, '/ADMIN/a', { method: 'POST', headers: { cookie, 'sec-fetch-site': site } })

  await expectStatus(t, app, 401, ['/API/a'])
  await expectStatus(t, app, 403, ['/API/a', '/api%2Fa', '/%2561pi/a', '/API/own'], { cookie })
  await expectStatus(t, app, 200, ['/API/open', '/ADMIN/a'], { cookie })
  t.same([(await post('same-origin')).status, (await post('cross-site')).status], [200, 403])
  t.match(await app.servlet.explain({ url: '/API/a', as: { name: 'ann' } }), { status: 403, reason: /other authent/ })
})

t.test('a route that takes more than rawPaths does not hand another spelling of them on', async (t) => {
  const rules = [{ path: '/old/admin/**', auth: ADMIN }]
  const app = await gateway(t, rules, { contextPath: '/shop' })
  app.get('/*', echo)
  app.get('/shop/OLD/*', echo).get('/shop/old./*', echo)
  await expectStatus(t, app, 200, ['/a', '/shop/OLD/a', '/shop/old./a'])

  await expectStatus(t, app, 401, [
    '/SHOP/old/admin/a', '/shop/OLD/admin/a', '/%2573hop/old/admin/a', '/shop%252Fold/admin/a', '/shop/old./admin/a'
  ])
})

t.test("a welcome file's rule guards the root of a proxy, in the access table too", async (t) => {
  const app = await gateway(t, [{ path: '/**/*.jsp', auth: ADMIN }], { rawPaths: '/**' })
  app.get('/', echo)
  app.register(async (scope) => scope.get('/', echo), { prefix: '/app' })

  await expectStatus(t, app, 401, ['/', '/', '/app/'])
  t.match(JSON.parse(app.servlet.printAccess({ format: 'json' })).routes[0], { path: '/', anonymous: 'no' })
})

t.test('the filters and interceptors of every reading run, and filters see the canonical URL', async (t) => {
  const seen = []
  const filter = (name, selector) => ({
    name, ...selector, handler: (request, reply, next) => seen.push(`${name} ${request.url}`) && next()
  })
  const filters = [filter('report', { path: '/old/report' }), filter('pages', { path: '/**', exclude: '/**/*.css' })]
  const interceptors = { name: 'audit', path: '/old/users', preHandle: () => { seen.push('audit') } }
  const app = await gateway(t, [], { filters, interceptors })
  const passedBy = async (target) => await raw(app, target) && seen.splice(0)

  t.same(await passedBy('/old/report%3Bv;w'), ['report /old/report%3Bv', 'pages /old/report%3Bv'])
  t.same(await passedBy('/old/report.json'), ['report /old/report.json', 'pages /old/report.json'])
  t.same(await passedBy('/old/users/'), ['pages /old/users/', 'audit'])
  t.same(await passedBy('/old/site.css;jsessionid=1'), [])
})

t.test('a route with one fixed path, and our own welcome file, have no neighbours', async (t) => {
  const rules = [{ path: ['/old/report', '/old/**/index.jsp'], auth: ADMIN }]
  const app = await gateway(t, rules, { welcomeFiles: 'home.do' })
  app.get('/old/report.csv', ok)
  app.addController({ mappings: [{ path: '/old/{area}/home.do', handler: ok }] })

  await expectStatus(t, app, 200, ['/old/report.csv', '/old/report.csv', '/old/a/'])
  await expectStatus(t, app, 400, ['/old/x/../report.csv', '/old/x/../a/'])
})

t.test('a forward into rawPaths passes the same readings', async (t) => {
  const app = await gateway(t, [{ path: '/old/admin/**', auth: ADMIN }])
  app.get('/go', open, (request, reply) => reply.forward(request.query.to))

  await expectStatus(t, app, 200, ['/go?to=/old/a'])
  await expectStatus(t, app, 401, ['/go?to=/old/ADMIN/a', '/go?to=/old/admin%253Bv/a'])
  await expectStatus(t, app, 500, ['/go?to=/new/a;v=%252F'])
})

t.test('rawPaths is of the context, and the way back keeps the spelling', async (t) => {
  const security = { authenticators: [formLogin()] }
  const app = await build(t, { contextPath: '/shop', rawPaths: ['/old/**'], session: true, users, security })
  app.get('/shop/old/*', echo)
  const url = '/shop/old/a%2Fb;color=red?c'
  const cookies = cookiesOf(await app.inject({ url, headers: html }))

  const payload = { username: 'ann', password: 'ann-pw' }
  const signedIn = await app.inject({ method: 'POST', url: '/shop/login', payload, cookies })

  t.equal(signedIn.json().redirect, url)
  t.match(await startUpError({ rawPaths: '/old/{' }), { message: /^rawPaths/ })
})

t.test('explain answers as the server does, and names the readings', async (t) => {
  const app = await gateway(t, [{ path: ['/old/k/**', '/old/a'], auth: ADMIN }])
  const spellings = fc.constantFrom('/old/k/a', '/old/a', '/old/b', '/new/a').chain(spellingOf)

  await fc.assert(fc.asyncProperty(spellings, async (url) => {
    const [{ status }, explained] = [await raw(app, url), await app.servlet.explain({ url })]
    return status === (explained.status ?? 200)
  }), { seed: 15, numRuns: 300 })

  t.match(String(await app.servlet.explain({ url: '/old/k%3Bv/a' })), /Also guarded as: .*\/old\/k\/a/)
})

t.test("the manual's recipe hands on the URL and the principal, and keeps our cookies back", async (t) => {
  const upstream = createServer(async (request, response) => {
    const body = Buffer.concat(await request.toArray()).toString()
    response.writeHead(200, { 'set-cookie': 'JSESSIONID=1', connection: 'close' })
    response.end(JSON.stringify({ url: request.url, body, ...request.headers }))
  }).listen(0, '127.0.0.1')
  await once(upstream, 'listening')
  t.teardown(() => upstream.close().closeAllConnections())
  const log = captureLog('info')
  const app = server(t, { logger: log.logger })
  const recipe = sampleOf('old-application.md', 'rawPaths').replace('8080', upstream.address().port)
  await app.register(formBody)
  const users = inMemoryUsers([{ name: 'jörg, jr', password: '{noop}pw', roles: ['ADMIN', 'A,B'] }])
  await runSample(recipe, { app, servlet, proxy, formLogin, users, handler: ok })
  const payload = { username: 'jörg, jr', password: 'pw' }
  const { SESSION } = cookiesOf(await app.inject({ method: 'POST', url: '/login', payload }))
  const forged = { 'x-remote-user': 'root', x_remote_roles: 'ADMIN', 'x-forwarded-host': 'other.example' }
  const headers = { ...forged, cookie: `SESSION=${SESSION}; JSESSIONID=1;remember-me=x; theme=dark` }
  const form = { method: 'POST', url: '/public/a', headers: { 'content-type': FORM }, payload: 'a=%FC' }
  const url = '/admin/a%2Fb;v=%31;jsessionid=1?q=a+b%20c&q'

  const signedIn = JSON.parse((await raw(app, url, { headers })).body.match(/{.*}/))
  const anonymous = await app.inject({ ...form, headers: { ...forged, ...form.headers } })

  t.has(signedIn, { url, host: 'localhost', cookie: 'JSESSIONID=1; theme=dark' })
  t.has(signedIn, { 'x-remote-user': 'j%C3%B6rg%2C%20jr', 'x-remote-roles': 'ADMIN,A%2CB' })
  t.same(Object.keys(anonymous.json()).filter((name) => /remote|cookie|forwarded-host/.test(name)), [])
  t.match(anonymous, { cookies: [{ name: 'JSESSIONID' }], body: '"body":"a=%FC"' })
  t.notMatch(log.text(), 'jsessionid')
  t.equal((await raw(app, '/orders', { headers })).body, 'ok')
  t.equal((await raw(app, url, { headers: forged })).status, 401)
})
