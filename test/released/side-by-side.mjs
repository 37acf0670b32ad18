// A rolling upgrade: the last release and today's build serve the same users from one Redis.
import { createRequire } from 'node:module'
import { join } from 'node:path'
import { Redis } from 'ioredis'
import t from 'tap'
import { accounts, clock, pausePoint, secret, server, withPassword, withToken } from '../support/app.mjs'
import { needsRedis, root, startRedis } from '../support/programs.mjs'
import { addSessionRoutes, cookiesOf } from '../support/sessions.mjs'
import { releaseFolder } from './release.mjs'

const VERSIONS = {
  'the release': createRequire(join(releaseFolder, 'package.json')),
  "today's build": createRequire(join(root, 'package.json'))
}

async function start (t, require, redis, users) {
  const servlet = require('fastify-servlet')
  const { basic, bearer, formLogin, rememberMe } = servlet
  const app = server(t)
  await app.register(servlet, {
    session: { store: require('fastify-servlet/redis').redisStore(redis), maxPerUser: 2 },
    jwt: { secret },
    users,
    throttle: { perName: 2 },
    security: { authenticators: [formLogin({ logoutPath: '/out' }), rememberMe(), bearer(), basic()] }
  })
  addSessionRoutes(app)
  app.get('/authentication', async (request) => request.authentication)
  app.get('/by-authority', { config: { auth: { authorities: ['ROLE_ADMIN'] } } }, async () => 'ok')
  await app.ready()
  return {
    ...app.servlet,
    servlet,
    get: (url, cookies, headers) => app.inject({ url, cookies, headers }),
    async signIn (fields) {
      const payload = { username: 'ann', password: 'ann-pw', ...fields }
      return cookiesOf(await app.inject({ method: 'POST', url: '/login', payload }))
    }
  }
}

const remembered = (cookies) => ({ 'remember-me': cookies['remember-me'] })

