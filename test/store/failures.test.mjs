// What each call's failure means. A fault strikes each call of an operation in turn.
import { setImmediate } from 'node:timers/promises'
import t from 'tap'
import { basic, formLogin, memoryStore, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import {
  accounts, build, clock, deferred, listen, ok, pausePoint, secret, status, withPassword
} from '../support/app.mjs'
import { addSessionRoutes, attributeOf, cookiesOf, nameOf, wrapStore } from '../support/sessions.mjs'

const PASSWORD = { username: 'ann', password: 'ann-pw' }
const REMEMBER = { ...PASSWORD, 'remember-me': 'on' }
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
  const store = wrapStore(made.inner, async (call, ...what) => {
    return made.around === undefined ? call() : made.around(call, ...what)
  })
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

/** Holds the first call that `fits` back until `meanwhile` is done. */
function interrupt (made, fits, meanwhile) {
  made.around = async (call, ...what) => {
    if (!fits(...what)) return call()
    made.around = undefined
    await meanwhile()
    return call()
  }
}

/** The status of the guarded page for a browser that holds these cookies. */
async function statusWith (app, cookies) {
  const response = await app.inject({ url: '/private', cookies })
  return response.statusCode
}

/** Asks for the guarded page a minute later, in a browser that was closed meanwhile. */
function comeBack (client, advance) {
  client.forget('SESSION')
  advance(60_000)
  return status(client, '/private')
}

const isA = (wanted) => (method) => method === wanted
const isSettling = (method, [, changes]) => method === 'update' && changes.unsettled === null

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

atEachCall('a refresh token or its successor stays good, and a copy is still theft', async (t, made, strike) => {
  const { ann, tokens } = made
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
  const original = cookiesOf(await client.post('/login', REMEMBER))['remember-me']
  client.forget('SESSION')

  const response = await strike(() => client.inject('/private'))
  // A proxy may put a page of its own in place of a 503, so nothing may depend on its cookies.
  if (response.statusCode === 503) t.equal(cookiesOf(response)['remember-me'], undefined)

  t.equal(await comeBack(client, advance), 200)
  t.equal(await comeBack(client, advance), 200)
  t.same(failures, [])

  await app.inject({ url: '/private', cookies: { 'remember-me': original } })
  t.same(failures, ['token-theft'])
})

atEachCall('a renewal leaves the client one live session with its attributes', async (t, { client }, strike) => {
  await client.get('/login/ann')
  await client.get('/set/cart/book')

  const { statusCode } = await strike(() => client.get('/login/ann'))

  t.match(statusCode, /^(200|503)$/)
  t.equal(await nameOf(client), 'ann')
  t.equal(await attributeOf(client, 'cart'), 'book')
}, { maxPerUser: 1 })

atEachCall('a first sign-in keeps the cart, and happens whole or not at all', async (t, { client }, strike) => {
  await client.get('/set/cart/book')

  const { statusCode } = await strike(() => client.get('/login/ann'))

  t.equal(await nameOf(client), statusCode === 200 ? 'ann' : null)
  t.equal(await attributeOf(client, 'cart'), 'book')
})

atEachCall('a logout that reports success has ended the session and the token', async (t, { app, client }, strike) => {
  const cookies = cookiesOf(await client.post('/login', REMEMBER))

  const first = await strike(() => client.post('/out'))
  const last = first.statusCode === 503 ? await client.post('/out') : first

  t.equal(last.statusCode, 302)
  t.equal(await statusWith(app, cookies), 401)
})

atEachCall('a revocation that resolves has ended everything', async (t, made, strike) => {
  const { app, ann, client, sessions, tokens } = made
  const cookies = cookiesOf(await client.post('/login', REMEMBER))
  const { refreshToken } = await tokens.issue(ann)

  const hasFailed = await strike(() => sessions.revoke('ann').then(() => false, () => true))
  if (hasFailed) await sessions.revoke('ann')

  const refused = await tokens.refresh(refreshToken).catch(({ statusCode }) => statusCode)
  t.equal(refused, 401)
  t.equal(await statusWith(app, cookies), 401)
})

t.test('a client that leaves a slow refresh may send its token again, at once or later', async (t) => {
  for (const atOnce of [true, false]) {
    for (let slowCall = 0; slowCall < 7; slowCall++) {
      const made = await site(t)
      const { refreshToken } = await made.tokens.issue(made.ann)
      const url = `${await listen(made.app)}/oauth/token`
      const send = (token, signal) => {
        const body = new URLSearchParams({ grant_type: 'refresh_token', refresh_token: token })
        return fetch(url, { method: 'POST', signal, body })
      }
      const controller = new AbortController()
      const closed = deferred()
      const resume = deferred()
      made.app.server.once('request', (request, response) => response.on('close', closed.resolve))
      let calls = 0
      made.around = async (call) => {
        if (calls++ !== slowCall) return call()
        controller.abort()
        await resume.promise
        return call()
      }
      await t.rejects(send(refreshToken, controller.signal))
      await closed.promise

      // Once the rotation is settled, a second use cannot be told from theft until the first request has noticed.
      const early = atOnce && slowCall < 5 ? await send(refreshToken) : undefined
      resume.resolve()
      await setImmediate()
      const retried = early ?? await send(refreshToken)
      const { refresh_token: successor } = await retried.json()
      const next = await send(successor)
      t.equal(next.status, 200, `slow at call ${slowCall}`)
    }
  }
})

t.test('a rotation that lands late, in the middle of the retry, is no theft', async (t) => {
  const advance = clock(t)
  const made = await site(t)
  const { refreshToken } = await made.tokens.issue(made.ann)
  let late
  made.around = (call, method) => {
    if (method !== 'update') return call()
    if (late === undefined) {
      late = call
      return fail()
    }
    made.around = undefined
    return late() && call()
  }
  await t.rejects(made.tokens.refresh(refreshToken), { statusCode: 503 })
  advance(1500)
  const retried = await made.tokens.refresh(refreshToken)
  await t.resolves(made.tokens.refresh(retried.refreshToken))
})

t.test('of many uses of a refresh token at once, one is answered and the family ends', async (t) => {
  const { ann, tokens } = await site(t)
  const { refreshToken } = await tokens.issue(ann)
  const outcomes = await Promise.allSettled(Array.from({ length: 6 }, () => tokens.refresh(refreshToken)))
  const answered = outcomes.filter(({ status }) => status === 'fulfilled')
  t.equal(answered.length, 1)
  await t.rejects(tokens.refresh(answered[0].value.refreshToken), { statusCode: 401 })
})

t.test('a refresh that is overtaken by a second use gives nothing, and ends the family', async (t) => {
  const made = await site(t)
  const { refreshToken } = await made.tokens.issue(made.ann)
  let second
  interrupt(made, isSettling, async () => { second = await made.tokens.refresh(refreshToken) })
  await t.rejects(made.tokens.refresh(refreshToken), { statusCode: 401 })
  await t.rejects(made.tokens.refresh(second.refreshToken), { statusCode: 401 })
})

t.test('a refresh that loses to one that began with it does not take its place', async (t) => {
  const made = await site(t)
  const { refreshToken } = await made.tokens.issue(made.ann)
  interrupt(made, isA('update'), async () => {
    made.around = (call, method, [key]) => key.startsWith('revocations:') ? fail() : call()
    await t.rejects(made.tokens.refresh(refreshToken), { statusCode: 503 })
    made.around = undefined
  })
  await t.rejects(made.tokens.refresh(refreshToken), { statusCode: 401 })
})

t.test('a refresh whose family has gone gives nothing unless the store says the user was not revoked', async (t) => {
  const made = await site(t)
  const { refreshToken } = await made.tokens.issue(made.ann)
  interrupt(made, isSettling, async () => {
    await made.sessions.revoke('ann')
    made.around = (call, method, [key]) => key.startsWith('revocations:') ? fail() : call()
  })
  await t.rejects(made.tokens.refresh(refreshToken), { statusCode: 503 })
})

t.test('a remembered request that its retry has overtaken sends no token that is out of date', async (t) => {
  const advance = clock(t)
  const made = await site(t)
  const { SESSION, ...cookies } = cookiesOf(await made.client.post('/login', REMEMBER))
  const visit = async () => 'remember-me' in cookiesOf(await made.app.inject({ url: '/private', cookies }))
  interrupt(made, isSettling, async () => {
    advance(60_000)
    t.ok(await visit())
  })

  t.notOk(await visit())
})

t.test('a renewal that another has overtaken leaves no session', async (t) => {
  for (const secondIsDone of [true, false]) {
    const made = await site(t)
    const cookies = cookiesOf(await made.client.get('/login/ann'))
    const renew = async () => (await made.app.inject({ url: '/login/ann', cookies })).statusCode
    const secondRemoval = pausePoint()
    let second
    interrupt(made, isA('remove'), () => {
      if (!secondIsDone) interrupt(made, isA('remove'), secondRemoval.pause)
      second = renew()
      return secondIsDone ? second : secondRemoval.entered
    })

    const first = await renew().finally(secondRemoval.resume)

    t.equal(first, 401)
    t.equal(await second, 200)
    t.equal((await made.sessions.list()).length, 1)
  }
})

t.test('a revocation tries again to close its notice', async (t) => {
  const made = await site(t)
  interrupt(made, isA('update'), fail)
  await made.sessions.revoke('ann')
  t.equal((await made.client.post('/login', PASSWORD)).headers.location, '/')
})

t.test('a token from many rotations ago is theft', async (t) => {
  const advance = clock(t)
  const { app, client, failures } = await site(t)
  await client.post('/login', REMEMBER)
  const tokens = []
  for (let visit = 0; visit < 3; visit++) {
    client.forget('SESSION')
    tokens.push(cookiesOf(await client.inject('/private'))['remember-me'])
  }
  advance(60_000)
  await app.inject({ url: '/private', cookies: { 'remember-me': tokens[0] } })
  t.same(failures, ['token-theft'])
})

t.test('a logout ends the session that a parallel remembered request is opening', async (t) => {
  const made = await site(t)
  const { SESSION, ...cookies } = cookiesOf(await made.client.post('/login', REMEMBER))
  interrupt(made, isA('create'), () => made.app.inject({ url: '/logout', cookies }))

  t.equal(await statusWith(made.app, cookies), 401)
  t.equal((await made.sessions.list()).length, 1)
})

t.test('a login reports it when the old signed-in id may live on', async (t) => {
  for (const name of ['ann', 'bob']) {
    const made = await site(t)
    await made.client.get('/login/ann')
    made.around = (call, method) => method === 'remove' ? fail() : call()

    const login = await made.client.get(`/login/${name}`)

    t.equal(login.statusCode, 503)
    t.equal(await nameOf(made.client), 'ann')
  }
})

t.test('renewals at once take one place under maxPerUser', async (t) => {
  const { app, client } = await site(t, { maxPerUser: 2 })
  await client.get('/login/ann')
  const cookies = cookiesOf(await app.inject('/login/ann'))
  await Promise.all([1, 2, 3].map(() => app.inject({ url: '/login/ann', cookies })))
  t.equal(await nameOf(client), 'ann')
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
  await client.post('/login', REMEMBER)
  await comeBack(client, advance)
  await comeBack(client, advance)

  inner.create(...backup)

  t.equal(await comeBack(client, advance), 401)
  t.equal(await status(otherDevice, '/private'), 200)
  t.same(made.failures, [])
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
  t.equal(await nameOf(client), 'ann')
  t.equal((await sessions.list('ann')).length, 2)
})

t.test('a logout that comes in the middle of a renewal ends both ids', async (t) => {
  const made = await site(t)
  const { app, client, sessions } = made
  const cookies = cookiesOf(await client.get('/login/ann'))
  interrupt(made, isA('remove'), () => app.inject({ url: '/logout', cookies }))

  const renewal = await client.get('/login/ann')

  t.equal(renewal.statusCode, 401)
  t.same(await sessions.list(), [])
})

t.test('a login keeps what an overlapping request wrote to the old session', async (t) => {
  const made = await site(t)
  const { app, client } = made
  const cookies = cookiesOf(await client.get('/set/a/1'))
  interrupt(made, isA('create'), () => app.inject({ url: '/set/b/2', cookies }))
  await client.get('/login/ann')

  t.equal(await attributeOf(client, 'a'), '1')
  t.equal(await attributeOf(client, 'b'), '2')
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
      t.equal(await attributeOf(made.client, 'step'), expected, name)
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

    t.same(await made.sessions.list(), [])
    t.equal(made.client.cookie('SESSION'), undefined)
  }
})

