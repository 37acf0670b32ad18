import fastifyCookie from '@fastify/cookie'
import t from 'tap'
import servlet, { bearer, formLogin, memoryStore, rememberMe } from 'fastify-servlet'
import { build, captureLog, clock, html, secret, server, sign, users, whoami } from '../support/app.mjs'
import { addSessionRoutes, cookiesOf, sessionApp, spyOn } from '../support/sessions.mjs'

const SPRINGS = btoa('11111111-2222-3333-4444-555555555555')
const stale = (number) => String(number).padStart(43, 'x')

/** Sends several values under one name, in this order. */
function sender (app, name) {
  const send = (url, values, more) => {
    return app.inject({ url, headers: { cookie: values.map((value) => `${name}=${value}`).join('; ') }, ...more })
  }
  return { send, nameFor: async (...values) => (await send('/me', values)).json().name }
}

async function withSessions (t, session, serverOptions) {
  const { app } = await sessionApp(t, session, {}, serverOptions)
  const start = async (url) => cookiesOf(await app.inject(url)).SESSION
  return { start, ann: await start('/login/ann'), bob: await start('/login/bob'), ...sender(app, 'SESSION') }
}

t.test('a stale, foreign or empty session cookie does not hide the live one', async (t) => {
  const { ann, nameFor } = await withSessions(t)

  t.equal(await nameFor(stale(1), ann), 'ann')
  t.equal(await nameFor(ann, stale(1)), 'ann')
  t.equal(await nameFor('', ann), 'ann')
  t.equal(await nameFor(...[1, 2, 3, 4, 5, 6].map((n) => SPRINGS + n), ann), 'ann', 'foreign ones are not counted')
  t.equal(await nameFor(stale(1), stale(1), stale(2), stale(3), stale(4), ann), 'ann')
})

t.test('of more than five values only the first is looked up', async (t) => {
  const { store, calls } = spyOn(memoryStore())
  const { ann, nameFor } = await withSessions(t, { store })
  const five = [1, 2, 3, 4, 5].map(stale)
  calls.length = 0

  t.equal(await nameFor(...five, ann), null)
  t.equal(await nameFor(ann, ...five), 'ann')
  t.equal(calls.length, 2)
})

t.test("so it is beside the application's own @fastify/cookie, whose changes stand", async (t) => {
  const app = server(t)
  await app.register(fastifyCookie)
  app.addHook('onRequest', async ({ cookies, query }) => { if ('drop' in query) delete cookies.SESSION })
  await app.register(servlet, { session: true, security: { defaultAuth: 'permitAll' } })
  addSessionRoutes(app)
  const ann = cookiesOf(await app.inject('/login/ann')).SESSION
  const { send, nameFor } = sender(app, 'SESSION')

  t.equal(await nameFor(SPRINGS, ann), 'ann')
  t.equal((await send('/me?drop', [SPRINGS, ann])).json().name, null)
})

t.test("another user's live session makes nobody of the caller, and the log says why", async (t) => {
  const log = captureLog('warn')
  const { start, ann, bob, nameFor } = await withSessions(t, {}, { logger: log.logger })
  const anonymous = await start('/set/a/1')

  t.equal(await nameFor(bob, ann), null)
  t.equal(await nameFor(ann, bob), null)
  t.equal(await nameFor(anonymous, bob), null)
  t.equal(await nameFor(ann, anonymous), 'ann')
  t.equal(await nameFor(await start('/login/ann'), ann), 'ann')
  t.equal(await nameFor(ann), 'ann', 'nothing is lost')
  t.match(log.lines, [{ hint: 'several-sessions' }])
  t.notMatch(log.text(), ann)
})

t.test('a planted session does not outlast a login, a logout or a new session', async (t) => {
  for (const [url, expected] of [['/login/ann', 'ann'], ['/logout', null], ['/set/a/1', null]]) {
    const { ann, bob: planted, send, nameFor } = await withSessions(t)

    const response = await send(url, [planted, ann])

    t.equal(await nameFor(planted, cookiesOf(response).SESSION ?? ann), expected, url)
  }
})

t.test('a login takes over nothing from a session that was passed over', async (t) => {
  const { start, ann, send } = await withSessions(t)
  const planted = await start('/set/address/elsewhere')

  const signedIn = cookiesOf(await send('/login/ann', [planted, ann])).SESSION

  t.same((await send('/get/address', [planted, signedIn])).json(), {})
})

