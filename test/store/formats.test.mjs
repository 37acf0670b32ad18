import { readFileSync } from 'node:fs'
import { Redis } from 'ioredis'
import t from 'tap'
import { bearer, memoryStore, rememberMe, verifyPassword } from 'fastify-servlet'
import { oidcLogin, providerToken } from 'fastify-servlet/oidc'
import { postgresSchema, postgresStore } from 'fastify-servlet/postgres'
import { redisStore } from 'fastify-servlet/redis'
import { secret, withToken } from '../support/app.mjs'
import { needsPostgres, openPool, startPostgres } from '../support/postgres.mjs'
import { needsRedis, startRedis } from '../support/programs.mjs'
import { siteWith, startScriptedProvider } from '../support/scripted-provider.mjs'
import { sessionApp } from '../support/sessions.mjs'

// What a release stored. Never edit a fixture: a new format gets a new file.
const fixture = JSON.parse(readFileSync(new URL('fixtures/v1.json', import.meta.url), 'utf8'))
const providerFixture = JSON.parse(readFileSync(new URL('fixtures/provider-session-1.json', import.meta.url), 'utf8'))
const postgresFixture = readFileSync(new URL('fixtures/postgres-1.sql', import.meta.url), 'utf8')

async function opensWhole (t, store) {
  const security = { authenticators: [bearer(), rememberMe()] }
  const { app } = await sessionApp(t, { store }, { jwt: { secret }, security })
  app.get('/all', async (request) => request.authentication)
  const get = async (url, cookies = { SESSION: fixture.sessionId }) => (await app.inject({ url, cookies })).json()

  t.same(await get('/all'), {
    name: 'ann',
    principal: { name: 'ann', email: 'ann@example.com' },
    roles: ['ADMIN'],
    authorities: [],
    scheme: 'form',
    claims: {}
  })
  t.same(await get('/get/list'), { value: ['book'] })

  const user = await get('/user')
  const sessions = await app.servlet.sessions.list('ann')
  t.equal(user.email, 'ann@example.com')
  t.equal(sessions.length, 1)

  t.same(await get('/me', { 'remember-me': fixture.rememberMeToken }), { name: 'ann', scheme: 'remember-me' })

  const { accessToken } = await app.servlet.tokens.refresh(fixture.refreshToken)
  const byToken = await app.inject({ url: '/all', headers: withToken(accessToken) })
  t.equal(byToken.json().claims.tenant, 'acme')

  t.equal(await app.servlet.sessions.revoke('ann'), 2)
}

t.test('records of version 1 open whole in a store', async (t) => {
  const store = memoryStore()
  for (const [key, record] of Object.entries(fixture.records)) store.create(key, record)
  await opensWhole(t, store)
})

t.test('keys of version 1 open whole in Redis', needsRedis(), async (t) => {
  const redis = new Redis((await startRedis(t)).url).on('error', () => {})
  t.teardown(() => redis.disconnect())
  for (const command of fixture.redis) await redis.call(...command)
  await opensWhole(t, redisStore(redis))
})

t.test('tables of format 1 open whole in PostgreSQL', needsPostgres(), async (t) => {
  const pool = openPool(t, (await startPostgres(t)).url)
  await pool.query(postgresFixture)
  await opensWhole(t, postgresStore(pool))
})

t.test('the SQL for migrations is still that of format 1', async (t) => {
  t.ok(postgresFixture.startsWith(postgresSchema()))
})

t.test('a password hash of version 1 verifies', async (t) => {
  t.equal(await verifyPassword('pässword', fixture.passwordHash), true)
})

t.test('a session of an unknown version, or a damaged one, signs nobody in', async (t) => {
  const [key, record] = Object.entries(fixture.records).find(([key]) => key.startsWith('session:'))
  for (const damage of [{ v: '2' }, { auth: '{' }, { auth: record.fields.auth.replace('["ADMIN"]', '"ADMIN"') }]) {
    const store = memoryStore()
    store.create(key, { ...record, fields: { ...record.fields, ...damage } })
    const { app } = await sessionApp(t, { store })

    const response = await app.inject({ url: '/me', cookies: { SESSION: fixture.sessionId } })

    t.equal(response.json().name, null)
  }
})

t.test('a damaged attribute is a coded error that does not quote it, and can be replaced', async (t) => {
  const [key, record] = Object.entries(fixture.records).find(([key]) => key.startsWith('session:'))
  const store = memoryStore()
  store.create(key, { ...record, fields: { ...record.fields, 'a:a': 'private' } })
  const { app } = await sessionApp(t, { store })
  const get = (url) => app.inject({ url, cookies: { SESSION: fixture.sessionId } })

  const damaged = await get('/get/a')
  t.equal(damaged.json().code, 'FST_SERVLET_SESSION_VALUE')
  t.notOk(damaged.body.includes('private'))

  await get('/set/a/1')
  const replaced = await get('/get/a')
  t.equal(replaced.json().value, '1')
})

t.test("a session from a provider opens with its tokens, and the provider's logout finds it", async (t) => {
  const { sessionId, key, record } = providerFixture
  const store = memoryStore()
  store.create(key, record)
  const provider = await startScriptedProvider(t, { issuer: 'https://id.example' })
  const providers = [{ ...provider.options, discoveryUrl: provider.url, keepTokens: true }]
  const { app, client } = await siteWith(t, oidcLogin({ providers }), { session: { store } })
  app.get('/token', (request) => providerToken(request))
  const get = () => app.inject({ url: '/token', cookies: { SESSION: sessionId } })

  t.equal((await get()).body, 'access-1')
  await client.post('/logout/connect/back-channel/corp', { logout_token: await provider.logoutToken({ sid: 's1' }) })
  t.equal((await get()).statusCode, 401)
})
