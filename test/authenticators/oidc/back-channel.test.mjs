import { generateKeyPairSync } from 'node:crypto'
import { Redis } from 'ioredis'
import t from 'tap'
import { memoryStore } from 'fastify-servlet'
import { oidcLogin } from 'fastify-servlet/oidc'
import { postgresStore } from 'fastify-servlet/postgres'
import { redisStore } from 'fastify-servlet/redis'
import { testClient } from 'fastify-servlet/testing'
import { clock, open, pausePoint } from '../../support/app.mjs'
import { startProvider } from '../../support/identity-provider.mjs'
import { needsPostgres, openPool, startPostgres } from '../../support/postgres.mjs'
import { freePort, needsChromium, needsRedis, openBrowser, startRedis } from '../../support/programs.mjs'
import {
  now, renew, scriptedCallback, signInAt, siteWith, startScriptedProvider, whoIs
} from '../../support/scripted-provider.mjs'
import { wrapStore } from '../../support/sessions.mjs'

const PATH = '/logout/connect/back-channel/corp'

async function site (t, { store, user, provider, ...more } = {}) {
  provider ??= await startScriptedProvider(t)
  const login = oidcLogin({ providers: [{ ...provider.options, ...more }], user })
  const made = await siteWith(t, login, { session: { store } })
  const post = (token, path = PATH) => testClient(made.app).post(path, { logout_token: token })
  async function browserOf (sub, sid) {
    const client = testClient(made.app)
    await signInAt(client, { sub, sid })
    return client
  }
  return { ...made, provider, post, browserOf, tell: async (claims) => post(await provider.logoutToken(claims)) }
}

const signedIn = (...clients) => Promise.all(clients.map(async (client) => await whoIs(client) !== null))

async function endsAcrossProcesses (t, newStore) {
  const user = ({ sub }) => ({ name: `local-${sub}` })
  const one = await site(t, { store: newStore(), user })
  const other = await site(t, { store: newStore(), user, provider: one.provider })
  const browsers = []
  for (const [sub, sid] of [['ann', 's1'], ['ann', 's2'], ['ann', 's3'], ['bob', 's4']]) {
    browsers.push(await one.browserOf(sub, sid))
  }
  await renew(browsers[0])

  t.match(await other.tell({ sub: 'ann', sid: 's1' }), { statusCode: 200, headers: { 'cache-control': 'no-store' } })
  t.same(await signedIn(...browsers), [false, true, true, true], 'by both, after a renewal')
  await other.tell({ sid: 's2' })
  t.same(await signedIn(...browsers), [false, false, true, true], 'by sid')
  await other.tell({ sub: 'ann' })
  t.same(await signedIn(...browsers), [false, false, false, true], 'by sub')
  t.same(await signedIn(await one.browserOf('ann', 's1')), [true], 'a later sign-in stands')
}

t.test('a logout token ends the sessions that it names, on another process', async (t) => {
  const store = memoryStore()
  await endsAcrossProcesses(t, () => store)
})

t.test('so it does in Redis', needsRedis(), async (t) => {
  const redis = new Redis((await startRedis(t)).url).on('error', () => {})
  t.teardown(() => redis.disconnect())
  await endsAcrossProcesses(t, () => redisStore(redis))
})

t.test('so it does in PostgreSQL', needsPostgres(), async (t) => {
  const pool = openPool(t, (await startPostgres(t)).url)
  await endsAcrossProcesses(t, () => postgresStore(pool))
})

t.test('a logout at oidc-provider signs Chromium out here', needsChromium(), async (t) => {
  const port = await freePort()
  const origin = `http://localhost:${port}`
  const { options } = await startProvider(t, 'corp', origin, {
    backchannel_logout_uri: `http://127.0.0.1:${port}${PATH}`,
    backchannel_logout_session_required: true
  })
  const { app } = await siteWith(t, oidcLogin({ providers: [options] }))
  await app.listen({ port, host: '127.0.0.1' })
  const page = await (await openBrowser(t)).newPage()
  await page.goto(`${origin}/orders`)
  await page.fill('input', 'ann')
  await page.getByRole('button', { name: 'Continue' }).click()
  await page.getByText('Orders of ann').waitFor()

  await page.goto(`${options.issuer}/session/end`)
  await page.getByRole('button', { name: 'End session' }).click()
  await page.waitForURL(/success/)

  t.same(await app.servlet.sessions.list(), [])
})

t.test('a session whose ID token had no sid ends with any session of its user', async (t) => {
  const { browserOf, tell } = await site(t)
  const browsers = [await browserOf('ann'), await browserOf('bob')]

  await tell({ sub: 'ann', sid: 's1' })

  t.same(await signedIn(...browsers), [false, true])
})

t.test("one provider does not end another's sessions", async (t) => {
  const store = memoryStore()
  const [ours, theirs] = [await site(t, { store }), await site(t, { store })]
  const browser = await ours.browserOf('ann', 's1')

  t.equal((await theirs.tell({ sub: 'ann' })).statusCode, 200)
  t.same(await signedIn(browser), [true])
})

