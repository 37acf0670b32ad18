import { AsyncResource } from 'node:async_hooks'
import { performance } from 'node:perf_hooks'
import t from 'tap'
import { basic, bearer, formLogin, memoryStore, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import {
  as, build, clock, deferred, ok, open, pausePoint, secret, server, status, whoami, withPassword
} from '../../support/app.mjs'
import { cookiesOf, loadAgain, wrapStore } from '../../support/sessions.mjs'
import { rolesIn } from '../../support/sign-in-ways.mjs'

const PASSWORD = { username: 'ann', password: 'ann-pw' }

async function site (t, { store = memoryStore(), authenticators = [] } = {}) {
  const ann = { name: 'ann', password: '{noop}ann-pw', roles: ['ADMIN'] }
  const users = { findByName: async (name) => ({ ...ann, name }) }
  const security = { authenticators: [...authenticators, formLogin(), rememberMe(), basic()] }
  const app = await build(t, { session: { store }, users, jwt: { secret }, security })
  app.get('/me', whoami)
  app.get('/roles', async (request) => request.authentication.roles)
  const other = server(t)
  await other.register(loadAgain(), { session: { store }, users })

  const { pause, entered, resume } = pausePoint()
  return {
    app,
    ann,
    users,
    client: testClient(app),
    ...app.servlet,
    elsewhere: other.servlet.sessions,
    pause,
    /** Runs `meanwhile` while the request stands at `pause()`. */
    async during (request, meanwhile) {
      const response = Promise.resolve(request)
      await entered
      await meanwhile()
      resume()
      return response
    },
    /** A handler that revokes ann, and then signs her in. */
    async revokeAndLogIn (request) {
      await app.servlet.sessions.revoke('ann')
      await request.login(ann)
      return 'ok'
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

    const payload = method === 'POST' ? { 'remember-me': 'on' } : undefined
    const response = await client.inject({ method, url: '/reset', payload })

    t.equal(await status(client, '/me'), 200, method)
    t.equal(await status(stolen, '/me'), 401, method)
    await t.resolves(tokens.refresh(response.json().refreshToken))
    t.equal(client.cookie('remember-me') !== undefined, method === 'POST')
  }
})

t.test('a signed-in handler stays so past its own revocation by logging out, or by naming its request', async (t) => {
  const { app, ann, client, sessions, revokeAndLogIn } = await site(t)
  app.post('/named', async (request) => {
    await sessions.revoke('ann', request)
    await request.login(ann)
    return 'ok'
  })
  app.post('/out', async (request) => {
    await sessions.revoke('ann')
    await request.logout()
    await request.login(ann)
    return 'ok'
  })
  app.post('/plain', revokeAndLogIn)
  await client.post('/login', PASSWORD)

  for (const [url, expected] of [['/named', 200], ['/out', 200], ['/plain', 401]]) {
    t.equal(await status(client, url, {}, 'POST'), expected, url)
    t.equal(await status(client, '/me'), expected, `after ${url}`)
  }
})

t.test('a handler that has signed the user in again after its own revocation may give them tokens', async (t) => {
  const { app, ann, client, sessions, tokens } = await site(t)
  app.post('/password', async (request) => {
    await request.logout()
    await sessions.revoke('ann')
    await request.login(ann)
    return tokens.issue(ann)
  })
  await client.post('/login', PASSWORD)
  t.equal((await client.inject({ method: 'POST', url: '/password' })).statusCode, 200)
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
  const { app, sessions, pause, during, revokeAndLogIn } = await site(t)
  app.post('/in', open, (request) => pause().then(() => revokeAndLogIn(request)))

  t.equal(await during(status(app, '/in', {}, 'POST'), () => sessions.revoke('ann')), 401)
})

t.test("a handler's own refresh leaves the roles and fields that it then chooses", async (t) => {
  const { app, client, sessions, tokens } = await site(t)
  app.post('/narrow', open, async (request) => {
    await sessions.refresh('ann')
    const { accessToken } = await tokens.issue({ name: 'ann', roles: ['READ'] })
    await request.login({ name: 'ann', roles: ['READ'], tenant: 'acme' })
    return [rolesIn(accessToken), request.authentication.roles, request.principal.tenant]
  })
  for (const signedIn of [false, true]) {
    if (signedIn) await client.post('/login', PASSWORD)
    const response = await client.inject({ method: 'POST', url: '/narrow' })
    t.same(response.json(), [['READ'], ['READ'], 'acme'])
  }
})

t.test("another's refresh never widens roles that the application chose", async (t) => {
  const { app, ann, sessions, tokens, pause, during } = await site(t)
  app.post('/narrow', (request) => pause().then(() => tokens.issue({ ...ann, roles: ['READ'] })))

  const narrowing = status(app, '/narrow', withPassword('ann', 'ann-pw'), 'POST')

  t.equal(await during(narrowing, () => sessions.refresh('ann')), 401)
})

t.test("a renewal during a refresh gets the account's fields as they are now, and keeps those it added", async (t) => {
  const { app, ann, client, sessions, pause, during } = await site(t)
  app.post('/renew', async (request) => {
    const { principal, roles } = request.authentication
    await pause().then(() => request.login({ ...principal, roles, theme: 'dark' }))
    return request.principal
  })
  Object.assign(ann, { team: 1, isOwner: true })
  await client.post('/login', PASSWORD)
  function demote () {
    ann.team = 2
    delete ann.isOwner
    return sessions.refresh('ann')
  }

  const response = await during(client.inject({ method: 'POST', url: '/renew' }), demote)

  t.same(response.json(), { name: 'ann', team: 2, theme: 'dark' })
})

t.test('an authenticator lets nobody in whose revocation fell during its look-up, even for one request', async (t) => {
  const key = { name: 'key', authenticate: (request) => request.headers['x-key'] && made.pause().then(() => made.ann) }
  const made = await site(t, { authenticators: [key] })
  t.equal(await made.during(status(made.app, '/me', { 'x-key': '1' }), () => made.sessions.revoke('ann')), 401)
})

t.test("an authenticator's own route is caught, whoever revokes", async (t) => {
  const steps = {
    tokens: () => made.pause().then(() => made.tokens.issue(made.ann)),
    own: (request) => made.revokeAndLogIn(request)
  }
  const route = { method: 'GET', path: '/link', handler: (request) => steps[request.query.step](request) }
  const link = { name: 'link', authenticate: () => null, start: (toolkit) => toolkit.addOpenRoute(route) }
  const made = await site(t, { authenticators: [link] })

  t.equal(await made.during(status(made.app, '/link?step=tokens'), () => made.sessions.revoke('ann')), 401)
  t.equal(await status(made.app, '/link?step=own'), 401)
})

t.test('a session that its handler revoked is not exchanged for tokens', async (t) => {
  const { app, ann, client, sessions, tokens } = await site(t)
  app.post('/token', () => sessions.revoke('ann').then(() => tokens.issue(ann)))
  await client.post('/login', PASSWORD)
  t.equal((await client.inject({ method: 'POST', url: '/token' })).statusCode, 401)
})

t.test('a handler behind a hook that loses the async context may still revoke and sign in', async (t) => {
  const { app, revokeAndLogIn } = await site(t)
  const outside = new AsyncResource('a pool')
  const preHandler = (request, reply, done) => outside.runInAsyncScope(done)
  app.post('/reset', { ...open, preHandler }, revokeAndLogIn)

  t.equal(await status(app, '/reset', {}, 'POST'), 200)
})

t.test('a GET is caught by the revocation of a POST, and after a look-up through the toolkit by any', async (t) => {
  const byPost = await site(t)
  byPost.app.get('/in', open, (request) => byPost.pause().then(() => request.login(byPost.ann)).then(ok))
  byPost.app.post('/reset', open, () => byPost.sessions.revoke('ann'))
  t.equal(await byPost.during(status(byPost.app, '/in'), () => status(byPost.app, '/reset', {}, 'POST')), 401)

  const { app, toolkit, sessions, pause, during } = await site(t)
  app.get('/in', open, async (request) => {
    const user = await toolkit.findUser('ann', request)
    return pause().then(() => request.login(user)).then(ok)
  })
  t.equal(await during(status(app, '/in'), () => sessions.revoke('ann')), 401)
})

t.test("a handler's own revocation does not hide another's that came in the middle of it", async (t) => {
  let interrupts = true
  const store = wrapStore(memoryStore(), async (call, method) => {
    if (method !== 'list' || !interrupts) return call()
    interrupts = false
    await made.elsewhere.revoke('ann')
    return call()
  })
  const made = await site(t, { store })
  made.app.post('/in', open, made.revokeAndLogIn)

  t.equal(await status(made.app, '/in', {}, 'POST'), 401)
})

t.test('a remembered request that passes in the grace period is caught by a refresh', async (t) => {
  const { app, ann, users, client, elsewhere, pause, during } = await site(t)
  const { SESSION, ...cookies } = cookiesOf(await client.post('/login', { ...PASSWORD, 'remember-me': 'on' }))
  await app.inject({ url: '/me', cookies })
  const { findByName } = users
  users.findByName = (name) => {
    users.findByName = findByName
    return findByName(name).then((stale) => pause().then(() => stale))
  }
  function demote () {
    ann.roles = ['USER']
    return elsewhere.refresh('ann')
  }

  const response = await during(app.inject({ url: '/roles', cookies }), demote)

  t.same(response.json(), ['USER'])
})

t.test('a store that keeps its counters apart catches a sign-in under way, and lets a later one pass', async (t) => {
  const advance = clock(t)
  const counters = memoryStore()
  const store = wrapStore(memoryStore(), (call, method, args) => method === 'count' ? counters.count(...args) : call())
  const { app, ann, elsewhere, pause, during } = await site(t, { store })
  app.post('/in', open, (request) => pause().then(() => request.login(ann)).then(ok))
  t.equal(await during(status(app, '/in', {}, 'POST'), () => elsewhere.revoke('ann')), 401)
  advance(60_000)
  t.equal(await status(app, '/in', {}, 'POST'), 200)
})

t.test('a revocation that outlasts its notice rejects', async (t) => {
  const real = performance.now()
  let moment
  const store = wrapStore(memoryStore(), (call, method) => {
    if (method === 'list') moment ??= t.capture(performance, 'now', () => real + 120_000)
    return call()
  })
  const { sessions } = await site(t, { store })
  await t.rejects(sessions.revoke('ann').finally(() => moment.restore()), { statusCode: 503 })
})

t.test('without users, tokens.issue is caught for a request that it is given', async (t) => {
  const app = await build(t, { jwt: { secret } })
  const { pause, entered, resume } = pausePoint()
  const { sessions, tokens } = app.servlet
  app.post('/revoke', open, (request) => sessions.revoke('ann', request))
  app.post('/token', open, async (request) => {
    await pause()
    return tokens.issue({ name: 'ann' }, {}, request)
  })

  const issuing = status(app, '/token', {}, 'POST')
  await entered
  await status(app, '/revoke', {}, 'POST')
  resume()

  t.equal(await issuing, 401)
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

t.test('a caller with an access token issues tokens after a revocation', async (t) => {
  const { app, ann, sessions, tokens } = await site(t, { authenticators: [bearer()] })
  app.post('/password', (request) => sessions.revoke('ann').then(() => tokens.issue(ann, {}, request)))

  t.equal(await status(app, '/password', await as('ann'), 'POST'), 200)
})

t.test('work that outlasts its request issues tokens after a revocation', async (t) => {
  const { app, ann, sessions, tokens } = await site(t, { authenticators: [bearer()] })
  const later = deferred()
  let job
  app.post('/job', open, async () => {
    job = later.promise.then(() => tokens.issue(ann))
    return 'ok'
  })

  await status(app, '/job', {}, 'POST')
  await sessions.revoke('ann')
  later.resolve()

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
  function lock () {
    ann.locked = true
    return sessions.refresh('ann')
  }

  t.equal(await during(status(app, '/in', {}, 'POST'), lock), 401)
})

t.test("toolkit.grant takes back an authenticator's own credential", async (t) => {
  const { app, ann, sessions, toolkit, pause, during } = await site(t)
  const keys = new Set()
  async function make () {
    await pause()
    keys.add('key')
    return 'key'
  }
  app.post('/key', open, (request) => toolkit.grant(request, ann, make, (key) => keys.delete(key)))

  t.equal(await during(status(app, '/key', {}, 'POST'), () => sessions.revoke('ann')), 401)
  t.equal(keys.size, 0)

  t.equal(await status(app, '/key', {}, 'POST'), 200)
  t.equal(keys.size, 1)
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
  const store = wrapStore(memoryStore(), async (call, method) => {
    if (isFull && method === 'create') throw new Error('full')
    return call()
  })
  const { client, sessions } = await site(t, { store })
  await client.post('/login', PASSWORD)
  isFull = true
  await t.rejects(sessions.revoke('ann'), { statusCode: 503 })
  t.equal((await client.inject('/me')).statusCode, 401)
})

t.test('a notice that was never closed keeps the user out for a minute, and no longer', async (t) => {
  const advance = clock(t)
  let fails = true
  const store = wrapStore(memoryStore(), async (call, method) => {
    if (fails && method === 'update') throw new Error('down')
    return call()
  })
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

  t.equal(response.statusCode, 200)
  t.equal(await status(client, '/me'), 401)
})