async function withRememberMe (t) {
  const security = { defaultAuth: 'permitAll', authenticators: [formLogin(), rememberMe()] }
  const app = await build(t, { session: true, users, security })
  app.get('/me', whoami)
  const thefts = []
  app.servlet.events.on('loginFailure', ({ name }) => thefts.push(name))
  async function remember (username) {
    const payload = { username, password: `${username}-pw`, 'remember-me': 'on' }
    return cookiesOf(await app.inject({ method: 'POST', url: '/login', payload }))['remember-me']
  }
  const { send, nameFor } = sender(app, 'remember-me')
  const replace = async (token) => cookiesOf(await send('/me', [token]))['remember-me']
  return { remember, replace, thefts, send, nameFor }
}

t.test('a stale or foreign remember-me cookie does not hide the live one', async (t) => {
  const { remember, nameFor } = await withRememberMe(t)

  t.equal(await nameFor(SPRINGS, `v1.${stale(1)}.${stale(2)}`, await remember('ann')), 'ann')
})

t.test('a replaced token beside its successor is no theft', async (t) => {
  const { remember, replace, thefts, send } = await withRememberMe(t)
  const advance = clock(t)
  const first = await remember('ann')
  const second = await replace(first)

  const third = cookiesOf(await send('/me', [first, second]))['remember-me']
  advance(60_000)
  const later = await send('/me', [first, third])

  t.equal(later.json().name, 'ann')
  t.same(thefts, [])
})

t.test('a planted token neither signs in beside another, nor hides a theft, nor ends the good one', async (t) => {
  const { remember, replace, thefts, nameFor } = await withRememberMe(t)
  const advance = clock(t)
  const [ann, bob, copied] = [await remember('ann'), await remember('bob'), await remember('bob')]
  await replace(copied)
  advance(60_000)

  t.equal(await nameFor(bob, ann), null)
  t.equal(await nameFor(ann, bob), null)
  t.equal(await nameFor(bob, copied, ann), 'ann')
  t.same(thefts, ['bob'])
})

t.test('a planted token does not settle a contest between sessions', async (t) => {
  const security = { defaultAuth: 'permitAll', authenticators: [formLogin(), rememberMe()] }
  const app = await build(t, { session: true, users, security })
  app.get('/me', whoami)
  async function signIn (username) {
    const payload = { username, password: `${username}-pw`, 'remember-me': 'on' }
    return cookiesOf(await app.inject({ method: 'POST', url: '/login', payload }))
  }
  const [ann, bob] = [await signIn('ann'), await signIn('bob')]
  const cookie = `SESSION=${ann.SESSION}; SESSION=${bob.SESSION}; remember-me=${bob['remember-me']}`

  const response = await app.inject({ url: '/me', headers: { cookie } })

  t.same([response.json().name, response.cookies], [null, []])
})

t.test('a logout ends every remember-me token that came along', async (t) => {
  const { remember, send, nameFor } = await withRememberMe(t)
  const [ann, planted] = [await remember('ann'), await remember('bob')]

  await send('/logout', [ann, planted], { method: 'POST' })

  t.same([await nameFor(ann), await nameFor(planted)], [null, null])
})

t.test('the way back is the first that is one', async (t) => {
  const app = await build(t, { session: true, users, security: { authenticators: [formLogin()] } })
  const own = cookiesOf(await app.inject({ url: '/orders', headers: html }))['return-to']
  const elsewhere = `v1.${Buffer.from('//other.example').toString('base64url')}`
  const signIn = { method: 'POST', payload: { username: 'ann', password: 'ann-pw' } }

  const response = await sender(app, 'return-to').send('/login', ['', '/foreign', elsewhere, own], signIn)

  t.equal(response.json().redirect, '/orders')
})

t.test("bearer() tries each value of its cookie, and takes no user's beside another's", async (t) => {
  const outage = Object.assign(new Error('down'), { statusCode: 503 })
  const validate = ({ sub }) => sub !== 'unchecked' || Promise.reject(outage)
  const app = await build(t, { jwt: { secret, validate }, security: { authenticators: [bearer({ cookie: 'jwt' })] } })
  app.get('/', async (request) => request.accessToken())
  const [ann, bob, expired] = [await sign({}), await sign({ sub: 'bob' }), await sign({ exp: 1 })]
  const send = (...tokens) => sender(app, 'jwt').send('/', tokens)

  t.equal((await send('foreign', expired, ann)).body, ann)
  t.equal((await send(bob, ann)).statusCode, 401)
  t.equal((await send(expired, 'foreign')).json().message, 'The token has expired')
  t.equal((await send(bob, await sign({ sub: 'unchecked' }))).statusCode, 503)
})
