import { randomUUID } from 'node:crypto'
import t from 'tap'
import { formLogin, memoryStore } from 'fastify-servlet'
import { oauth2Login, oidcLogin } from 'fastify-servlet/oidc'
import { open, startUpError, users } from '../../support/app.mjs'
import { startProvider } from '../../support/identity-provider.mjs'
import { freePort, needsChromium, openBrowser } from '../../support/programs.mjs'
import {
  CLIENT, renew, scriptedCallback, signInAt, siteWith, startScriptedProvider, whoIs
} from '../../support/scripted-provider.mjs'
import { wrapStore } from '../../support/sessions.mjs'

const groups = (length) => ({ groups: Array.from({ length }, () => randomUUID()) })

async function site (t, more = {}, options = {}, others = []) {
  const provider = await startScriptedProvider(t)
  const login = oidcLogin({ providers: [{ ...provider.options, ...more }] })
  return { provider, ...await siteWith(t, [login, ...others], options) }
}

t.test('Chromium signs in with a Strict cookie, keeps its cart, and Back is no failure', needsChromium(), async (t) => {
  const browser = await openBrowser(t)
  // Over plain HTTP to a name, browsers do not say which site a request comes from.
  for (const [sameSite, host] of [['lax', 'localhost'], ['strict', 'localhost'], ['strict', 'shop.test']]) {
    const port = await freePort()
    const origin = `http://${host}:${port}`
    const { options } = await startProvider(t, 'staff', origin)
    const { app, log } = await siteWith(t, oidcLogin({ providers: [options] }), { session: { cookie: { sameSite } } })
    app.get('/', async ({ principal }) => `Home of ${principal.name}`)
    app.get('/cart', open, async (request) => (await request.getSession()).get('cart', randomUUID))
    await app.listen({ port, host: '127.0.0.1' })
    await browser.clearCookies()
    const page = await browser.newPage()
    const cart = async () => (await page.goto(`${origin}/cart`)).text()
    const before = await cart()

    await page.goto(`${options.issuer}/jwks`)
    await page.evaluate((url) => { globalThis.location.href = url }, `${origin}/orders?page=2`)
    await page.fill('input', 'ann')
    await page.getByRole('button', { name: 'Continue' }).click()
    await page.waitForURL(`${origin}/orders?page=2`)
    const callback = log.lines.find(({ req }) => req?.url.startsWith('/login/oauth2/code/')).req.url
    await page.goto(`${options.issuer}/jwks`)
    await page.evaluate((url) => { globalThis.location.href = url }, `${origin}${callback}&code=spent`)
    await page.getByText('Home of ann').waitFor()

    t.equal(await cart(), before, `${sameSite} at ${host}`)
    t.equal((await app.servlet.sessions.list()).length, 1)
    t.notMatch(log.text(), /[?&]code=/)
  }
})

