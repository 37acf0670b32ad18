import { once } from 'node:events'
import { connect, createServer } from 'node:net'
import { Redis } from 'ioredis'
import t from 'tap'
import { basic, formLogin, rememberMe } from 'fastify-servlet'
import { redisStore } from 'fastify-servlet/redis'
import { testClient } from 'fastify-servlet/testing'
import { accounts, build, clock, html, ok, secret, status, until, withPassword } from '../support/app.mjs'
import { needsRedis, startRedis } from '../support/programs.mjs'
import { addSessionRoutes } from '../support/sessions.mjs'

const PASSWORD = { username: 'ann', password: 'ann-pw' }
const MINUTE = 60_000

function connectTo (t, port) {
  const client = new Redis(port, '127.0.0.1').on('error', () => {})
  t.teardown(() => client.disconnect())
  return client
}

async function site (t, { settings = [], session, through } = {}) {
  const { port } = await startRedis(t, ...settings)
  const redis = connectTo(t, port)
  const store = redisStore(connectTo(t, through === undefined ? port : await through(port)))
  const [ann] = accounts()
  const app = await build(t, {
    session: { store, ...session },
    users: { findByName: (name) => name === 'ann' ? ann : null },
    jwt: { secret },
    security: { defaultAuth: 'permitAll', authenticators: [formLogin({ logoutPath: '/out' }), rememberMe(), basic()] }
  })
  addSessionRoutes(app)
  app.get('/admin', { config: { auth: { roles: ['ADMIN'] } } }, ok)
  const fill = () => redis.config('SET', 'maxmemory', 1)
  return { app, ann, redis, store, fill, client: testClient(app), ...app.servlet }
}

t.test('asking for a guarded page stores nothing', needsRedis(), async (t) => {
  const { app, redis } = await site(t)
  t.equal(await status(app, `/admin?q=${'x'.repeat(4000)}`, html), 302)
  t.equal(await redis.dbsize(), 0)
})

t.test('a full Redis takes nothing that needs room, and all that frees it or is essential', needsRedis(), async (t) => {
  const { store, fill } = await site(t)
  const record = { fields: { a: 'long', b: '1' }, lifetime: MINUTE, groups: ['g'] }
  await store.create('k:old', record)
  await store.count('c:old', 1, MINUTE)
  await fill()

  await t.rejects(store.create('k:new', record), /OOM/)
  await t.rejects(store.create('k:old', record), /OOM/)
  await t.rejects(store.update('k:old', { b: null, c: 'much longer' }), /OOM/)
  for (const key of ['c:old', 'c:new']) {
    await t.rejects(store.count(key, 0, MINUTE), /OOM/, 'a counter that cannot rise is not read')
  }
  t.same((await store.list('g', undefined, 10)).records, [{ key: 'k:old', fields: record.fields }])

  t.ok(await store.update('k:old', { a: 'less', b: null }))
  t.ok(await store.update('k:old', { c: 'much longer' }, undefined, true))
  await store.create('k:new', { ...record, groups: [], essential: true })
  t.same(await store.read('k:new'), record.fields)
  t.same(await store.remove('k:old'), { a: 'less', c: 'much longer' })
})

t.test('a record that cannot join its groups is not left behind', needsRedis(), async (t) => {
  const { redis, store } = await site(t)
  await redis.set('servlet:group:taken', 'not a group')
  await t.rejects(store.create('k:1', { fields: { a: '1' }, lifetime: MINUTE, groups: ['g', 'taken'] }), /WRONGTYPE/)
  t.equal(await store.read('k:1'), null)
})

