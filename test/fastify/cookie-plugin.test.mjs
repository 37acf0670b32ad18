import cookie from '@fastify/cookie'
import fc from 'fast-check'
import t from 'tap'
import servlet from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { build, server } from '../support/app.mjs'
import { cookiesOf, nameOf, sessionApp } from '../support/sessions.mjs'

const options = { session: true, security: { defaultAuth: 'permitAll' } }

function addCookieRoutes (app) {
  app.addHook('onSend', async (request, reply) => {
    if (request.query.late !== undefined) reply.setCookie('late', '1')
  })
  app.get('/read', async (request) => request.cookies)
  app.get('/set', async (request, reply) => {
    reply.setCookie('a', 'first').cookie('a', 'b c', { httpOnly: true }).clearCookie('old')
    return request.cookies
  })
  app.get('/change', async (request, reply) => {
    request.cookies.added = 'kept'
    reply.setCookie('a', '1')
    return request.cookies
  })
  app.get('/replace', async (request) => {
    request.cookies = { only: 'this' }
    return request.cookies
  })
  app.get('/helpers', async () => {
    return [app.parseCookie('a=1'), app.serializeCookie('a', '1'), app.hasPlugin('@fastify/cookie')]
  })
  app.register(async (child) => {
    child.get('/child', async (request, reply) => reply.setCookie('c', '1').send(request.cookies))
  })
  return app
}

t.test('the cookie support that comes with sessions answers as @fastify/cookie does', async (t) => {
  const ours = addCookieRoutes(await build(t, options))
  const theirs = addCookieRoutes(await server(t).register(cookie))

  for (const path of ['/read', '/set', '/change', '/replace', '/helpers', '/child']) {
    for (const url of [path, `${path}?late`]) {
      for (const headers of [{}, { cookie: 'x=1; y=a%20b; x=2' }]) {
        const [got, expected] = [await ours.inject({ url, headers }), await theirs.inject({ url, headers })]

        t.same([got.body, got.headers['set-cookie']], [expected.body, expected.headers['set-cookie']], url)
      }
    }
  }
})

t.test('cookies are parsed when they are first read, and a session needs none of that', async (t) => {
  const { app, client } = await sessionApp(t)
  let parses = 0
  const { parseCookie } = app
  app.parseCookie = (header) => {
    parses++
    return parseCookie(header)
  }
  app.get('/twice', async (request) => Object.keys({ ...request.cookies, ...request.cookies }))
  await client.get('/login/ann')

  t.equal(await nameOf(client), 'ann')
  t.equal(parses, 0)
  t.same((await client.get('/twice')).json(), ['SESSION'])
  t.equal(parses, 1)
})

t.test('one cookie is read from any header as the whole header would be parsed', async (t) => {
  const app = await build(t, options)
  app.get('/', async (request) => ({ value: app.servlet.toolkit.readCookie(request, 'id') }))
  const pieces = ['id', 'id=', 'id=v', 'idx=w', 'xid=y', ';', '; ', ' ', '\t', '=', '"', '%41', '%', 'a', ',']
  const header = fc.array(fc.constantFrom(...pieces), { maxLength: 8 }).map((parts) => parts.join(''))

  await t.resolves(fc.assert(fc.asyncProperty(header, async (sent) => {
    const response = await app.inject({ url: '/', headers: { cookie: sent } })
    return response.json().value === (cookie.parse(sent).id || undefined)
  }), { seed: 13, numRuns: 1500 }))
})

t.test("a session's cookie that a hook puts into request.cookies counts", async (t) => {
  const app = server(t)
  await app.register(cookie)
  app.addHook('onRequest', async (request) => { request.cookies.SESSION ??= request.headers['x-session'] })
  await app.register(servlet, options)
  app.get('/in', (request) => request.login({ name: 'ann' }).then(() => 'ok'))
  app.get('/me', async (request) => String(request.principal?.name))
  const client = testClient(app)
  await client.get('/in')

  const response = await app.inject({ url: '/me', headers: { cookie: 'a=1', 'x-session': client.cookie('SESSION') } })

  t.equal(response.body, 'ann')
})

t.test('the cookies are those that came, whatever a filter does to the header', async (t) => {
  function handler (request, reply, next) {
    request.headers.cookie = request.query.cookie
    reply.setCookie('a', '1')
    return next()
  }
  const filters = [{ name: 'rewrite', path: ['/me', '/read'], before: 'authentication', handler }]
  const { app, client } = await sessionApp(t, {}, { filters })
  app.get('/read', async (request) => request.cookies)
  const { SESSION } = cookiesOf(await client.get('/login/ann'))

  const kept = await client.get('/me?cookie=other=1')
  const planted = await app.inject({ url: '/me', query: { cookie: `SESSION=${SESSION}` } })
  const deleted = await app.inject({ url: '/read', cookies: { theme: 'dark' } })

  t.equal(kept.json().name, 'ann')
  t.equal(planted.json().name, null)
  t.same(deleted.json(), { theme: 'dark' })
})

t.test('a late @fastify/cookie is refused in any scope, though app.decorate is left alone', async (t) => {
  const both = async (scope) => { await scope.register(servlet, options).register(cookie) }
  const places = {
    'the same scope': (app) => app.register(servlet, options).register(cookie, { secret: 'x'.repeat(32) }),
    'a child': (app) => app.register(servlet, options).register(async (child) => { await child.register(cookie) }),
    'a plugin of its own': (app) => app.register(both)
  }
  for (const [place, register] of Object.entries(places)) {
    const app = server(t)
    register(app)

    await t.rejects(app.ready(), { code: 'FST_SERVLET_PLUGIN_ORDER', message: /@fastify\/cookie/ }, place)
  }

  const app = server(t)
  const { decorate } = app
  await app.register(servlet, options)
  t.equal(app.decorate, decorate)
})
