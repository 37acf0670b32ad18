import { performance } from 'node:perf_hooks'
import t from 'tap'
import { basic, bearer, formLogin, memoryStore, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { as, build, clock, deferred, ok, open, secret, server, status, whoami, withPassword } from '../support/app.mjs'
import { cookiesOf, loadAgain, wrapStore } from '../support/sessions.mjs'

const PASSWORD = { username: 'ann', password: 'ann-pw' }

async function site (t, { store = memoryStore(), authenticators = [] } = {}) {
  const ann = { name: 'ann', password: '{noop}ann-pw', roles: ['ADMIN'] }
  const users = { findByName: async (name) => ({ ...ann, name }) }
  const security = { authenticators: [...authenticators, formLogin(), rememberMe(), basic()] }
  const app = await build(t, { session: { store }, users, jwt: { secret }, security })
  app.get('/me', whoami).get('/roles', async (request) => request.authentication.roles)
  const other = server(t)
  await other.register(loadAgain(), { session: { store }, users })

  const [entered, gate] = [deferred(), deferred()]
  return {
    app,
    ann,
    users,
    client: testClient(app),
    ...app.servlet,
    elsewhere: other.servlet.sessions,
    pause: () => entered.resolve() ?? gate.promise,
    /** Runs `meanwhile` while the request stands at `pause()`. */
    async during (request, meanwhile) {
      const response = Promise.resolve(request)
      await entered.promise.then(meanwhile).then(gate.resolve)
      return response
    }
  }
}

t.test('a handler that revokes may then sign the user in and give them tokens', async (t) => {
  for (const method of ['POST', 'GET']) {
    const { app, ann, client, sessions, tokens } = await site(t)
    async function reset (request) {
      await sessions.revoke('ann')
      await request.login(ann)
      return tokens.issue(ann)
    }
    app.route({ method, url: '/reset', ...open, handler: reset })
    const stolen = testClient(app)
    await stolen.post('/login', PASSWORD)

    const response = await client.inject({ method, url: '/reset', ...(method === 'POST' && { payload: { 'remember-me': 'on' } }) })

    t.same([(await client.inject('/me')).statusCode, (await stolen.inject('/me')).statusCode], [200, 401], method)
    await t.resolves(tokens.refresh(response.json().refreshToken))
    t.equal(client.cookie('remember-me') !== undefined, method === 'POST')
  }
})

t.test('a signed-in handler stays signed in past its own revocation by logging out, or by naming its request', async (t) => {
  const { app, ann, client, sessions } = await site(t)
  app.post('/named', async (request) => sessions.revoke('ann', request).then(() => request.login(ann)).then(ok))
  app.post('/out', async (request) => sessions.revoke('ann').then(() => request.logout()).then(() => request.login(ann)).then(ok))
  app.post('/plain', async (request) => sessions.revoke('ann').then(() => request.login(ann)).then(ok))
  await client.post('/login', PASSWORD)

  const statuses = []
  for (const url of ['/named', '/out', '/plain']) {
    const { statusCode } = await client.inject({ method: 'POST', url })
    statuses.push([statusCode, (await client.inject('/me')).statusCode])
  }
  t.same(statuses, [[200, 200], [200, 200], [401, 401]])
})

t.test('a password that was checked before a revocation is void, whoever revoked', async (t) => {
  const { app, sessions, toolkit } = await site(t)
  app.post('/in', open, async (request) => {
    const user = await toolkit.checkPassword('ann', 'ann-pw', request)
    await sessions.revoke('ann')
    return ok(await request.login(user))
  })
  t.equal(await status(app, '/in', {}, 'POST'), 401)
})

t.test("a handler's own revocation does not hide another's that came first", async (t) => {
  const { app, ann, sessions, pause, during } = await site(t)
  app.post('/in', open, (request) => pause().then(() => sessions.revoke('ann')).then(() => request.login(ann)).then(ok))
  t.equal(await during(status(app, '/in', {}, 'POST'), () => sessions.revoke('ann')), 401)
})

t.test("a handler's own refresh leaves the roles that it then signs in with", async (t) => {
  const { app, client, sessions } = await site(t)
  app.post('/in', open, (request) => sessions.refresh('ann').then(() => request.login({ name: 'ann', roles: ['HALFWAY'] })).then(ok))
  await client.inject({ method: 'POST', url: '/in' })
  t.same((await client.inject('/roles')).json(), ['HALFWAY'])
})

t.test("a GET that looks the user up by itself is caught by another process's revocation", async (t) => {
  const { app, ann, elsewhere, pause, during } = await site(t)
  app.get('/in', open, (request) => pause().then(() => request.login(ann)).then(ok))
  t.equal(await during(status(app, '/in'), () => elsewhere.revoke('ann')), 401)
})

t.test('tokens.issue is caught for a request that it is given', async (t) => {
  const { app, ann, client, sessions, tokens, pause, during } = await site(t)
  app.get('/token', (request) => pause().then(() => tokens.issue(ann, {}, request)))
  await client.post('/login', PASSWORD)
  t.equal((await during(client.inject('/token'), () => sessions.revoke('ann'))).statusCode, 401)
})

t.test('a caller with an access token, and work that outlasts its request, issue tokens after a revocation', async (t) => {
  const { app, ann, sessions, tokens } = await site(t, { authenticators: [bearer()] })
  const later = deferred()
  let job
  app.post('/password', (request) => sessions.revoke('ann').then(() => tokens.issue(ann, {}, request)))
  app.post('/job', open, async () => ok(job = later.promise.then(() => tokens.issue(ann))))
  t.equal(await status(app, '/password', await as('ann'), 'POST'), 200)

  await status(app, '/job', {}, 'POST')
  await sessions.revoke('ann').then(later.resolve)
  await t.resolves(job)
})

t.test('a revocation touches no other user, and no sign-in that follows it, whatever the clocks say', async (t) => {
  const { app, client, elsewhere, pause, during } = await site(t)
  app.post('/in', open, (request) => pause().then(() => request.login({ name: 'bob' })).then(ok))
  t.equal(await during(status(app, '/in', {}, 'POST'), () => elsewhere.revoke('ann')), 200)
  clock(t)(1000)
  t.equal((await client.post('/login', PASSWORD)).headers.location, '/')
})

t.test('Basic credentials that were revoked during their check open nothing', async (t) => {
  const { app, ann, users, sessions, pause, during } = await site(t)
  users.findByName = () => pause().then(() => ann)
  t.equal(await during(status(app, '/me', withPassword('ann', 'ann-pw')), () => sessions.revoke('ann')), 401)
})

t.test('a refresh that finds the account locked refuses the sign-in under way', async (t) => {
  const { app, ann, sessions, pause, during } = await site(t)
  app.post('/in', open, (request) => pause().then(() => request.login({ name: 'ann' })).then(ok))
  const lock = () => Object.assign(ann, { locked: true }) && sessions.refresh('ann')
  t.equal(await during(status(app, '/in', {}, 'POST'), lock), 401)
})

t.test("toolkit.grant takes back an authenticator's own credential", async (t) => {
  const { app, ann, sessions, toolkit, pause, during } = await site(t)
  const keys = new Set()
  const make = () => pause().then(() => keys.add('key') && 'key')
  app.post('/key', open, (request) => toolkit.grant(request, ann, make, (key) => keys.delete(key)))
  t.same([await during(status(app, '/key', {}, 'POST'), () => sessions.revoke('ann')), keys.size], [401, 0])
  t.same([await status(app, '/key', {}, 'POST'), keys.size], [200, 1])
})

t.test('a request that may have outlived the notice of a revocation signs nobody in', async (t) => {
  const { app, ann } = await site(t)
  const real = performance.now()
  app.post('/in', open, async (request) => {
    const moment = t.capture(performance, 'now', () => real + 9.5 * 60_000)
    return request.login(ann).then(ok).finally(moment.restore)
  })
  t.equal(await status(app, '/in', {}, 'POST'), 401)
})

t.test('a revocation whose notice cannot be written ends the sessions, and says that it is not final', async (t) => {
  let isFull = false
  const store = wrapStore(memoryStore(), async (call, method) => isFull && method === 'create' ? Promise.reject(new Error('full')) : call())
  const { client, sessions } = await site(t, { store })
  await client.post('/login', PASSWORD)
  isFull = true
  await t.rejects(sessions.revoke('ann'), { statusCode: 503 })
  t.equal((await client.inject('/me')).statusCode, 401)
})

t.test('a notice that was never closed keeps the user out for a minute, and no longer', async (t) => {
  const advance = clock(t)
  let fails = true
  const store = wrapStore(memoryStore(), async (call, method) => fails && method === 'update' ? Promise.reject(new Error('down')) : call())
  const { client, sessions } = await site(t, { store })
  await sessions.revoke('ann')
  fails = false
  t.equal((await client.post('/login', PASSWORD)).headers.location, '/login?error')
  advance(70_000)
  t.equal((await client.post('/login', PASSWORD)).headers.location, '/')
})

t.test('the right password signs in although a copied remember-me cookie comes along', async (t) => {
  const advance = clock(t)
  const { app, client } = await site(t)
  const { SESSION, ...copied } = cookiesOf(await client.post('/login', { ...PASSWORD, 'remember-me': 'on' }))
  await app.inject({ url: '/me', cookies: copied })
  advance(60_000)
  const response = await app.inject({ method: 'POST', url: '/login', payload: PASSWORD, cookies: copied })
  t.same([response.statusCode, (await client.inject('/me')).statusCode], [200, 401])
})