t.test('with Redis full', needsRedis(), async (t) => {
  await t.test('no password is answered, and no session ends', async (t) => {
    const { app, client, fill } = await site(t)
    await client.post('/login', PASSWORD)
    await fill()

    for (const password of ['wrong', 'ann-pw']) t.equal(await status(app, '/admin', withPassword('ann', password)), 503)

    const renewal = await client.get('/login/ann')
    const user = await client.get('/user')
    t.equal(renewal.statusCode, 503)
    t.equal(user.json().name, 'ann')
  })

  await t.test('refresh, revoke and logout work, and the user comes back once there is room', async (t) => {
    const { app, ann, redis, client, sessions, tokens, fill } = await site(t)
    const leaving = testClient(app)
    for (const browser of [client, leaving]) await browser.post('/login', { ...PASSWORD, 'remember-me': 'on' })
    const { refreshToken } = await tokens.issue(ann)
    await fill()

    t.equal((await leaving.post('/out')).statusCode, 302)

    ann.roles = ['A_ROLE_WITH_A_LONGER_NAME']
    t.equal(await sessions.refresh('ann'), 1)
    t.equal(await status(client, '/admin'), 403)

    t.equal(await sessions.revoke('ann'), 1)
    t.equal(await status(client, '/admin'), 401)
    await t.rejects(tokens.refresh(refreshToken), { statusCode: 401 })

    await redis.config('SET', 'maxmemory', 0)
    t.equal((await client.post('/login', PASSWORD)).headers.location, '/')
  })
})

t.test('a record leaves its groups when it is removed, and soon after it has expired', needsRedis(), async (t) => {
  const { app, redis, store, sessions } = await site(t, { session: { maxPerUser: 2 } })
  for (let n = 0; n < 20; n++) await app.inject('/login/ann')
  t.equal(await redis.zcard('servlet:group:sessions'), 2)
  await sessions.revoke('ann')
  t.same(await redis.keys('servlet:group:*'), [])

  for (let n = 0; n < 200; n++) {
    await store.create(`k:${n}`, { fields: { a: '1' }, lifetime: MINUTE, groups: ['g'] })
    if (n >= 20) await redis.pexpire(`servlet:k:${n}`, 0)
  }
  t.ok(await redis.zcard('servlet:group:g') < 50)
  t.equal((await store.list('g', undefined, 100)).records.length, 20)
})

t.test("where Redis evicts, what its owner's list no longer holds is void", needsRedis(), async (t) => {
  const warnings = []
  process.on('warning', ({ code }) => warnings.push(code))
  const { ann, redis, client, tokens } = await site(t, { settings: ['--maxmemory-policy', 'allkeys-lru'] })
  await client.post('/login', { ...PASSWORD, 'remember-me': 'on' })
  const { refreshToken } = await tokens.issue(ann)
  t.equal((await client.inject('/admin')).statusCode, 200)

  await redis.del(await redis.keys('servlet:group:*:*'))
  t.equal((await client.inject('/admin')).statusCode, 401)
  await t.rejects(tokens.refresh(refreshToken), { statusCode: 401 })
  t.equal(warnings.filter((code) => code === 'FST_SERVLET_REDIS_EVICTS').length, 1)
})

t.test('a Redis that does not allow INFO serves all the same', needsRedis(), async (t) => {
  const { redis, client } = await site(t)
  await client.get('/set/connected/1')
  await redis.acl('SETUSER', 'default', '-@dangerous')
  await client.post('/login', PASSWORD)
  t.equal((await client.inject('/admin')).statusCode, 200)
})

t.test('a rotation that ioredis sends again after a broken connection is no theft', needsRedis(), async (t) => {
  const advance = clock(t)
  let cutsAt
  let cuts = 0
  async function through (port) {
    const proxy = createServer((near) => {
      const far = connect(port, '127.0.0.1')
      near.on('data', (chunk) => {
        if (cutsAt !== undefined && chunk.includes(cutsAt)) {
          cutsAt = undefined
          far.unpipe(near)
          far.once('data', () => {
            cuts++
            near.destroy()
          })
          far.resume()
        }
        far.write(chunk)
      })
      far.pipe(near)
      near.on('close', () => far.destroy()).on('error', () => {})
      far.on('error', () => {})
    })
    t.teardown(() => { proxy.close() })
    await once(proxy.listen(0, '127.0.0.1'), 'listening')
    return proxy.address().port
  }
  const { ann, client, tokens } = await site(t, { through })
  await client.post('/login', { ...PASSWORD, 'remember-me': 'on' })
  const issued = await tokens.issue(ann)
  const { refreshToken } = await tokens.refresh(issued.refreshToken)

  cutsAt = 'rotated'
  const next = await tokens.refresh(refreshToken)
  await t.resolves(tokens.refresh(next.refreshToken))

  cutsAt = 'rotated'
  for (let visit = 0; visit < 2; visit++) {
    client.forget('SESSION')
    advance(MINUTE)
    t.equal(await status(client, '/admin'), 200)
  }
  t.ok(await until(() => cuts === 2))
})
