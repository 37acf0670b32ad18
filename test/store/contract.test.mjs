import { setTimeout } from 'node:timers/promises'
import { Cluster, Redis } from 'ioredis'
import { createClient, createCluster } from 'redis'
import t from 'tap'
import { formLogin, inMemoryUsers, memoryStore, rememberMe } from 'fastify-servlet'
import { postgresStore } from 'fastify-servlet/postgres'
import { redisStore } from 'fastify-servlet/redis'
import { testClient } from 'fastify-servlet/testing'
import { accounts, html, ok, pausePoint, secret, status, until } from '../support/app.mjs'
import { needsPgBouncer, needsPostgres, openPool, startPgBouncer, startPostgres } from '../support/postgres.mjs'
import { freePort, needsRedis, startRedis } from '../support/programs.mjs'
import { attributeOf, nameOf, sessionApp } from '../support/sessions.mjs'

const MINUTE = 60_000

async function contract (t, newStore) {
  await t.test('records are read, updated only where they exist, and removed', async (t) => {
    const store = newStore()
    await store.create('k:1', { fields: { a: '1', b: 'é\u0000' }, lifetime: MINUTE, groups: [] })

    t.equal(await store.update('k:1', { a: null, c: '' }), true)
    t.equal(await store.update('k:2', { a: '1' }), false)
    t.equal(await store.read('k:2'), null)

    const swaps = [
      { field: 'b', value: 'other' },
      { field: 'c', value: null },
      { field: 'c', value: '' },
      { field: 'a', value: null }
    ]
    const swapped = await Promise.all(swaps.map((expected) => store.update('k:1', { d: '1' }, expected)))
    t.same(swapped, [false, false, true, true])

    t.same(await store.remove('k:1'), { b: 'é\u0000', c: '', d: '1' })
    t.equal(await store.remove('k:1'), null)
  })

  await t.test('records end when idle or at their lifetime, and counters at theirs', async (t) => {
    const store = newStore()
    await store.create('k:idle', { fields: { a: '1' }, lifetime: MINUTE, idleTimeout: 400, groups: ['g'] })
    await store.create('k:renewed', { fields: { a: '1' }, lifetime: MINUTE, idleTimeout: 400, groups: ['g'] })
    await store.create('k:short', { fields: { a: '1' }, lifetime: 400, groups: ['g'] })
    await Promise.all([store.read('k:renewed', MINUTE), store.read('k:short', MINUTE), store.count('c:short', 1, 400)])

    for (const [add, expected] of [[0, 0], [1, 1], [1, 2]]) {
      const { count } = await store.count('c:1', add, MINUTE)
      t.equal(count, expected)
    }

    await setTimeout(450)

    const { records } = await store.list('g', undefined, 10)
    t.same(records.map(({ key }) => key), ['k:renewed'])
    t.equal(await store.read('k:idle'), null)
    t.equal(await store.read('k:short'), null)

    const ended = await store.count('c:short', 0, 400)
    const running = await store.count('c:1', 1, MINUTE)
    t.equal(ended.count, 0)
    t.ok(running.remaining < MINUTE - 400)
  })

  await t.test('a record that is made again has only its new fields, and comes last in its group', async (t) => {
    const store = newStore()
    await store.create('k:1', { fields: { old: '1' }, lifetime: MINUTE, groups: [] })
    await store.create('k:2', { fields: { a: '1' }, lifetime: MINUTE, groups: ['g'] })

    await store.create('k:1', { fields: { a: '2' }, lifetime: MINUTE, groups: ['g'] })

    const { records } = await store.list('g', undefined, 10)
    t.same(records, [{ key: 'k:2', fields: { a: '1' } }, { key: 'k:1', fields: { a: '2' } }])
  })

  await t.test('simultaneous calls on one key lose no count and no field, and one swap wins', async (t) => {
    const store = newStore()
    const callers = Array.from({ length: 30 }, (_, n) => n + 1)
    const allAtOnce = (call) => Promise.all(callers.map(call))
    await allAtOnce(() => store.create('k:1', { fields: { a: '1' }, lifetime: MINUTE, groups: [] }))

    const counters = await allAtOnce(() => store.count('c:1', 1, MINUTE))
    await allAtOnce((n) => Promise.all([store.update('k:1', { [n]: '' }), store.read('k:1', n * 1000 + 10_000)]))
    const swaps = await allAtOnce(() => store.update('k:1', { a: '2' }, { field: 'a', value: '1' }))
    const removed = await allAtOnce(() => store.remove('k:1'))

    t.same(counters.map(({ count }) => count).sort((a, b) => a - b), callers)
    t.same(swaps.filter(Boolean), [true])
    t.same(removed.filter(Boolean).map((fields) => Object.keys(fields).length), [callers.length + 1])
  })

  await t.test("login changes the id and keeps the attributes, unless they were another user's", async (t) => {
    const { app, client } = await sessionApp(t, { store: newStore() })
    await client.get('/set/cart/book')
    const before = client.cookie('SESSION')

    await client.get('/login/ann')
    const byOldId = await app.inject({ url: '/get/cart', cookies: { SESSION: before } })
    t.same(byOldId.json(), {})

    await client.get('/login/ann')
    t.equal(await attributeOf(client, 'cart'), 'book')

    await client.get('/user')
    await client.get('/login/bob')
    const cart = await client.get('/get/cart')
    const user = await client.get('/user')
    t.same(cart.json(), {})
    t.equal(user.json().name, 'bob')
  })

  await t.test("overlapping requests keep each other's writes, and a slow one revives no ended session", async (t) => {
    const { app, client } = await sessionApp(t, { store: newStore() })
    let beforeWrite
    app.get('/slow', async (request) => {
      const session = await request.getSession()
      await beforeWrite.pause()
      session.set('slow', 'kept')
      return 'ok'
    })
    async function overtakeSlowBy (url) {
      beforeWrite = pausePoint()
      const slow = client.get('/slow')
      await beforeWrite.entered
      await client.get(url)
      beforeWrite.resume()
      return slow
    }
    await client.get('/login/ann')

    await overtakeSlowBy('/set/quick/kept')
    t.equal(await attributeOf(client, 'slow'), 'kept')
    t.equal(await attributeOf(client, 'quick'), 'kept')

    await client.get('/set/slow/other')
    const cookies = { SESSION: client.cookie('SESSION') }
    const slow = await overtakeSlowBy('/logout')
    const caller = await app.inject({ url: '/me', cookies })
    const attribute = await app.inject({ url: '/get/slow', cookies })
    t.same(slow.cookies, [])
    t.equal(caller.json().name, null)
    t.same(attribute.json(), {})
  })

  await t.test('a value that cannot be stored fails at set, with its key', async (t) => {
    const { app, client } = await sessionApp(t, { store: newStore(), maxValueSize: 200 })
    const circular = {}
    circular.self = circular
    const unstorable = [
      new Date(), new Map(), () => {}, 1n, NaN, [undefined], { deep: [Symbol('s')] }, circular, 'é'.repeat(100)
    ]
    app.get('/bad', async (request) => {
      const session = await request.getSession()
      for (const value of unstorable) {
        t.throws(() => session.set('the key', value), { code: 'FST_SERVLET_SESSION_VALUE', message: /'the key'/ })
      }
      return ok(session.set('__proto__', { fine: [1, null, '\ud800'], gone: undefined }))
    })

    await client.get('/bad')

    t.same(await attributeOf(client, '__proto__'), { fine: [1, null, '\ud800'] })
  })

  await t.test('maxPerUser holds under simultaneous logins, and the newest stays', async (t) => {
    const { app } = await sessionApp(t, { store: newStore(), maxPerUser: 2 })
    const clients = Array.from({ length: 21 }, () => testClient(app))
    const [newest, ...others] = clients

    await Promise.all(others.map((client) => client.get('/login/ann')))
    const sessions = await app.servlet.sessions.list('ann')
    t.equal(sessions.length, 2)

    await newest.get('/login/ann')
    const names = await Promise.all(clients.map(nameOf))
    t.equal(names[0], 'ann')
    t.equal(names.filter(Boolean).length, 2)
  })

  await t.test('sessions are listed in pages, refreshed and revoked', async (t) => {
    const list = accounts()
    const { app, client } = await sessionApp(t, { store: newStore() }, { users: inMemoryUsers(list) })
    app.get('/admin', { config: { auth: { roles: ['ADMIN'] } } }, ok)
    const { sessions } = app.servlet
    await client.get('/login/ann')
    for (const url of ['/login/bob', '/set/anonymous/1', '/login/ann', '/login/{x} *']) await app.inject(url)

    const first = await sessions.list(undefined, { limit: 3 })
    const second = await sessions.list(undefined, { limit: 3, after: first.next })
    t.same([...first, ...second].map(({ name }) => name), ['ann', 'bob', 'ann', '{x} *'])
    t.equal(second.next, undefined)
    t.same(Object.keys(first[0]), ['name', 'roles', 'scheme', 'signedInAt'])

    await client.get('/user')
    Object.assign(list[0], { roles: ['USER'], email: 'new@example.com' })
    t.equal(await status(client, '/admin', html), 200)
    t.equal(await sessions.refresh('ann'), 2)
    t.equal(await status(client, '/admin', html), 403)
    const user = await client.get('/user')
    t.equal(user.json().email, 'new@example.com')

    list[1].enabled = false
    await sessions.refresh('bob')
    t.equal(await sessions.revoke('ann'), 2)
    t.equal(await status(client, '/admin', html), 401)
    const left = await sessions.list()
    t.equal(left.length, 1)
  })

  await t.test('two servers share remember-me tokens, refresh tokens and the throttle', async (t) => {
    const store = newStore()
    const start = () => sessionApp(t, { store }, {
      jwt: { secret },
      throttle: { perName: 1 },
      security: { authenticators: [formLogin({ logoutPath: '/out' }), rememberMe()] }
    })
    const [a, b] = await Promise.all([start(), start()])

    await a.client.post('/login', { username: 'ann', password: 'ann-pw', 'remember-me': 'on' })
    const remembered = await b.app.inject({ url: '/me', cookies: { 'remember-me': a.client.cookie('remember-me') } })
    t.equal(remembered.json().name, 'ann')

    const { refreshToken } = await a.app.servlet.tokens.issue({ name: 'ann' })
    await b.app.servlet.tokens.refresh(refreshToken)
    await t.rejects(a.app.servlet.tokens.refresh(refreshToken))

    await a.client.post('/login', { username: 'bob', password: 'no' })
    const throttled = await b.client.post('/login', { username: 'bob', password: 'bob-pw' })
    t.equal(throttled.statusCode, 429)
  })
}