async function sharedBy (t, url, [firstName, secondName]) {
  const redis = new Redis(url)
  t.teardown(() => redis.disconnect())

  async function pair (t) {
    await redis.flushall()
    const [ann] = accounts()
    const users = { findByName: async (name) => name === 'ann' ? { ...ann } : null }
    const first = await start(t, VERSIONS[firstName], redis, users)
    const second = await start(t, VERSIONS[secondName], redis, users)
    return { first, second, ann, users }
  }

  await t.test('a session opens whole, and takes writes, a renewal and a logout', async (t) => {
    const { first, second } = await pair(t)
    t.not(first.servlet, second.servlet)
    const cookies = await first.signIn()
    await first.get('/push/book', cookies)
    const user = (await first.get('/user', cookies)).json()
    const authentication = (await first.get('/authentication', cookies)).json()

    t.same((await second.get('/authentication', cookies)).json(), authentication)
    t.same((await second.get('/user', cookies)).json(), user)
    t.same(await second.sessions.list(), await first.sessions.list())

    await second.get('/push/pen', cookies)
    const renewed = cookiesOf(await second.get('/login/ann', cookies))
    t.same((await first.get('/get/list', renewed)).json(), { value: ['book', 'pen'] })
    t.equal((await first.get('/me', cookies)).statusCode, 401)

    await first.get('/logout', renewed)
    t.equal((await second.get('/me', renewed)).statusCode, 401)
    t.same(await second.sessions.list(), [])
  })

  await t.test('a role that is stored as an authority opens what it opened', async (t) => {
    const { first, second, ann } = await pair(t)
    Object.assign(ann, { roles: [], authorities: ['ROLE_ADMIN'] })

    const cookies = await first.signIn()

    t.equal((await second.get('/by-authority', cookies)).statusCode, 200)
  })

  await t.test('a remember-me token rotates back and forth, and its copy is theft', async (t) => {
    const advance = clock(t)
    const { first, second } = await pair(t)
    const original = remembered(await first.signIn({ 'remember-me': 'on' }))
    let cookies = original
    for (const side of [second, first, second]) {
      const response = await side.get('/me', remembered(cookies))
      t.same(response.json(), { name: 'ann', scheme: 'remember-me' })
      cookies = cookiesOf(response)
    }

    advance(60_000)
    t.equal((await second.get('/me', original)).statusCode, 401)
    t.equal((await first.get('/me', cookies)).statusCode, 401)
  })

  await t.test('a refresh token rotates back and forth with its claims, and works once', async (t) => {
    const { first, second, ann } = await pair(t)
    const original = await first.tokens.issue(ann, { tenant: 'acme' })
    let tokens = original
    for (const side of [second, first, second]) tokens = await side.tokens.refresh(tokens.refreshToken)
    const seen = await first.get('/authentication', {}, withToken(tokens.accessToken))
    t.has(seen.json(), { name: 'ann', roles: ['ADMIN'], claims: { tenant: 'acme' } })

    await t.rejects(second.tokens.refresh(original.refreshToken), { statusCode: 401 })
    await t.rejects(first.tokens.refresh(tokens.refreshToken), { statusCode: 401 })
  })

  await t.test('refresh and revoke reach what the other stored, and the user can come back', async (t) => {
    const { first, second, ann } = await pair(t)
    const cookies = await first.signIn({ 'remember-me': 'on' })
    const { refreshToken } = await first.tokens.issue(ann)

    ann.roles = ['USER']
    t.equal(await second.sessions.refresh('ann'), 1)
    t.same((await first.get('/authentication', cookies)).json().roles, ['USER'])

    t.equal(await second.sessions.revoke('ann'), 1)
    t.equal((await first.get('/me', cookies)).statusCode, 401)
    await t.rejects(first.tokens.refresh(refreshToken), { statusCode: 401 })
    t.equal((await first.get('/me', await first.signIn())).statusCode, 200)
  })

  await t.test("a revocation catches the other's sign-in in the middle of its password check", async (t) => {
    const { first, second, ann, users } = await pair(t)
    const upgrade = pausePoint()
    users.updatePassword = upgrade.pause
    const signingIn = first.signIn()

    await upgrade.entered
    await second.sessions.revoke(ann.name)
    upgrade.resume()
    t.same(await signingIn, {})
  })

  await t.test('maxPerUser and the throttle count over both', async (t) => {
    const { first, second } = await pair(t)
    const oldest = await first.signIn()
    await first.signIn()
    await second.signIn()
    t.equal((await first.get('/me', oldest)).statusCode, 401)

    const statuses = []
    for (const side of [first, second, first]) {
      statuses.push((await side.get('/me', {}, withPassword('ann', 'wrong'))).statusCode)
    }
    t.same(statuses, [401, 401, 429])
  })

  await t.test('a password hash verifies', async (t) => {
    const { first, second } = await pair(t)
    const hash = await first.servlet.hashPassword('pässword')
    t.ok(await second.servlet.verifyPassword('pässword', hash))
  })
}

await t.test('on one Redis', needsRedis(), async (t) => {
  const { url } = await startRedis(t)
  await t.test("a rotation left unsettled by today's build forgives nothing once the release rotates", async (t) => {
    const redis = new Redis(url)
    t.teardown(() => redis.disconnect())
    const [ann] = accounts()
    const users = { findByName: () => ann }
    const release = await start(t, VERSIONS['the release'], redis, users)
    const today = await start(t, VERSIONS["today's build"], redis, users)
    const issued = await today.tokens.issue(ann)
    const { refreshToken } = await today.tokens.refresh(issued.refreshToken)
    const [key] = await redis.keys('servlet:refresh:*')
    await redis.hset(key, 'unsettled', await redis.hget(key, 'current'))

    await release.tokens.refresh(refreshToken)
    await t.rejects(today.tokens.refresh(refreshToken), { statusCode: 401 })
  })

  const names = Object.keys(VERSIONS)
  for (const order of [names, names.toReversed()]) {
    await t.test(`made by ${order[0]}, and used by ${order[1]}`, (t) => sharedBy(t, url, order))
  }
})
