import t from 'tap'
import { formLogin, memoryStore, rememberMe } from 'fastify-servlet'
import { oidcLogin } from 'fastify-servlet/oidc'
import { testClient } from 'fastify-servlet/testing'
import { build, clock, html, ok, pausePoint, startUpError, users, whoami } from '../support/app.mjs'
import { callbackAfter, startProvider } from '../support/identity-provider.mjs'
import { cookiesOf, nameOf, sessionApp, wrapStore } from '../support/sessions.mjs'

const provider = await startProvider(t, 'staff', 'http://localhost')
const HOST_ONLY = { name: '__Host-SESSION' }

async function site (t, cookie, { own, store } = {}) {
  const oidc = oidcLogin({ providers: [provider.options], origin: 'http://localhost', user: () => ({ name: 'ann' }) })
  const authenticators = [formLogin(), rememberMe({ cookie: own }), oidc]
  const app = await build(t, { session: { cookie, store }, users, security: { authenticators } })
  app.get('/me', whoami)
  const payload = { username: 'ann', password: 'ann-pw', 'remember-me': 'on' }
  return {
    app,
    signIn: () => app.inject({ method: 'POST', url: '/login', payload }),
    begin: (cookies) => app.inject({ url: '/oauth2/authorization/staff', cookies })
  }
}

function changeAttempt (value, changes) {
  const attempt = JSON.parse(Buffer.from(value, 'base64url'))
  return Buffer.from(JSON.stringify({ ...attempt, ...changes })).toString('base64url')
}

function describe ({ name, secure, sameSite, partitioned }) {
  const attributes = [secure && 'Secure', sameSite, partitioned && 'Partitioned'].filter(Boolean)
  return [name.replace(/(?<=oidc)-.*/, ''), ...attributes].join(' ')
}

t.test("every cookie follows the session's Secure, SameSite=None, Partitioned and __Host-", async (t) => {
  const names = ['return-to', 'SESSION', 'remember-me', 'oidc']
  const all = (attributes) => names.map((name) => `${name} ${attributes}`)
  const hostOnly = ['SESSION-return-to', 'SESSION', 'remember-me', 'oidc'].map((name) => `__Host-${name} Secure Lax`)
  const cases = [
    [{}, all('Lax')],
    [{ secure: true }, all('Secure Lax')],
    [{ sameSite: 'none', partitioned: true }, all('Secure None Partitioned')],
    [{ sameSite: 'strict' }, ['return-to Strict', 'SESSION Strict', 'remember-me Lax', 'oidc Lax']],
    [HOST_ONLY, hostOnly]
  ]

  for (const [cookie, expected] of cases) {
    const { app, signIn, begin } = await site(t, cookie)
    const responses = [await app.inject({ url: '/me', headers: html }), await signIn(), await begin()]
    t.same(responses.flatMap(({ cookies }) => cookies.map(describe)), expected)
  }
})

t.test("a cookie's own settings come first", async (t) => {
  const session = { ...HOST_ONLY, sameSite: 'none', partitioned: true }
  const cases = [
    [session, { name: 'keep' }, 'keep Secure None Partitioned'],
    [session, { domain: 'shop.example', sameSite: 'lax', partitioned: false }, 'remember-me Secure Lax'],
    [session, { path: '/login' }, 'remember-me Secure None Partitioned'],
    [session, { secure: false }, 'remember-me Lax'],
    [{ secure: true }, { secure: 'auto' }, 'remember-me Lax'],
    [{ secure: false }, { sameSite: 'none' }, 'remember-me Secure None']
  ]

  for (const [cookie, own, expected] of cases) {
    const { signIn } = await site(t, cookie, { own })
    t.equal(describe((await signIn()).cookies.at(-1)), expected)
  }
})

t.test('a remember-me cookie from before the prefix works once more, and a later token needs the prefix', async (t) => {
  const store = memoryStore()
  const before = await site(t, {}, { store })
  const { app, signIn } = await site(t, HOST_ONLY, { store })
  const visit = (token) => app.inject({ url: '/me', cookies: { 'remember-me': token } })

  const upgraded = await visit(cookiesOf(await before.signIn())['remember-me'])
  const planted = await visit(cookiesOf(await signIn())['__Host-remember-me'])

  t.equal(upgraded.json().name, 'ann')
  t.same(Object.keys(cookiesOf(upgraded)), ['__Host-SESSION', '__Host-remember-me'])
  t.match(upgraded.cookies.find(({ name }) => name === 'remember-me'), { maxAge: 0 })
  t.equal(planted.statusCode, 401)
})

t.test("a provider's answer counts with its attempt behind a stale one, and not without the prefix", async (t) => {
  const { app, begin } = await site(t, HOST_ONLY)
  const [start, other] = [await begin(), await begin()]
  const [{ name, value }] = start.cookies
  const url = await callbackAfter(start)
  const finish = async (cookie) => (await app.inject({ url, headers: { cookie } })).statusCode

  t.equal(await finish(`${name.replace('__Host-', '')}=${value}`), 400)
  t.equal(await finish(`${name}=${changeAttempt(value, { provider: 'another' })}`), 400)
  t.equal(await finish(`${name}=${other.cookies[0].value}; ${name}=x; ${name}=${value}`), 302)
})

t.test('an attempt as version 0.1 made it counts in the first minutes only', async (t) => {
  const { app, begin } = await site(t, HOST_ONLY)
  const advance = clock(t)
  const start = await begin()
  const [{ name, value }] = start.cookies
  const nonce = 'n'.repeat(43)
  const cookies = { [name.replace('__Host-', '')]: changeAttempt(value, { nonce }) }
  const url = await callbackAfter(start, (parameters) => parameters.set('nonce', nonce))

  t.equal((await app.inject({ url, cookies })).statusCode, 302)
  advance(10 * 60_000)
  t.equal((await app.inject({ url, cookies })).statusCode, 400)
})

