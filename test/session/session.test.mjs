import t from 'tap'
import servlet, { memoryStore } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import {
  as, build, clock, html, ok, open, secret, server, startUpError, status, users, whoami, withToken
} from '../support/app.mjs'
import { attributeOf, nameOf, sessionApp, spyOn } from '../support/sessions.mjs'

t.test('no cookie or entry is made until something is stored', async (t) => {
  const { store, calls } = spyOn(memoryStore())
  const { client } = await sessionApp(t, { store })

  const reading = await client.get('/get/a')
  t.equal(reading.headers['set-cookie'], undefined)
  t.same(calls, [])

  const writing = await client.get('/set/a/1')
  t.match(writing.cookies, [{
    name: 'SESSION',
    value: /^[\w-]{43}$/,
    httpOnly: true,
    sameSite: 'Lax',
    path: '/',
    secure: undefined,
    maxAge: undefined
  }])
  t.equal(writing.headers['cache-control'], 'no-store')
})

t.test('a request reads the store once, and writes only the keys that changed', async (t) => {
  const { store, calls } = spyOn(memoryStore())
  const { client } = await sessionApp(t, { store })
  await client.get('/set/a/1')
  await client.get('/push/x')

  calls.length = 0
  await client.get('/get/list')
  await client.get('/set/a/1')
  t.same(calls.map(([method]) => method), ['read', 'read'])

  calls.length = 0
  await client.get('/push/y')
  const methodsOrChanges = calls.map(([method, , changes]) => method === 'update' ? changes : method)
  t.same(methodsOrChanges, ['read', { 'a:list': '["x","y"]' }])
})

t.test('the cookie is Secure on HTTPS', async (t) => {
  const { app } = await sessionApp(t, {}, {}, { trustProxy: true })

  const { cookies } = await app.inject({ url: '/set/a/1', headers: { 'x-forwarded-proto': 'https' } })

  t.equal(cookies[0].secure, true)
})

t.test('every attribute of the cookie can be set', async (t) => {
  const cookie = {
    name: 'sid',
    path: '/set',
    domain: 'example.com',
    httpOnly: false,
    secure: true,
    sameSite: 'strict',
    partitioned: true,
    maxAge: 60_000
  }
  const { app } = await sessionApp(t, { cookie })

  const { headers } = await app.inject('/set/a/1')

  const expected = /^sid=[\w-]+; Max-Age=60; Domain=example.com; Path=\/set; Secure; Partitioned; SameSite=Strict$/
  t.match(headers['set-cookie'], [expected])
})

t.test('a mistaken session option stops start-up', async (t) => {
  const mistakes = [
    { cookie: { name: 'a b' } },
    { cookie: { name: '__Host-a', path: '/a' } },
    { cookie: { path: 'a' } },
    { cookie: { sameSite: 'none', secure: false } },
    { idleTimeout: '30 minutes' },
    { store: {} },
    'yes'
  ]
  for (const session of mistakes) {
    t.match(await startUpError({ session }), { code: 'FST_SERVLET_INVALID_DECLARATION' })
  }
})

t.test('a session ends when it is idle, and at its absolute timeout however busy', async (t) => {
  const advance = clock(t)
  const { client } = await sessionApp(t, { idleTimeout: 10_000, absoluteTimeout: 25_000 })
  function nameAfter (milliseconds) {
    advance(milliseconds)
    return nameOf(client)
  }

  await client.get('/login/ann')
  t.equal(await nameAfter(9000), 'ann')
  t.equal(await nameAfter(9000), 'ann')
  t.equal(await nameAfter(9000), null)

  await client.get('/login/ann')
  t.equal(await nameAfter(10_001), null)
})

t.test('an id that the server did not make is never adopted', async (t) => {
  const { app } = await sessionApp(t)
  const planted = 'a'.repeat(43)

  const { cookies } = await app.inject({ url: '/set/a/1', cookies: { SESSION: planted } })

  t.not(cookies[0].value, planted)
})