t.test('only a cross-site arrival with a Strict cookie gets the page between, and only once', async (t) => {
  const arrive = (client, url, site) => client.inject({ url, headers: { 'sec-fetch-site': site } })
  const lax = await site(t)
  const { client } = await site(t, {}, { session: { cookie: { sameSite: 'strict' } } })

  t.equal((await arrive(lax.client, await scriptedCallback(lax.client), 'cross-site')).statusCode, 302)
  t.equal((await arrive(client, await scriptedCallback(client), 'same-site')).statusCode, 302)

  const between = await arrive(client, `${await scriptedCallback(client)}&x="><script>`, 'cross-site')
  const next = /url=([^"]*)/.exec(between.body)[1].replaceAll('&#38;', '&')
  t.match(between, { statusCode: 200, cookies: { length: 0 }, headers: { 'cache-control': 'no-store' } })
  t.notMatch(between.body, '<script>')
  t.equal((await arrive(client, next, 'cross-site')).statusCode, 302)
  t.equal((await arrive(client, '/oauth2/authorization/corp', 'cross-site')).statusCode, 200, 'on the way there too')
})

t.test('an answer without an attempt is a failure for whoever has not signed in this way', async (t) => {
  const { app, client } = await site(t)
  app.get('/in', open, (request) => request.login({ name: 'bob' }))
  await client.get('/in')

  t.match(await client.get('/login/oauth2/code/corp?state=x&code=y'), { statusCode: 400, body: 'has expired' })
})

t.test('after a renewal, Back is still no failure and the logout still reaches the provider', async (t) => {
  const { client, provider } = await site(t)
  const callback = await scriptedCallback(client)
  await client.get(callback)

  await renew(client)

  t.equal((await client.get(callback)).statusCode, 302)
  t.match((await client.post('/logout')).headers.location, `${provider.url}/end`)
})

t.test('a user in many groups signs in, and the logout leaves out a hint that is too long', async (t) => {
  const { client } = await site(t)

  for (let count = 60; count <= 72; count++) {
    await signInAt(client, groups(count))
    t.ok((await client.post('/logout')).headers.location.length < 4000)
  }
  for (const [count, hasHint] of [[0, true], [200, false], [1300, false]]) {
    const { provider, client } = await site(t)
    provider.claims = groups(count)
    await signInAt(client)
    t.equal((await whoIs(client)).claims.groups.length, count)

    const { searchParams } = new URL((await client.post('/logout')).headers.location)
    t.same([searchParams.has('id_token_hint'), searchParams.get('client_id')], [hasHint, CLIENT.clientId])
  }
})

t.test('logoutParameters are added, and a logout that is still too long stays here', async (t) => {
  async function logoutWith (logoutParameters) {
    const { client } = await site(t, { logoutParameters })
    await signInAt(client)
    return (await client.post('/logout')).headers.location
  }

  const { searchParams } = new URL(await logoutWith({ logout_uri: 'https://shop.example/?a&b' }))
  t.equal(searchParams.get('logout_uri'), 'https://shop.example/?a&b')
  t.equal(await logoutWith({ long: 'x'.repeat(4000) }), '/login?logout')
  await t.rejects(logoutWith({ logout_uri: undefined }), /logoutParameters.logout_uri/)
})

t.test('the logout stays here with logout: false, and where the provider offers none', async (t) => {
  const [unwanted, unoffered] = [await site(t, { logout: false }), await site(t)]
  unoffered.provider.metadata = () => ({ end_session_endpoint: undefined })

  for (const { client, log } of [unwanted, unoffered]) {
    await signInAt(client)
    t.equal((await client.post('/logout')).headers.location, '/login?logout')
    t.notMatch(log.text(), 'could not be ended')
  }
})

t.test("a provider's error is shown as text, and an attempt counts only at its own provider", async (t) => {
  const { options } = await startScriptedProvider(t)
  const providers = [options, { ...options, name: 'other' }]
  const { client } = await siteWith(t, oidcLogin({ providers, user: ({ sub }) => ({ name: sub }) }))
  const callback = await scriptedCallback(client)

  t.equal((await client.get(callback.replace('/corp', '/other'))).statusCode, 400)
  t.match(await client.get(`${callback}&error=<no>`), { statusCode: 401, body: 'sign you in: (&#60;no&#62;)' })
})

t.test('an identity that is too large for a session gets a page, a line in the log, and no session', async (t) => {
  const { app, client, provider, log } = await site(t)
  provider.claims = groups(2000)

  t.match(await signInAt(client), { statusCode: 403, body: 'more groups or details' })
  t.match(log.text(), 'Raise session.maxValueSize')
  t.same(await app.servlet.sessions.list(), [])
})

t.test('whichever call of the store fails, the sign-in has happened whole or not at all', async (t) => {
  let callsLeft = Infinity
  const store = wrapStore(memoryStore(), (call) => callsLeft-- > 0 ? call() : Promise.reject(new Error('down')))
  const { client } = await site(t, { keepTokens: true }, { session: { store } })
  const outcomes = new Set()

  for (let calls = 0; !outcomes.has('302 in'); calls++) {
    const callback = await scriptedCallback(client)
    callsLeft = calls
    const { statusCode } = await client.get(callback)
    callsLeft = Infinity
    outcomes.add(`${statusCode} ${await whoIs(client) === null ? 'out' : 'in'}`)
  }

  t.same([...outcomes], ['503 out', '302 in'])
  t.match((await client.post('/logout')).headers.location, 'id_token_hint')
})

t.test("another authenticator's failure at the login undoes it", async (t) => {
  const failing = { name: 'audit', authenticate: () => null, onLogin () { throw new Error('No audit trail') } }
  const { app, client } = await site(t, {}, {}, [failing])

  t.equal((await signInAt(client)).statusCode, 500)
  t.same([await whoIs(client), await app.servlet.sessions.list()], [null, []])
})

const HUB = 'https://hub.example'
const plain = { name: 'hub', clientId: 'c', authorizationUrl: HUB, tokenUrl: HUB, userInfoUrl: HUB }

t.test('the flows of one chain share the sign-in page and the logout', async (t) => {
  const { options } = await startScriptedProvider(t)
  const user = ({ sub }, provider) => ({ name: `${provider}:${sub}` })
  const logins = [oauth2Login({ providers: [plain], user }), oidcLogin({ providers: [options], user })]
  const { client } = await siteWith(t, logins)

  t.equal((await client.get('/orders')).headers.location, '/login')
  t.match((await client.get('/login')).body, /Continue with hub[^]*Continue with corp/)
  t.equal((await signInAt(client)).headers.location, '/orders')
  t.match((await client.post('/logout')).headers.location, `${options.issuer}/end`)
})

t.test("a user's later sign-in by another protocol takes the place of the earlier at logout", async (t) => {
  const { options, url } = await startScriptedProvider(t)
  const user = () => ({ name: 'ann' })
  const hub = { ...plain, tokenUrl: `${url}/token`, userInfoUrl: `${url}/user` }
  const logins = [oidcLogin({ providers: [options], user }), oauth2Login({ providers: [hub], user })]
  const { client } = await siteWith(t, logins)

  for (const name of ['corp', 'hub']) await signInAt(client, {}, name)
  await renew(client)

  t.equal((await client.post('/logout')).headers.location, '/login?logout')
})

t.test("beside a form, a browser is led to the form's page, which offers the provider", async (t) => {
  const { options } = await startScriptedProvider(t)
  const authenticators = [oidcLogin({ providers: [options], user: () => null }), formLogin()]
  const { client } = await siteWith(t, authenticators, { users })

  t.equal((await client.get('/orders')).headers.location, '/login')
  t.match((await client.get('/login')).body, /type="password"[^]*Continue with corp/)
})

t.test('each of several flows must say who its users are', async (t) => {
  const providers = [{ name: 'a', issuer: 'https://id.example', clientId: 'c' }]
  const user = () => null
  const errorWith = (...authenticators) => startUpError({ session: true, security: { authenticators } })
  const second = { providers: [{ ...providers[0], name: 'b' }] }
  const hub = (more) => oauth2Login({ providers: [plain], ...more })
  const apart = oidcLogin({ ...second, loginPath: '/in', logoutPath: '/out' })

  t.match(await errorWith(oidcLogin({ providers }), hub({ user })), { message: 'oidcLogin(): two' })
  t.match(await errorWith(oidcLogin({ providers, user }), hub()), { message: 'oauth2Login(): two' })
  t.match(await errorWith(oidcLogin({ providers }), oidcLogin(second)), { message: "Give 'user'" })
  t.equal(await errorWith(oidcLogin({ providers }), apart), undefined)
})
