import t from 'tap'
import { formLogin, rememberMe } from 'fastify-servlet'
import { oidcLogin } from 'fastify-servlet/oidc'
import { testClient } from 'fastify-servlet/testing'
import { build, ok, startUpError, users, whoami } from '../support/app.mjs'
import { callbackFor, startProvider } from '../support/identity-provider.mjs'

const place = { publicPrefix: '/gate way', contextPath: '/shop' }
const PREFIX = '/gate%20way'
const BASE = `${PREFIX}/shop`
const locationOf = async (sending) => (await sending).headers.location

t.test('the sign-in form, its redirects, the way back and the cookies carry the prefix', async (t) => {
  const security = { authenticators: [formLogin(), rememberMe()] }
  const app = await build(t, { ...place, session: true, users, security, audit: 'fatal' })
  app.get('/shop/orders', whoami)
  const client = testClient(app)
  const ann = { username: 'ann', password: 'ann-pw', 'remember-me': 'on' }

  t.equal(await locationOf(client.get('/shop/orders?page=2')), `${BASE}/login`)
  t.match((await client.get('/shop/login')).body, `action="${BASE}/login"`)
  t.equal(await locationOf(client.post('/shop/login', { username: 'ann' })), `${BASE}/login?error`)

  const signedIn = await client.post('/shop/login', ann)
  t.equal(signedIn.headers.location, `${BASE}/orders?page=2`)
  t.same(signedIn.cookies.map(({ path }) => path), [BASE, BASE, BASE])
  t.equal((await client.get('/shop/orders')).json().name, 'ann')

  t.equal(await locationOf(client.post('/shop/logout')), `${BASE}/login?logout`)
  t.equal(await locationOf(client.post('/shop/login', ann)), `${BASE}/`)
})

t.test("so do links, the context's redirect and the one to HTTPS", async (t) => {
  const security = { defaultAuth: 'permitAll', rules: [{ path: '/pay', auth: 'permitAll', requireHttps: true }] }
  const app = await build(t, { ...place, security })
  app.addController({ mappings: [{ name: 'item', path: '/items/{id}', handler: ok }] })

  t.equal(app.servlet.pathTo('/a?b'), `${BASE}/a?b`)
  t.equal(app.servlet.urlFor('item', { id: 7 }), `${BASE}/items/7`)
  t.equal(await locationOf(app.inject('/shop?a')), `${BASE}/?a`)
  t.equal(await locationOf(app.inject('/shop/pay')), `https://localhost${BASE}/pay`)
})

t.test("so do a provider's callback and the return from its logout", async (t) => {
  const provider = await startProvider(t, 'staff', `http://localhost${PREFIX}`)
  const authenticators = [oidcLogin({ providers: [provider.options], origin: 'http://localhost' })]
  const app = await build(t, { publicPrefix: PREFIX, session: true, security: { authenticators } })
  const client = testClient(app)

  t.equal(await locationOf(client.get('/orders')), `${PREFIX}/oauth2/authorization/staff`)
  const callback = await callbackFor(client)
  t.match(callback, `${PREFIX}/login/oauth2/code/staff?`)
  t.equal(await locationOf(client.get(callback.slice(PREFIX.length))), `${PREFIX}/orders`)

  const logout = new URL(await locationOf(client.post('/logout')))
  t.equal(logout.searchParams.get('post_logout_redirect_uri'), `http://localhost${PREFIX}/login?logout`)
})

t.test('a flash value follows a redirect through the proxy', async (t) => {
  const app = await build(t, { ...place, session: true, security: { defaultAuth: 'permitAll' } })
  app.get('/shop/save', async (request, reply) => {
    const session = await request.getSession()
    session.flash('message', 'saved')
    return reply.redirect(request.query.to)
  })
  app.get('/shop/list', async (request) => (await request.getSession()).flashed('message') ?? 'none')
  const client = testClient(app)

  for (const to of [app.servlet.pathTo('/list'), 'list']) {
    await client.get(`/shop/save?to=${encodeURIComponent(to)}`)
    t.equal((await client.get('/shop/list')).body, 'saved', to)
  }
})

t.test('a cookie with a path of its own, or with __Host-, keeps that', async (t) => {
  for (const cookie of [{ path: '/' }, { name: '__Host-SESSION' }]) {
    const app = await build(t, { ...place, session: { cookie }, security: { defaultAuth: 'permitAll' } })
    app.get('/shop/in', (request) => request.login({ name: 'ann' }).then(ok))

    t.equal((await app.inject('/shop/in')).cookies[0].path, '/')
  }
})

t.test('a prefix that is no plain path stops start-up', async (t) => {
  for (const publicPrefix of ['shop', '/shop/', '//other.example', '/a/../b', '/a;b', '/a\r\nb', '/\\b', 7]) {
    t.match(await startUpError({ publicPrefix }), { code: 'FST_SERVLET_INVALID_DECLARATION', message: /^publicPrefix/ })
  }
})
