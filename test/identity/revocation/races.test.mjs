import { hashSync as bcrypt } from '@node-rs/bcrypt'
import t from 'tap'
import { basic, formLogin, hashPassword, inMemoryUsers, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import {
  build, clock, listen, ok, pausePoint, secret, status, users, whoami, withPassword
} from '../../support/app.mjs'

const ann = { username: 'ann', password: 'ann-pw' }

async function site (t, more) {
  const authenticators = [formLogin(), rememberMe(), basic()]
  const app = await build(t, { session: true, users, security: { authenticators }, ...more })
  const { pause, entered, resume } = pausePoint()
  app.get('/me', whoami)
  app.get('/slow', () => pause().then(ok))
  app.get('/renew', async (request) => {
    await pause()
    await request.login({ name: 'ann' })
    return 'ok'
  })
  return { app, client: testClient(app), entered, resume }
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
  function findByName () {
    setImmediate(() => app.servlet.sessions.revoke('ann'))
    return { ...account }
  }
  const { app } = await site(t, { jwt: { secret, tokenEndpoint: true }, users: { findByName } })

  const login = await app.inject({ method: 'POST', url: '/login', payload: ann })
  const grant = await app.inject({ method: 'POST', url: '/oauth/token', payload: { ...ann, grant_type: 'password' } })

  t.equal(login.statusCode, 401)
  t.equal(grant.statusCode, 400)
  t.same(await app.servlet.sessions.list(), [])
})

t.test('a slow request cannot renew a session that was revoked', async (t) => {
  const { app, client, entered, resume } = await site(t)
  await client.post('/login', ann)

  const renewal = client.get('/renew')
  await entered
  await app.servlet.sessions.revoke('ann')
  resume()
  const { statusCode } = await renewal

  t.equal(statusCode, 401)
  t.same(await app.servlet.sessions.list(), [])
})

t.test('a slow remembered request does not undo a logout', async (t) => {
  const { client, signIn, entered, resume } = await remembered(t)
  await signIn()

  const slow = client.get('/slow')
  await entered
  await client.post('/logout')
  resume()
  await slow

  t.equal(await status(client, '/me'), 401)
})

t.test('a logout on another chain ends remember-me too', async (t) => {
  const security = [{ path: '/api/**' }, { authenticators: [formLogin(), rememberMe()] }]
  const { app, client } = await site(t, { security })
  app.post('/api/out', (request) => request.logout().then(ok))
  await client.post('/login', { ...ann, 'remember-me': 'on' })

  t.equal(await status(client, '/api/out', {}, 'POST'), 200)
  t.equal(await status(client, '/me'), 401)
})

t.test('an abandoned or hijacked remembered request raises no alarm, and no cache may keep its cookies', async (t) => {
  const advance = clock(t)
  const { app, signIn, entered } = await remembered(t)
  app.get('/events', (request, reply) => { reply.hijack().raw.writeHead(200).end() })
  app.get('/file', (request, reply) => reply.header('cache-control', 'public, max-age=60').send())
  const origin = await listen(app)
  const headers = await signIn()

  const controller = new AbortController()
  const closed = new Promise((resolve) => {
    app.server.once('request', (request, response) => response.on('close', resolve))
  })
  fetch(`${origin}/slow`, { headers, signal: controller.signal }).catch(() => {})
  await entered
  controller.abort()
  await closed
  await new Promise(setImmediate)

  advance(60_000)
  const hijacked = await fetch(`${origin}/events`, { headers })
  const rotated = hijacked.headers.getSetCookie().find((line) => line.startsWith('remember-me=v1'))
  const [cookie] = rotated.split(';')

  advance(60_000)
  const file = await app.inject({ url: '/file', headers: { cookie } })
  t.match(file, { statusCode: 200, headers: { 'cache-control': /^no-store$/ } })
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

  t.equal(await status(app, '/me', withPassword('reset', 'old')), 200)
  t.equal(await status(app, '/me', withPassword('long', `${long}typo`)), 200)
})

t.test('a success clears the count, but not that of an account with a look-alike name', async (t) => {
  const lookAlikes = inMemoryUsers(['ann', 'ánn'].map((name) => ({ name, password: '{noop}pw' })))
  const { app } = await site(t, { throttle: { perName: 2 }, users: lookAlikes })
  const attempt = (name, password) => status(app, '/me', withPassword(name, password))

  t.equal(await attempt('ann', 'no'), 401)
  t.equal(await attempt('ann', 'pw'), 200)

  t.equal(await attempt('ann', 'no'), 401)
  t.equal(await attempt('ánn', 'pw'), 200)
  t.equal(await attempt('ann', 'no'), 401)
  t.equal(await attempt('ann', 'pw'), 429)
})