t.test('a store that takes no writes', async (t) => {
  async function full (t) {
    const made = await site(t)
    await made.client.post('/login', PASSWORD)
    made.around = (call, method, [, add]) => {
      const needsNoRoom = ['read', 'remove', 'list'].includes(method) || add === 0
      return needsNoRoom ? call() : fail()
    }
    return made
  }

  await t.test('answers no password, right or wrong', async (t) => {
    const { app } = await full(t)
    const attempts = ['wrong', 'ann-pw'].map((password) => status(app, '/private', withPassword('ann', password)))
    t.same(await Promise.all(attempts), [503, 503])
  })

  await t.test('still serves its sessions, their users and their logout', async (t) => {
    const { client } = await full(t)

    const user = await client.get('/user')
    const logout = await client.post('/out')

    t.equal(user.json().name, 'ann')
    t.equal(logout.statusCode, 302)
    t.equal(await status(client, '/private'), 401)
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

t.test("a sign-in drops the last user's remember-me cookie even if the store cannot, and sets none", async (t) => {
  const made = await site(t)
  const { client } = made
  await client.post('/login', REMEMBER)
  made.around = (call, method, [key]) => key.startsWith('remember:') ? fail() : call()

  const withOldCookie = await client.post('/login', REMEMBER)
  t.equal(withOldCookie.statusCode, 503)
  t.equal(client.cookie('remember-me'), undefined)

  const retried = await client.post('/login', REMEMBER)
  t.equal(retried.headers.location, '/')
  t.equal(client.cookie('remember-me'), undefined)
})

t.test('an authenticator whose onLogout fails does not keep the remember-me token alive', async (t) => {
  const failing = { name: 'failing', authenticate: () => null, onLogout: fail }
  const authenticators = [failing, formLogin({ logoutPath: '/out' }), rememberMe()]
  const { app, client } = await site(t, {}, { security: { authenticators } })
  const cookies = cookiesOf(await client.post('/login', REMEMBER))

  const logout = await client.post('/out')

  t.equal(logout.statusCode, 500)
  t.equal(await statusWith(app, cookies), 401)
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

  const lookUp = pausePoint()
  const slow = await site(t, { store }, { users: { findByName: lookUp.pause } })
  const signingIn = slow.client.post('/login', PASSWORD)
  await lookUp.entered
  for (const name of ['ann', 'b', 'c', 'd', 'e']) await sessions.revoke(name)
  lookUp.resume(slow.ann)
  t.equal((await signingIn).headers.location, '/login?error')
})
