import t from 'tap'
import { basic, memoryStore } from 'fastify-servlet'
import { oidcLogin, providerToken } from 'fastify-servlet/oidc'
import { clock, open, pausePoint, users, withPassword, withToken } from '../../support/app.mjs'
import { callbackFor, startProvider } from '../../support/identity-provider.mjs'
import { renew, signInAt, siteWith, startScriptedProvider } from '../../support/scripted-provider.mjs'
import { spyOn } from '../../support/sessions.mjs'

async function site (t, provider, { store, keepTokens = true } = {}) {
  const user = ({ sub }) => ({ name: sub })
  const login = oidcLogin({ providers: [{ ...provider.options, keepTokens }], origin: 'http://localhost', user })
  const made = await siteWith(t, [login, basic()], { session: { store }, users })
  made.app.get('/token', open, async (request) => ({ token: await providerToken(request) }))
  return made
}

/** The token, or the status of the failure. */
async function tokenOf (client, more) {
  const response = await client.inject({ url: '/token', ...more })
  return response.statusCode === 200 ? response.json().token : response.statusCode
}

const renewals = ({ calls }) => calls.flatMap((call) => call.refresh_token ?? [])

t.test("oidc-provider's token opens its API, also after renewals that each spend the refresh token", async (t) => {
  const advance = clock(t)
  const provider = await startProvider(t, 'staff', 'http://localhost')
  const { client } = await site(t, provider)
  await client.get(await callbackFor(client))
  const seen = new Set()

  for (let round = 0; round < 2; round++) {
    const tokens = await Promise.all([1, 2, 3].map(() => tokenOf(client)))
    const api = await fetch(`${provider.options.issuer}/me`, { headers: withToken(tokens[0]) })
    t.match(await api.json(), { sub: 'ann' })
    for (const token of tokens) seen.add(token)
    advance(580_000)
  }

  t.equal(seen.size, 2)
})

t.test('parallel requests on two processes renew once, and neither store nor log can read a token', async (t) => {
  const advance = clock(t)
  const { calls, store } = spyOn(memoryStore())
  const provider = await startScriptedProvider(t)
  const [one, other] = [await site(t, provider, { store }), await site(t, provider, { store })]
  await signInAt(one.client)
  const cookies = { SESSION: one.client.cookie('SESSION') }
  t.equal(await tokenOf(one.client), 'access-1')

  advance(280_000)
  const tokens = await Promise.all([one, other, one, other, one, other].map(({ app }) => tokenOf(app, { cookies })))
  advance(280_000)
  await tokenOf(one.client)

  t.same([...new Set(tokens)], ['access-2'])
  t.same(renewals(provider), ['refresh-1', 'refresh-2'])
  const written = JSON.stringify(calls)
  const decoded = written.match(/[\w-]{40,}/g).map((part) => Buffer.from(part, 'base64url').toString('latin1'))
  t.notMatch([written, ...decoded, one.log.text(), other.log.text()].join(), /access-\d|refresh-\d/)
  t.notMatch(written, cookies.SESSION, 'nor does the store hold what the key is made from')
})

t.test("the tokens follow the session's renewal, and are nobody else's", async (t) => {
  const provider = await startScriptedProvider(t)
  const { app, client } = await site(t, provider)
  app.get('/become/bob', (request) => request.login({ name: 'bob' }))
  await signInAt(client)

  await renew(client)
  t.equal(await tokenOf(client), 'access-1')
  t.equal(await tokenOf(client, { headers: withPassword('bob', 'bob-pw') }), null, "beside another's credentials")
  t.equal(await tokenOf(app), null, 'without a session')
  await client.get('/become/bob')
  t.equal(await tokenOf(client), null, 'after another has signed in')
})