t.test('wrong credentials fail beside a valid session', async (t) => {
  const { app, client } = await sessionApp(t, {}, { jwt: { secret } })
  app.get('/private', { config: { auth: 'authenticated' } }, whoami)
  await client.get('/login/ann')

  const guarded = await client.inject({ url: '/private', headers: withToken('wrong') })
  const permitted = await client.inject({ url: '/me', headers: withToken('wrong') })
  t.equal(guarded.statusCode, 401)
  t.equal(permitted.json().name, null)

  await client.get('/user')
  const byToken = await client.inject({ url: '/user', headers: await as('bob') })
  t.equal(byToken.json().name, 'bob', "a token's user is not the session's")
})

t.test('currentUser loads once a session, once a request without one, and never holds the password', async (t) => {
  let loads = 0
  function findByName (name) {
    loads++
    return users.findByName(name)
  }
  const { app, client } = await sessionApp(t, {}, { jwt: { secret }, users: { findByName } })
  app.get('/twice', async (request) => {
    const first = await request.currentUser()
    const second = await request.currentUser()
    return first === second
  })

  const anonymous = await client.get('/user')
  t.equal(anonymous.json(), null)

  await client.get('/login/ann')
  t.equal(loads, 0)

  for (let round = 0; round < 3; round++) {
    const user = await client.get('/user')
    t.same(user.json(), { name: 'ann', roles: ['ADMIN'], email: 'ann@example.com' })
  }
  const twice = await app.inject({ url: '/twice', headers: await as('ann') })
  t.equal(twice.json(), true)
  t.equal(loads, 2)
})

t.test('a stateless chain neither reads nor sets the cookie', async (t) => {
  const { store, calls } = spyOn(memoryStore())
  const security = [{ path: '/api/**', stateless: true }, { defaultAuth: 'permitAll' }]
  const { app, client } = await sessionApp(t, { store }, { jwt: { secret }, security })
  app.get('/api/login', open, async (request) => {
    await request.login({ name: 'bob' })
    const { name } = request.principal
    const existing = await request.getSession(false)
    const refusal = await request.getSession().catch(({ code }) => code)
    return [name, existing, refusal]
  })
  await client.get('/login/ann')
  calls.length = 0

  const guarded = await client.get('/api/x')
  const login = await client.get('/api/login')

  t.equal(guarded.statusCode, 401)
  t.same(login.json(), ['bob', null, 'FST_SERVLET_NOT_CONFIGURED'])
  t.same(login.cookies, [])
  t.same(calls, [])
})

t.test('invalidate ends the login, and an ended or sent session refuses writes', async (t) => {
  const { app, client } = await sessionApp(t)
  let kept
  app.get('/invalidate', async (request) => {
    const session = await request.getSession()
    await session.invalidate()
    t.throws(() => session.set('a', 1), { code: 'FST_SERVLET_SESSION_CLOSED' })
    kept = await request.getSession()
    kept.set('flash', 'bye')
    return { name: request.principal, logged: JSON.stringify(kept) }
  })
  await client.get('/login/ann')

  const response = await client.get('/invalidate')

  t.same(response.json(), { name: null, logged: '{}' })
  t.equal(await nameOf(client), null)
  t.equal(await attributeOf(client, 'flash'), 'bye')
  t.throws(() => kept.set('late', 1), /has been sent/)
})

t.test('login refuses an unusable account', async (t) => {
  const { app } = await sessionApp(t)
  app.get('/locked', (request) => request.login({ name: 'ann', locked: true }).then(ok))
  t.match(await app.inject('/locked'), { statusCode: 401, cookies: { length: 0 } })
})