t.test('a token that fails any check is a 400, and ends nothing', async (t) => {
  const { browserOf, provider, post, log } = await site(t)
  const browser = await browserOf('ann', 's1')
  const token = (claims, header) => provider.logoutToken({ sub: 'ann', ...claims }, header)
  const [, payload] = (await token()).split('.')
  const bad = {
    'another key': await token({}, { key: generateKeyPairSync('rsa', { modulusLength: 2048 }).privateKey }),
    'no signature': `${Buffer.from('{"alg":"none","kid":"k"}').toString('base64url')}.${payload}.`,
    'the client secret as key': await token({}, { alg: 'HS256', key: Buffer.from(provider.options.clientSecret) }),
    'another issuer': await token({ iss: 'https://other.example' }),
    'no issuer': await token({ iss: undefined }),
    'another audience': await token({ aud: 'other' }),
    'no audience': await token({ aud: undefined }),
    expired: await token({ exp: now() - 1 }),
    old: await token({ iat: now() - 700, exp: undefined }),
    'from the future': await token({ iat: now() + 120 }),
    'no iat': await token({ iat: undefined }),
    'no jti': await token({ jti: undefined }),
    'no event': await token({ events: undefined }),
    'another event': await token({ events: { other: {} } }),
    'a nonce': await token({ nonce: 'n' }),
    nobody: await token({ sub: undefined }),
    text: 'text',
    nothing: ''
  }

  for (const [fault, text] of Object.entries(bad)) {
    const response = await post(text)
    t.same([response.statusCode, response.json().error], [400, 'invalid_request'], fault)
  }
  t.equal((await post('x'.repeat(20_000))).statusCode, 413)
  t.equal((await post(await token(), `${PATH}2`)).statusCode, 404)
  t.same(await signedIn(browser), [true])
  t.notMatch(log.text(), 'eyJ')

  t.equal((await post(await token({ exp: undefined }, { typ: 'JWT' }))).statusCode, 200, 'as older providers send it')
})

t.test('a token works once, unless the store has failed', async (t) => {
  let isDown = false
  const store = wrapStore(memoryStore(), (call, method) => {
    return isDown && method === 'remove' ? Promise.reject(new Error('down')) : call()
  })
  const { browserOf, provider, post } = await site(t, { store })
  const token = await provider.logoutToken({ sub: 'ann' })
  const earlier = await browserOf('ann')

  isDown = true
  t.equal((await post(token)).statusCode, 503)
  isDown = false
  t.equal((await post(token)).statusCode, 200)
  const later = await browserOf('ann')
  t.equal((await post(token)).statusCode, 400)
  t.same(await signedIn(earlier, later), [false, true])
})

t.test('a logout that comes while the sign-in is under way stops it', async (t) => {
  const { pause, entered, resume } = pausePoint()
  const { app, client, tell } = await site(t, { user: ({ sub }) => pause().then(() => ({ name: sub })) })

  const signingIn = signInAt(client, { sid: 's1' })
  await entered
  await tell({ sid: 's1' })
  resume()

  t.match(await signingIn, { statusCode: 401, body: 'Your access changed' })
  t.same(await app.servlet.sessions.list(), [])
})

t.test('so does one that comes while the browser is still at the provider', async (t) => {
  const advance = clock(t)
  const { client, tell } = await site(t)
  const callback = await scriptedCallback(client, { sid: 's1' })

  advance(1000)
  await tell({ sid: 's1' })
  advance(1000)

  t.equal((await client.get(callback)).statusCode, 401)
})

t.test('a renewal between the listing and the removal does not save the session', async (t) => {
  const meanwhile = []
  const store = wrapStore(memoryStore(), async (call, method, [group]) => {
    const result = call()
    if (method === 'list' && group.startsWith('provider-sessions:')) await meanwhile.shift()?.()
    return result
  })
  const { browserOf, tell } = await site(t, { store })
  const browser = await browserOf('ann', 's1')
  meanwhile.push(() => renew(browser))

  await tell({ sid: 's1' })

  t.same([meanwhile, await signedIn(browser)], [[], [false]])
})

t.test("an application's own route at that URL goes first", async (t) => {
  const declarations = [
    (app, handler) => app.post(PATH, open, handler),
    (app, handler) => app.post('/logout/connect/back-channel/:id', open, handler),
    (app, handler) => app.addController({ mappings: [{ method: 'POST', path: PATH, auth: 'permitAll', handler }] })
  ]
  for (const declare of declarations) {
    const { app } = await site(t)
    declare(app, async () => 'own')

    t.equal((await app.inject({ method: 'POST', url: PATH })).body, 'own')
  }
})

t.test('backChannelLogout: false takes the route away', async (t) => {
  const [on, off] = [await site(t), await site(t, { backChannelLogout: false })]
  await Promise.all([on.app.ready(), off.app.ready()])

  t.match(on.app.servlet.printAccess(), /POST +\/logout\/connect\/back-channel\/\* +yes/)
  t.notMatch(off.app.servlet.printAccess(), 'back-channel')
})