await t.test('the memory store', (t) => contract(t, memoryStore))

let prefixes = 0
const onRedis = (t, client) => contract(t, () => redisStore(client, { prefix: `test${++prefixes}:` }))

await t.test('Redis', needsRedis(), async (t) => {
  const { url } = await startRedis(t)
  const ioredis = new Redis(url)
  const nodeRedis = await createClient({ url }).connect()
  t.teardown(() => {
    ioredis.disconnect()
    nodeRedis.destroy()
  })

  await t.test('through ioredis', (t) => onRedis(t, ioredis))
  await t.test('through node-redis', (t) => onRedis(t, nodeRedis))
})

// One node is enough for Redis to refuse a script that touches keys of two slots.
await t.test('Redis Cluster', needsRedis(), async (t) => {
  const busPort = await freePort()
  const settings = ['--cluster-enabled', 'yes', '--cluster-announce-ip', '127.0.0.1', '--cluster-port', busPort]
  const { url, port } = await startRedis(t, ...settings)
  const admin = new Redis(url)
  await admin.call('CLUSTER', 'ADDSLOTSRANGE', 0, 16383)
  await until(async () => (await admin.call('CLUSTER', 'INFO')).includes('cluster_state:ok'))
  const ioredis = new Cluster([{ host: '127.0.0.1', port }])
  const nodeRedis = createCluster({ rootNodes: [{ url }] })
  await nodeRedis.connect()
  t.teardown(() => {
    admin.disconnect()
    ioredis.disconnect()
    nodeRedis.destroy()
  })

  await t.test('through ioredis', (t) => onRedis(t, ioredis))
  await t.test('through node-redis', (t) => onRedis(t, nodeRedis))
})

let tables = 0
const onPostgres = (t, pool) => contract(t, () => postgresStore(pool, { table: `test${++tables}` }))

await t.test('PostgreSQL', needsPostgres(), async (t) => {
  const postgres = await startPostgres(t)
  const unusual = {
    options: '-c default_transaction_isolation=serializable -c timezone=Pacific/Chatham -c datestyle=German',
    types: { getTypeParser: () => () => 'parsed by the application' }
  }

  await t.test('through a plain pool', (t) => onPostgres(t, openPool(t, postgres.url)))
  await t.test('through a pool with its own isolation, time zone and parsers', (t) => {
    return onPostgres(t, openPool(t, postgres.url, unusual))
  })
  await t.test('through PgBouncer in transaction mode', needsPgBouncer(), async (t) => {
    await onPostgres(t, openPool(t, await startPgBouncer(t, postgres)))
  })
})
