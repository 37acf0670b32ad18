import view from '@fastify/view'
import { Eta } from 'eta'
import t from 'tap'
import servlet, { formLogin } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { build, html, ok, server, status, users } from '../support/app.mjs'

t.test('pathTo puts the context path first, and encodes what no URL may hold', async (t) => {
  const app = await build(t, { contextPath: '/my shop' })
  const paths = {
    '/': '/',
    '/a%20b/c;v=1?q=a+b&r=/../#top': '/a%20b/c;v=1?q=a+b&r=/../#top',
    '/José 🌷/100%': '/Jos%C3%A9%20%F0%9F%8C%B7/100%25',
    '/a\r\nset-cookie: x': '/a%0D%0Aset-cookie:%20x',
    '/\\evil.example': '/%5Cevil.example',
    '/\t/evil.example': '/%09/evil.example',
    '/"\'<>': '/%22%27%3C%3E',
    '/\u212a\ud800': '/%E2%84%AA%EF%BF%BD'
  }

  for (const [path, expected] of Object.entries(paths)) t.equal(app.servlet.pathTo(path), `/my%20shop${expected}`)
})

t.test('it refuses what could lead elsewhere', async (t) => {
  const app = await build(t)

  for (const path of ['', 'a', '//evil.example', 'https://evil.example', '/..', '/.//a', '/a/%2E%2e/b', '/..;/a', 7]) {
    t.throws(() => app.servlet.pathTo(path), { code: 'FST_SERVLET_INVALID_ARGUMENT' }, String(path))
  }
})

t.test('it finds a mapping under a prefix outside the context path, also from a template', async (t) => {
  const app = server(t)
  const root = t.testdir({ 'link.eta': "<%= it.pathTo('/v1/a?b') %> <%= it.pathTo('/v1x') %> <%= 'flash' in it %>" })
  await app.register(view, { engine: { eta: new Eta() }, root })
  await app.register(servlet, { contextPath: '/shop' })
  app.register(async (scope) => scope.addServlet({ name: 'a', urlPatterns: '/a', handler: ok }), { prefix: '/v1' })
  app.get('/link', (_request, reply) => reply.view('link.eta'))

  t.equal((await app.inject('/link')).body, '/v1/shop/a?b /shop/v1x false')
  t.equal(await status(app, app.servlet.pathTo('/v1/a')), 200)
})

async function afterSignIn (t, successUrl, username) {
  const authenticators = [formLogin({ successUrl })]
  const app = await build(t, { contextPath: '/shop', session: true, users, security: { authenticators } })
  const client = testClient(app)
  await client.inject({ url: '/shop/wanted', headers: html })
  return await client.post('/shop/login', { username, password: `${username}-pw` })
}

t.test('successUrl may choose by the user, or leave it to the page that was wanted', async (t) => {
  const byRole = async ({ roles }, request) => roles.includes('ADMIN') ? `/admin/é?by=${request.method}` : undefined

  t.equal((await afterSignIn(t, byRole, 'ann')).headers.location, '/shop/admin/%C3%A9?by=POST')
  t.equal((await afterSignIn(t, byRole, 'bob')).headers.location, '/shop/wanted')
})

t.test('it cannot send the browser to another host', async (t) => {
  const response = await afterSignIn(t, () => '//evil.example', 'ann')

  t.match(response, { statusCode: 500, body: /successUrl of formLogin\(\)/, headers: { location: undefined } })
})

t.test('nor can a successUrl that is text', async (t) => {
  t.throws(() => formLogin({ successUrl: '//evil.example' }), { code: 'FST_SERVLET_INVALID_DECLARATION' })
})
