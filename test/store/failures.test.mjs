// What each call's failure means. A fault strikes each call of an operation in turn.
import { setImmediate } from 'node:timers/promises'
import t from 'tap'
import { basic, formLogin, memoryStore, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { accounts, build, clock, deferred, listen, ok, secret, status, until, withPassword } from '../support/app.mjs'
import { addSessionRoutes, cookiesOf, wrapStore } from '../support/sessions.mjs'

const PASSWORD = { username: 'ann', password: 'ann-pw' }
const fail = () => Promise.reject(new Error('The store failed'))

/** Each is called for the call that it strikes, with `position` 0, and for those after it. */
const FAULTS = {
  'is refused': (call, position) => position === 0 ? fail() : call(),
  'happens, and is reported to have failed': async (call, position) => {
    const result = await call()
    return position === 0 ? fail() : result
  },
  'happens, and then the store is gone': async (call, position) => position === 0 ? fail(await call()) : fail(),
  'is sent twice': async (call, position) => {
    if (position === 0) await call()
    return call()
  }
}

async function site (t, session = {}, more = {}) {
  const [ann] = accounts()
  const made = { ann, inner: memoryStore(), around: undefined, failures: [] }
  const store = wrapStore(made.inner, async (call, ...rest) => made.around === undefined ? call() : made.around(call, ...rest))
  const app = await build(t, {
    session: { store, ...session },
    users: { findByName: () => ann },
    jwt: { secret, tokenEndpoint: true },
    security: { defaultAuth: 'permitAll', authenticators: [formLogin({ logoutPath: '/out' }), rememberMe(), basic()] },
    ...more
  })
  addSessionRoutes(app)
  app.get('/private', { config: { auth: 'authenticated' } }, ok)
  app.servlet.events.on('loginFailure', ({ reason }) => made.failures.push(reason))
  return Object.assign(made, { app, client: testClient(app), ...app.servlet })
}

/** Runs `scenario(made, strike)` once for each fault and each call that is made inside `strike(operation)`. */
function atEachCall (name, scenario, session) {
  for (const [faultName, fault] of Object.entries(FAULTS)) {
    t.test(`${name}, when a call ${faultName}`, async (t) => {
      const advance = clock(t)
      for (let target = 0, struck = true; struck; target++) {
        const made = await site(t, session)
        await scenario(t, { ...made, advance }, async (operation) => {
          let calls = 0
          made.around = (call) => calls++ < target ? call() : fault(call, calls - 1 - target)
          const result = await operation()
          await setImmediate()
          made.around = undefined
          struck = calls > target
          return result
        })
      }
    })
  }
}

atEachCall('a refresh token or its successor stays good, and a copy is still theft', async (t, { ann, tokens }, strike) => {
  const { refreshToken } = await tokens.issue(ann)
  const first = await strike(() => tokens.refresh(refreshToken).catch((error) => error))
  const second = first.statusCode === 503 ? await tokens.refresh(refreshToken) : first
  const third = await tokens.refresh(second.refreshToken)

  const replays = [refreshToken, third.refreshToken]
  const outcomes = []
  for (const token of replays) outcomes.push(await tokens.refresh(token).catch(({ statusCode }) => statusCode))
  t.same(outcomes, [401, 401])
})

atEachCall('a remembered browser gets in again, and a copy is still theft', async (t, made, strike) => {
  const { app, client, advance, failures } = made
  const original = cookiesOf(await client.post('/login', { ...PASSWORD, 'remember-me': 'on' }))['remember-me']
  client.forget('SESSION')
  await strike(() => client.inject('/private'))
  const visit = () => client.forget('SESSION') ?? advance(60_000) ?? client.inject('/private')
  const retried = [(await visit()).statusCode, (await visit()).statusCode, [...failures]]

  await app.inject({ url: '/private', cookies: { 'remember-me': original } })
  t.same([retried, failures], [[200, 200, []], ['token-theft']])
})

atEachCall('a renewal leaves the client one live session with its attributes', async (t, { client }, strike) => {
  await client.get('/login/ann')
  await client.get('/set/cart/book')
  const { statusCode } = await strike(() => client.get('/login/ann'))
  t.match([statusCode, (await client.get('/me')).json(), (await client.get('/get/cart')).json()], [/^(200|503)$/, { name: 'ann' }, { value: 'book' }])
}, { maxPerUser: 1 })

atEachCall('a first sign-in keeps the cart, and happens whole or not at all', async (t, { client }, strike) => {
  await client.get('/set/cart/book')
  const { statusCode } = await strike(() => client.get('/login/ann'))
  t.same([(await client.get('/me')).json().name, (await client.get('/get/cart')).json().value], [statusCode === 200 ? 'ann' : null, 'book'])
})

atEachCall('a logout that reports success has ended the session and the token', async (t, { app, client }, strike) => {
  const cookies = cookiesOf(await client.post('/login', { ...PASSWORD, 'remember-me': 'on' }))
  const first = await strike(() => client.post('/out'))
  const last = first.statusCode === 503 ? await client.post('/out') : first
  t.same([last.statusCode, (await app.inject({ url: '/private', cookies })).statusCode], [302, 401])
})

atEachCall('a revocation that resolves has ended everything', async (t, { app, ann, client, sessions, tokens }, strike) => {
  const cookies = cookiesOf(await client.post('/login', { ...PASSWORD, 'remember-me': 'on' }))
  const { refreshToken } = await tokens.issue(ann)
  if (await strike(() => sessions.revoke('ann').then(() => false, () => true))) await sessions.revoke('ann')
  const refused = await tokens.refresh(refreshToken).catch(({ statusCode }) => statusCode)
  t.same([(await app.inject({ url: '/private', cookies })).statusCode, refused], [401, 401])
})

t.test('a remembered browser that never sees the cookie of a 503 is no thief', async (t) => {
  const advance = clock(t)
  const made = await site(t)
  const { SESSION, ...cookies } = cookiesOf(await made.client.post('/login', { ...PASSWORD, 'remember-me': 'on' }))
  const visit = async () => (await made.app.inject({ url: '/private', cookies })).statusCode
  made.around = (call, method) => method === 'create' ? fail() : call()
  t.equal(await visit(), 503)
  made.around = undefined
  advance(60_000)
  t.same([await visit(), made.failures], [200, []])
})

t.test('a client that leaves a slow refresh may send its token again', async (t) => {
  const made = await site(t)
  const { refreshToken } = await made.tokens.issue(made.ann)
  const url = `${await listen(made.app)}/oauth/token`
  const body = new URLSearchParams({ grant_type: 'refresh_token', refresh_token: refreshToken })
  const [controller, closed] = [new AbortController(), deferred()]
  made.app.server.once('request', (request, response) => response.on('close', closed.resolve))
  let writes = 0
  made.around = async (call, method) => {
    controller.abort()
    await closed.promise
    writes += Number(method === 'update')
    return call()
  }
  await t.rejects(fetch(url, { method: 'POST', body, signal: controller.signal }))
  await until(() => writes === 3)
  t.equal((await fetch(url, { method: 'POST', body })).status, 200)
})

t.test('a store that has forgotten rotations ends that token, and no other session', async (t) => {
  const advance = clock(t)
  const made = await site(t)
  const { app, client, inner } = made
  const otherDevice = testClient(app)
  await otherDevice.post('/login', PASSWORD)
  let backup
  made.around = (call, method, args) => {
    if (method === 'create' && args[0].startsWith('remember:')) backup = args
    return call()
  }
  await client.post('/login', { ...PASSWORD, 'remember-me': 'on' })
  const visit = () => client.forget('SESSION') ?? advance(60_000) ?? client.inject('/private')
  await visit()
  await visit()

  inner.create(...backup)
  t.same([(await visit()).statusCode, (await otherDevice.inject('/private')).statusCode, made.failures], [401, 200, []])
})

t.test('a session whose creation timed out pushes no other out', async (t) => {
  const made = await site(t, { maxPerUser: 2 }, { timeouts: { store: 20 } })
  const { app, client, sessions } = made
  await client.get('/login/ann')
  const late = deferred()
  const keepAlive = setInterval(() => {}, 1000)
  t.teardown(() => clearInterval(keepAlive))
  made.around = (call, method) => method === 'create' ? late.promise.then(call) : call()
  t.equal(await status(app, '/login/ann'), 503)
  made.around = undefined
  late.resolve()
  await setImmediate()

  await app.inject('/login/ann')
  t.same([(await client.get('/me')).json().name, (await sessions.list('ann')).length], ['ann', 2])
})

t.test('a logout that comes in the middle of a renewal ends both ids', async (t) => {
  const made = await site(t)
  const { app, client, sessions } = made
  const cookies = cookiesOf(await client.get('/login/ann'))
  made.around = async (call, method) => {
    if (method !== 'remove') return call()
    made.around = undefined
    await app.inject({ url: '/logout', cookies })
    return call()
  }
  t.same([(await client.get('/login/ann')).statusCode, await sessions.list()], [401, []])
})

t.test('a login keeps what an overlapping request wrote to the old session', async (t) => {
  const made = await site(t)
  const { app, client } = made
  const cookies = cookiesOf(await client.get('/set/a/1'))
  made.around = async (call, method) => {
    if (method !== 'create') return call()
    made.around = undefined
    await app.inject({ url: '/set/b/2', cookies })
    return call()
  }
  await client.get('/login/ann')
  t.same([(await client.get('/get/a')).json().value, (await client.get('/get/b')).json().value], ['1', '2'])
})

t.test('what a failed save held is written by the next save, or by the response', async (t) => {
  const cases = {
    'saved again': [(session) => session.save(), 'new'],
    'left to the response': [() => {}, 'new'],
    'set back, after a write that did happen': [(session) => session.set('step', 'old'), 'old']
  }
  for (const [name, [afterwards, expected]] of Object.entries(cases)) {
    for (const exists of [true, false]) {
      const made = await site(t)
      made.app.get('/save', async (request) => {
        const session = await request.getSession()
        session.set('step', 'new')
        made.around = async (call) => expected === 'old' ? fail(await call()) : fail()
        await t.rejects(session.save(), { statusCode: 503 })
        made.around = undefined
        return ok(await afterwards(session))
      })
      if (exists) await made.client.get('/set/step/old')
      await made.client.get('/save')
      t.equal((await made.client.get('/get/step')).json().value, expected, name)
    }
  }
})

t.test('after a failed invalidate or logout, the next one does the work', async (t) => {
  for (const end of [(session) => session.invalidate(), (session, request) => request.logout()]) {
    const made = await site(t)
    made.app.get('/end', async (request) => {
      const session = await request.getSession()
      made.around = fail
      await t.rejects(end(session, request), { statusCode: 503 })
      made.around = undefined
      return ok(await end(session, request))
    })
    await made.client.get('/login/ann')
    await made.client.get('/end')
    t.same([await made.sessions.list(), made.client.cookie('SESSION')], [[], undefined])
  }
})

t.test('a store that takes no writes', async (t) => {
  async function full (t) {
    const made = await site(t)
    await made.client.post('/login', PASSWORD)
    made.around = (call, method, [, add]) => ['read', 'remove', 'list'].includes(method) || add === 0 ? call() : fail()
    return made
  }

  await t.test('answers no password, right or wrong', async (t) => {
    const { app } = await full(t)
    const attempts = ['wrong', 'ann-pw'].map((password) => status(app, '/private', withPassword('ann', password)))
    t.same(await Promise.all(attempts), [503, 503])
  })

  await t.test('still serves its sessions, their users and their logout', async (t) => {
    const { client } = await full(t)
    t.equal((await client.get('/user')).json().name, 'ann')
    t.same([(await client.post('/out')).statusCode, (await client.inject('/private')).statusCode], [302, 401])
  })

  await t.test('ends a session that a refresh cannot take a role from, and keeps one that loses nothing', async (t) => {
    const { ann, client, sessions } = await full(t)
    const statuses = []
    for (const roles of [['ADMIN', 'MORE'], ['USER']]) {
      ann.roles = roles
      await t.rejects(sessions.refresh('ann'), { statusCode: 503 })
      statuses.push((await client.inject('/private')).statusCode)
    }
    t.same(statuses, [200, 401])
  })
})

t.test("a sign-in drops the last user's remember-me cookie even if the store cannot, and does without a new one", async (t) => {
  const made = await site(t)
  const remember = { ...PASSWORD, 'remember-me': 'on' }
  await made.client.post('/login', remember)
  made.around = (call, method, [key]) => key.startsWith('remember:') ? fail() : call()
  t.same([(await made.client.post('/login', remember)).statusCode, made.client.cookie('remember-me')], [503, undefined])
  t.same([(await made.client.post('/login', remember)).headers.location, made.client.cookie('remember-me')], ['/', undefined])
})

t.test('an authenticator whose onLogout fails does not keep the remember-me token alive', async (t) => {
  const failing = { name: 'failing', authenticate: () => null, onLogout: fail }
  const authenticators = [failing, formLogin({ logoutPath: '/out' }), rememberMe()]
  const { app, client } = await site(t, {}, { security: { authenticators } })
  const cookies = cookiesOf(await client.post('/login', { ...PASSWORD, 'remember-me': 'on' }))
  t.same([(await client.post('/out')).statusCode, (await app.inject({ url: '/private', cookies })).statusCode], [500, 401])
})

t.test('a full memory store sets no count back, and keeps its notices', async (t) => {
  const advance = clock(t)
  const store = memoryStore({ maxEntries: 3 })
  const { app, sessions } = await site(t, { store }, { throttle: { perName: 2 } })
  const guess = (name) => status(app, '/private', withPassword(name, 'wrong'))
  const statuses = []
  for (let round = 0; round < 3; round++) {
    statuses.push(await guess('ann'))
    for (let n = 0; n < 5; n++) await guess(`filler ${round} ${n}`)
  }
  advance(15 * 60_000)
  t.same([...statuses, await guess('ann')], [401, 401, 429, 401])

  const [entered, gate] = [deferred(), deferred()]
  const slow = await site(t, { store }, { users: { findByName: () => entered.resolve() ?? gate.promise } })
  const signingIn = slow.client.post('/login', PASSWORD)
  await entered.promise
  for (const name of ['ann', 'b', 'c', 'd', 'e']) await sessions.revoke(name)
  gate.resolve(slow.ann)
  t.equal((await signingIn).headers.location, '/login?error')
})