t.test('a flood of anonymous sessions pushes no signed-in user out', async (t) => {
  const { app, client } = await sessionApp(t, { store: memoryStore({ maxEntries: 5 }) })
  const early = testClient(app)
  await client.get('/login/ann')
  await early.get('/set/a/1')

  for (let n = 0; n < 50; n++) await app.inject('/set/a/1')

  t.equal(await nameOf(client), 'ann')
  t.equal(await attributeOf(early, 'a'), undefined)
})

t.test("one context's session means nothing to another on the same store", async (t) => {
  const app = server(t)
  const store = memoryStore()
  for (const contextPath of ['/a', '/b']) {
    app.register(async (scope) => {
      await scope.register(servlet, { contextPath, session: { store } })
      scope.get(`${contextPath}/in`, open, (request) => request.login({ name: 'ann' }).then(ok))
      scope.get(`${contextPath}/me`, whoami)
    })
  }

  const signedIn = await app.inject('/a/in')
  const [{ value, path }] = signedIn.cookies
  const headers = { cookie: `SESSION=${value}` }

  t.equal(path, '/a')
  t.equal(await status(app, '/a/me', headers), 200)
  t.equal(await status(app, '/b/me', headers), 401)
})

t.test('a store that fails or hangs lets nobody through and acknowledges no write', async (t) => {
  const keepAlive = setInterval(() => {}, 1000)
  t.teardown(() => clearInterval(keepAlive))
  for (const fault of [() => { throw new Error('down') }, () => new Promise(() => {})]) {
    const { store } = spyOn(memoryStore())
    const { app, client } = await sessionApp(t, { store }, { timeouts: { store: 20 } })
    app.get('/private', { config: { auth: 'authenticated' } }, ok)
    app.get('/guests', { config: { auth: 'anonymous' } }, ok)
    const visit = (url) => status(client, url, html)
    await client.get('/login/ann')

    store.update = fault
    t.equal(await visit('/set/a/1'), 503)

    store.read = fault
    const statuses = await Promise.all(['/private', '/guests', '/get/a', '/me'].map(visit))
    t.same(statuses, [503, 503, 503, 200])
  }
})

t.test('reply.setCookie is there without registering @fastify/cookie', async (t) => {
  const app = await build(t, { session: true, security: { defaultAuth: 'permitAll' } })
  app.get('/', (request, reply) => reply.setCookie('a', '1').send())

  const { cookies } = await app.inject('/')

  t.equal(cookies[0].name, 'a')
})

t.test('a key or a value past its limit is refused at set, and so is a login after the response', async (t) => {
  const { app } = await sessionApp(t)
  const nested = (depth, wrap) => Array.from({ length: depth }).reduce(wrap, 1)
  let answered
  app.get('/', async (request) => {
    answered = request
    const session = await request.getSession()
    t.throws(() => session.set('k'.repeat(257), 1), /at most 256 characters/)
    t.throws(() => session.set('deep', nested(65, (inner) => [inner])), /'deep'.*more than 64 deep/)
    t.throws(() => session.set('shared', nested(60, (inner) => [inner, inner])), /'shared'.*over the limit/)
    return 'ok'
  })
  t.equal(await status(app, '/'), 200)
  await t.rejects(answered.login({ name: 'ann' }), { code: 'FST_SERVLET_SESSION_CLOSED' })
  t.same(await app.servlet.sessions.list(), [])
})

t.test('app.servlet.sessions refuses a missing name, a strange cursor and a server without sessions', async (t) => {
  const { sessions } = (await sessionApp(t)).app.servlet
  await t.rejects(sessions.revoke(''), /not empty/)
  await t.rejects(sessions.list(undefined, { after: 'a b' }), /'after' must be/)

  const sessionless = await build(t, { jwt: { secret }, users })
  const without = sessionless.servlet.sessions
  await t.rejects(() => without.list(), { code: 'FST_SERVLET_NOT_CONFIGURED' })
  await t.rejects(() => without.refresh('ann'), { code: 'FST_SERVLET_NOT_CONFIGURED' })
})
