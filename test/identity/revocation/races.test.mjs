import { hashSync as bcrypt } from '@node-rs/bcrypt'
import t from 'tap'
import { basic, formLogin, hashPassword, inMemoryUsers, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { build, clock, deferred, listen, ok, secret, status, users, whoami, withPassword } from '../../support/app.mjs'

const ann = { username: 'ann', password: 'ann-pw' }

async function site (t, more) {
  const app = await build(t, { session: true, users, security: { authenticators: [formLogin(), rememberMe(), basic()] }, ...more })
  const [entered, gate] = [deferred(), deferred()]
  const pause = () => entered.resolve() ?? gate.promise
  app.get('/me', whoami).get('/slow', () => pause().then(ok)).get('/renew', (request) => pause().then(() => request.login({ name: 'ann' })).then(ok))
  return { app, client: testClient(app), entered: entered.promise, resume: gate.resolve }
}

async function remembered (t, more) {
  const made = await site(t, more)
  return Object.assign(made, {
    async signIn () {
      await made.client.post('/login', { ...ann, 'remember-me': 'on' })
      made.client.forget('SESSION')
      return { cookie: `remember-me=${made.client.cookie('remember-me')}` }
    }
  })
}

t.test('a revocation catches a sign-in that is in the middle of its hash', async (t) => {
  const account = { name: 'ann', password: await hashPassword('ann-pw') }
  const { app } = await site(t, {
    jwt: { secret, tokenEndpoint: true },
    users: { findByName: () => setImmediate(() => app.servlet.sessions.revoke('ann')) && { ...account } }
  })
  const post = async (url, payload) => (await app.inject({ method: 'POST', url, payload })).statusCode
  t.same([await post('/login', ann), await post('/oauth/token', { ...ann, grant_type: 'password' }), await app.servlet.sessions.list()], [401, 400, []])
})

t.test('a slow request cannot renew a session that was revoked', async (t) => {
  const { app, client, entered, resume } = await site(t)
  await client.post('/login', ann)
  const renewal = client.get('/renew')
  await entered.then(() => app.servlet.sessions.revoke('ann')).then(resume)
  t.same([(await renewal).statusCode, await app.servlet.sessions.list()], [401, []])
})

t.test('a slow remembered request does not undo a logout', async (t) => {
  const { client, signIn, entered, resume } = await remembered(t)
  await signIn()
  const slow = client.get('/slow')
  await entered.then(() => client.post('/logout')).then(resume).then(() => slow)
  t.equal((await client.inject('/me')).statusCode, 401)
})

t.test('a logout on another chain ends remember-me too', async (t) => {
  const { app, client } = await site(t, { security: [{ path: '/api/**' }, { authenticators: [formLogin(), rememberMe()] }] })
  app.post('/api/out', (request) => request.logout().then(ok))
  await client.post('/login', { ...ann, 'remember-me': 'on' })
  t.same([(await client.inject({ method: 'POST', url: '/api/out' })).statusCode, (await client.inject('/me')).statusCode], [200, 401])
})

t.test('a remembered request that is abandoned or hijacked raises no alarm, and a cache may not keep its cookies', async (t) => {
  const advance = clock(t)
  const { app, signIn, entered } = await remembered(t)
  app.get('/events', (request, reply) => { reply.hijack().raw.writeHead(200).end() }).get('/file', (request, reply) => reply.header('cache-control', 'public, max-age=60').send())
  const origin = await listen(app)
  const headers = await signIn()
  const controller = new AbortController()
  const closed = new Promise((resolve) => app.server.once('request', (request, response) => response.on('close', resolve)))
  fetch(`${origin}/slow`, { headers, signal: controller.signal }).catch(() => {})
  await entered.then(() => controller.abort()).then(() => closed)
  await new Promise(setImmediate)
  advance(60_000)
  const events = await fetch(`${origin}/events`, { headers })
  advance(60_000)
  const cookie = events.headers.getSetCookie().find((line) => line.startsWith('remember-me=v1')).split(';')[0]
  t.match(await app.inject({ url: '/file', headers: { cookie } }), { statusCode: 200, headers: { 'cache-control': /^no-store$/ } })
})

t.test('an upgrade neither undoes a reset nor trusts the end of a long bcrypt password', async (t) => {
  const long = 'x'.repeat(72)
  const stored = { reset: bcrypt('old', 4), long: bcrypt(`${long}right`, 4) }
  const findByName = (name) => {
    const password = stored[name]
    stored.reset = '{noop}new'
    return { name, password }
  }
  const { app } = await site(t, { users: { findByName, updatePassword: (name) => t.fail(`${name} was upgraded`) } })
  t.same([await status(app, '/me', withPassword('reset', 'old')), await status(app, '/me', withPassword('long', `${long}typo`))], [200, 200])
})

t.test('a success clears the count, but not that of an account with a look-alike name', async (t) => {
  const { app } = await site(t, { throttle: { perName: 2 }, users: inMemoryUsers(['ann', 'ánn'].map((name) => ({ name, password: '{noop}pw' }))) })
  const statuses = []
  for (const [name, password] of [['ann', 'no'], ['ann', 'pw'], ['ann', 'no'], ['ánn', 'pw'], ['ann', 'no'], ['ann', 'pw']]) statuses.push(await status(app, '/me', withPassword(name, password)))
  t.same(statuses, [401, 200, 401, 200, 401, 429])
})