t.test('tokens in a format of a later version count as absent', async (t) => {
  const { app, client } = await site(t, await startScriptedProvider(t))
  app.get('/in/:v', open, (request) => {
    const secret = JSON.stringify({ v: Number(request.params.v), provider: 'corp', access: 'kept' })
    return app.servlet.toolkit.login(request, { name: 'ann' }, 'oidc', { secret })
  })

  for (const [version, token] of [[1, 'kept'], [2, null]]) {
    await client.get(`/in/${version}`)
    t.equal(await tokenOf(client), token)
  }
})

t.test('without keepTokens nothing is kept', async (t) => {
  const { calls, store } = spyOn(memoryStore())
  const { client } = await site(t, await startScriptedProvider(t), { store, keepTokens: false })
  await signInAt(client)

  t.equal(await tokenOf(client), null)
  t.notMatch(JSON.stringify(calls), 'sealed')
})

t.test('a provider that is down is a 503 once the token has expired, asked once, and costs nothing', async (t) => {
  const advance = clock(t)
  const provider = await startScriptedProvider(t)
  const { client, log } = await site(t, provider)
  await signInAt(client)
  const { answer } = provider
  const fail = (_tokens, _form, reply) => reply.code(500).send({ error: 'server_error' })

  provider.answer = fail
  advance(280_000)
  t.equal(await tokenOf(client), 'access-1')

  advance(30_000)
  const { pause, entered, resume } = pausePoint()
  provider.answer = (...given) => pause().then(() => fail(...given))
  const parallel = Promise.all([1, 2, 3].map(() => tokenOf(client)))
  await entered
  resume()
  t.same(await parallel, [503, 503, 503])

  provider.answer = answer
  t.equal(await tokenOf(client), 'access-4')
  t.same(renewals(provider), ['refresh-1', 'refresh-1', 'refresh-1'])
  t.notMatch(log.text(), /access-\d|refresh-\d/)
})

t.test('a renewal that a process never finished is taken over', async (t) => {
  const advance = clock(t)
  const provider = await startScriptedProvider(t)
  const { client } = await site(t, provider)
  await signInAt(client)
  const { answer } = provider
  const { pause, entered, resume } = pausePoint()
  provider.answer = (tokens) => pause().then(() => tokens)
  advance(301_000)
  const stuck = tokenOf(client)
  await entered

  provider.answer = answer
  advance(26_000)
  t.equal(await tokenOf(client), 'access-3')
  resume()
  await stuck
  t.equal(await tokenOf(client), 'access-3', 'the late answer does not replace it')
})

t.test('where there is no token to be had, it gives null', async (t) => {
  const advance = clock(t)
  const provider = await startScriptedProvider(t)
  const { client } = await site(t, provider)
  const refused = (_tokens, _form, reply) => reply.code(400).send({ error: 'invalid_grant' })
  const ofAnother = async (tokens) => ({ ...tokens, id_token: await provider.sign({ sub: 'bob' }) })

  for (const answer of [refused, ofAnother]) {
    provider.answer = async (tokens) => tokens
    await signInAt(client)
    provider.answer = answer
    advance(301_000)
    t.same([await tokenOf(client), await tokenOf(client)], [null, null])
  }
  t.equal(renewals(provider).length, 2)

  provider.answer = async (tokens) => ({ ...tokens, refresh_token: undefined })
  await signInAt(client)
  advance(301_000)
  t.equal(await tokenOf(client), null)
})

t.test('a refresh token that is not replaced holds, and a token without a lifetime is never renewed', async (t) => {
  const advance = clock(t)
  const provider = await startScriptedProvider(t)
  const { client } = await site(t, provider)
  await signInAt(client)

  for (const lifetime of [300, undefined, undefined]) {
    provider.answer = async (tokens) => ({ ...tokens, refresh_token: undefined, expires_in: lifetime })
    advance(301_000)
    await tokenOf(client)
  }

  t.same(renewals(provider), ['refresh-1', 'refresh-1'])
  t.equal(await tokenOf(client), 'access-3')
})
