import { Redis } from 'ioredis'
import { createClient } from 'redis'
import t from 'tap'
import { formLogin, rememberMe } from 'fastify-servlet'
import { redisStore } from 'fastify-servlet/redis'
import { html, ok, secret, status, until } from '../support/app.mjs'
import { needsRedis, startExample, startRedis } from '../support/programs.mjs'
import { sessionApp } from '../support/sessions.mjs'

const CLIENTS = {
  ioredis (t, url) {
    const client = new Redis(url).on('error', () => {})
    t.teardown(() => client.disconnect())
    return client
  },
  async 'node-redis' (t, url) {
    const client = await createClient({ url }).on('error', () => {}).connect()
    t.teardown(() => client.destroy())
    return client
  }
}

/** A site on Redis that has seen a failed sign-in, a remembered one and a refresh token. */
async function usedSite (t) {
  const { url } = await startRedis(t)
  const redis = CLIENTS.ioredis(t, url)
  const security = { authenticators: [formLogin({ logoutPath: '/out' }), rememberMe()] }
  const { app, client } = await sessionApp(t, { store: redisStore(redis) }, { jwt: { secret }, security })
  await client.post('/login', { username: 'ann\r\nFLUSHALL', password: 'typed-by-mistake' })
  await client.post('/login', { username: 'ann', password: 'ann-pw', 'remember-me': 'on' })
  await client.get('/user')
  const { refreshToken } = await app.servlet.tokens.issue({ name: 'ann' })
  return { redis, client, refreshToken }
}

async function contentOf (redis, key) {
  const isHash = await redis.type(key) === 'hash'
  return isHash ? redis.hgetall(key) : redis.zrange(key, 0, -1)
}

t.test('Redis holds only hashes of secrets, and every key expires', needsRedis(), async (t) => {
  const { redis, client, refreshToken } = await usedSite(t)
  const secretPartsOf = (token) => token.split('.').slice(1)
  const secrets = [
    client.cookie('SESSION'),
    ...secretPartsOf(client.cookie('remember-me')),
    ...secretPartsOf(refreshToken),
    'ann-pw'
  ]

  let content = ''
  for (const key of await redis.keys('*')) {
    t.match(key, /^servlet:[\w:-]+$/)
    t.ok(await redis.pttl(key) > 0, `${key} expires`)
    content += key + JSON.stringify(await contentOf(redis, key))
  }
  for (const hidden of secrets) t.notMatch(content, hidden)
})

t.test('a signed-in read is one command', needsRedis(), async (t) => {
  const { redis, client } = await usedSite(t)
  const sent = t.capture(redis, 'sendCommand', redis.sendCommand)

  const user = await client.get('/user')

  t.equal(user.json().name, 'ann')
  t.equal(sent().length, 1)
})

for (const [name, connect] of Object.entries(CLIENTS)) {
  const title = `with ${name}, an outage is a 503 for those who need the session, and service resumes`
  t.test(title, needsRedis(), async (t) => {
    const redis = await startRedis(t, '--appendonly', 'yes', '--appendfsync', 'always')
    const store = redisStore(await connect(t, redis.url))
    const { app, client } = await sessionApp(t, { store }, { timeouts: { store: 500 } })
    app.get('/private', { config: { auth: 'authenticated' } }, ok)
    const visit = (url) => status(client, url, html)
    const statuses = () => Promise.all([visit('/private'), visit('/me')])
    await client.get('/login/ann')

    redis.child.kill('SIGSTOP')
    t.same(await statuses(), [503, 200], 'while it hangs')

    await redis.stop()
    t.same(await statuses(), [503, 200], 'while it is down')
    t.equal(await status(app, '/login/bob'), 503)

    await redis.start()
    t.ok(await until(async () => await visit('/private') === 200))
  })
}

t.test('two processes share a login, and a logout on one ends it on the other', needsRedis(), async (t) => {
  const { url } = await startRedis(t)
  const [one, two] = await Promise.all([0, 1].map(() => startExample(t, { REDIS_URL: url })))
  const body = new URLSearchParams({ username: 'admin', password: 'admin-demo' })

  const login = await fetch(`${one.origin}/login`, { method: 'POST', redirect: 'manual', body })
  const [cookie] = login.headers.getSetCookie()[0].split(';')
  const headers = { cookie }
  const signedIn = await fetch(`${two.origin}/admin`, { headers })
  t.equal(signedIn.status, 200)

  await fetch(`${two.origin}/logout`, { method: 'POST', redirect: 'manual', headers })
  const signedOut = await fetch(`${one.origin}/admin`, { headers })
  t.equal(signedOut.status, 401)

  t.equal(await one.stop('SIGTERM'), 0, 'closing leaves no handle open')
})

t.test('anything but a client is refused', async (t) => {
  t.throws(() => redisStore('redis://localhost'), /ioredis or node-redis/)
})