t.test('unfinished attempts do not pile up under the prefix either', async (t) => {
  const { begin } = await site(t, HOST_ONLY)
  const names = [1, 2, 3, 4, 5].map((number) => `__Host-oidc-${String(number).repeat(12)}`)

  const { cookies } = await begin(Object.fromEntries(names.map((name) => [name, 'x'])))

  t.match(cookies[0], { name: names[0], maxAge: 0, secure: true, path: '/' })
})

const ROLLING = { cookie: { maxAge: '10m', rolling: true } }

t.test('a rolling cookie lasts while it is in use', async (t) => {
  const advance = clock(t)
  for (const [rolling, expected] of [[true, 'ann'], [false, null]]) {
    const { client } = await sessionApp(t, { cookie: { maxAge: '10m', rolling } })
    await client.get('/login/ann')

    advance(6 * 60_000)
    await client.get('/me')
    advance(6 * 60_000)

    t.equal(await nameOf(client), expected)
  }
})

t.test('it is not sent with assets, public responses or polls, nor to a client without a session', async (t) => {
  const { app, client } = await sessionApp(t, ROLLING)
  app.get('/public', async (request, reply) => reply.header('cache-control', 'public, max-age=60').send('ok'))
  app.get('/poll', { config: { touchSession: false } }, ok)
  app.get('/forwarded', { config: { touchSession: false } }, (request, reply) => reply.forward('/me'))
  const cookiesFrom = async (url, headers) => (await client.inject({ url, headers })).cookies.length

  t.equal(await cookiesFrom('/me'), 0)
  await client.get('/login/ann')
  t.equal(await cookiesFrom('/me', { 'sec-fetch-dest': 'image' }), 0)
  t.equal(await cookiesFrom('/public'), 0)
  t.equal(await cookiesFrom('/poll'), 0)
  t.equal(await cookiesFrom('/forwarded'), 0)
  t.match(await client.get('/me'), { cookies: [{ maxAge: 600 }], headers: { 'cache-control': 'no-store' } })
})

t.test('rolling and touchSession go by the live cookie among several', async (t) => {
  const advance = clock(t)
  const { app } = await sessionApp(t, { ...ROLLING, idleTimeout: '10m' })
  app.get('/poll', { config: { touchSession: false } }, whoami)
  const { SESSION } = cookiesOf(await app.inject('/login/ann'))
  const send = (url) => app.inject({ url, headers: { cookie: `SESSION=${'x'.repeat(43)}; SESSION=${SESSION}` } })

  t.same(cookiesOf(await send('/me')), { SESSION })
  advance(6 * 60_000)
  t.equal((await send('/poll')).json().name, 'ann')
  advance(6 * 60_000)
  t.equal((await send('/poll')).json().name, null)
})

t.test('a login keeps its new id, even where the store could not end the old session', async (t) => {
  const store = wrapStore(memoryStore(), (call, name) => name === 'remove' ? Promise.reject(new Error('down')) : call())
  const { client } = await sessionApp(t, { ...ROLLING, store })
  await client.get('/set/a/1')

  await client.get('/login/ann')

  t.equal(await nameOf(client), 'ann')
})

t.test('a slow response does not put the old id back after a login', async (t) => {
  const { app, client } = await sessionApp(t, ROLLING)
  const { pause, entered, resume } = pausePoint()
  app.get('/slow', () => pause().then(ok))
  await client.get('/set/a/1')

  const slow = client.get('/slow')
  await entered
  await client.get('/login/ann')
  resume()

  t.same((await slow).cookies, [])
  t.equal(await nameOf(client), 'ann')
})

t.test('a store that fails at the renewal costs only that', async (t) => {
  let isDown = false
  const store = wrapStore(memoryStore(), (call) => isDown ? Promise.reject(new Error('down')) : call())
  const { app, client } = await sessionApp(t, { ...ROLLING, store })
  app.get('/fail', async () => { isDown = true; return 'ok' })
  await client.get('/login/ann')

  const response = await client.get('/fail')

  t.same([response.statusCode, response.cookies], [200, []])
})

t.test('rolling needs a maxAge, and is for the session alone', async (t) => {
  t.match(await startUpError({ session: { cookie: { rolling: true } } }), { message: /renews 'maxAge'/ })
  t.throws(() => rememberMe({ cookie: { rolling: true } }), /unknown option 'rolling'/)
})

t.test('polling with touchSession: false lets the session end', async (t) => {
  const advance = clock(t)
  const config = { touchSession: false }
  const app = await build(t, { session: { idleTimeout: '10m' }, security: { defaultAuth: 'permitAll' } })
  app.get('/login', (request) => request.login({ name: 'ann' }).then(ok))
  app.get('/page', whoami)
  app.get('/poll', { config }, whoami)
  app.get('/forwarded', { config }, (request, reply) => reply.forward('/page'))
  app.addServlet({ name: 'events', urlPatterns: '/events', config, handler: whoami })

  for (const [url, last] of [['/page', 'ann'], ['/poll', null], ['/forwarded', null], ['/events', null]]) {
    const client = testClient(app)
    await client.get('/login')
    advance(6 * 60_000)
    const first = await client.get(url)
    advance(6 * 60_000)
    const second = await client.get(url)

    t.same([first.json().name, second.json().name], ['ann', last], url)
  }
})
