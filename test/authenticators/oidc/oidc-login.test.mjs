import t from 'tap'
import { formLogin } from 'fastify-servlet'
import { oidcLogin } from 'fastify-servlet/oidc'
import { testClient } from 'fastify-servlet/testing'
import { build, captureLog, clock, ok, startUpError, status, users, withToken } from '../../support/app.mjs'
import { callbackFor, startProvider } from '../../support/identity-provider.mjs'
import { freePort, needsChromium, openBrowser } from '../../support/programs.mjs'

t.test('a browser signs in at either provider, in two tabs at once, and out again', needsChromium(), async (t) => {
  const port = await freePort()
  const origin = `http://localhost:${port}`
  const staff = await startProvider(t, 'staff', origin)
  const partners = await startProvider(t, 'partners', origin)
  async function user (claims, provider) {
    if (provider !== 'staff') return null
    return { ...await users.findByName(claims.sub), email: claims.email }
  }
  const authenticators = [oidcLogin({ providers: [staff.options, partners.options], user }), formLogin()]
  const log = captureLog()
  const app = await build(t, { session: true, users, security: { authenticators } }, { logger: log.logger })
  app.get('/page/:n', ({ params, principal, authentication }, reply) => {
    const text = `${params.n} ${principal.email} ${authentication.roles} ${authentication.claims.iss}`
    const logoutForm = '<form method="post" action="/logout"><button>Out</button></form>'
    return reply.type('text/html').send(`<p>${text}</p>${logoutForm}`)
  })
  await app.listen({ port, host: '127.0.0.1' })

  const browser = await openBrowser(t)
  async function begin (path, provider) {
    const page = await browser.newPage()
    await page.goto(origin + path)
    await page.getByRole('link', { name: `Continue with ${provider}` }).click()
    await page.waitForURL(/interaction/)
    return page
  }
  async function finish (page, account, button = 'Continue') {
    await page.fill('input', account)
    await page.getByRole('button', { name: button }).click()
    await page.waitForURL(new RegExp(`^${origin}`))
    return page.textContent('p')
  }

  const cancelled = await finish(await begin('/page/0', 'staff'), '', 'Cancel')
  t.equal(cancelled, 'staff did not sign you in: <b>Cancelled</b> (access_denied)')

  const refused = await finish(await begin('/page/0', 'partners'), 'ann')
  t.equal(refused, 'Your partners account has no access to this application.')

  const firstTab = await begin('/page/1', 'staff')
  const secondTab = await begin('/page/2', 'staff')
  t.equal(await finish(firstTab, 'ann'), `1 ann@example.com ADMIN ${staff.options.issuer}`)
  t.equal(await finish(secondTab, 'ann'), `2 ann@example.com ADMIN ${staff.options.issuer}`)
  t.notMatch(log.text(), /[?&]code=|eyJ|the client secret/)

  await firstTab.click('button')
  await firstTab.getByRole('button', { name: 'End session' }).click()
  t.equal(await firstTab.textContent('[role=status]'), 'You have signed out.')

  const afterLogout = await begin('/page/3', 'staff')
  t.match(afterLogout.url(), '/interaction/', 'the provider asks again')
})

t.test("a provider's access tokens pass the resource server across a key rotation", async (t) => {
  const advance = clock(t)
  const provider = await startProvider(t, 'staff', 'http://localhost')
  const jwt = { issuer: provider.options.issuer, audience: provider.audience, keySet: { maxAge: 60_000 } }
  const app = await build(t, { jwt })
  app.get('/', { config: { auth: { authorities: ['read'] } } }, ok)
  const newToken = async () => withToken(await provider.accessToken())

  const before = await newToken()
  t.equal(await status(app, '/', before), 200)

  provider.rotateKeys(true)
  t.equal(await status(app, '/', await newToken()), 200)
  t.equal(await status(app, '/', before), 200)

  provider.rotateKeys(false)
  advance(60_001)
  t.equal(await status(app, '/', before), 401)
  t.equal(await status(app, '/', await newToken()), 200)
})

t.test('a revocation during the callback gives a page that says so, and no session', async (t) => {
  const { options } = await startProvider(t, 'staff', 'http://localhost')
  const user = async () => {
    const found = await users.findByName('ann')
    await app.servlet.sessions.revoke('ann')
    return found
  }
  const authenticators = [oidcLogin({ providers: [options], origin: 'http://localhost', user })]
  const app = await build(t, { session: true, users, security: { authenticators } })
  app.get('/page', ok)
  const client = testClient(app)

  const answer = await client.get(await callbackFor(client))
  const page = await client.get('/page')

  t.match(answer, { statusCode: 401, body: 'Your access changed' })
  t.equal(page.statusCode, 302)
})

async function alone (t, change = {}) {
  const { options } = await startProvider(t, 'staff', 'http://localhost')
  const login = oidcLogin({ providers: [{ ...options, ...change }], origin: 'http://localhost' })
  const app = await build(t, { session: true, security: { authenticators: [login] } })
  app.get('/page', async ({ authentication }) => `${authentication.name} ${authentication.scheme}`)
  return { app, client: testClient(app) }
}

t.test('with one provider and no form the browser goes straight there', async (t) => {
  const { app, client } = await alone(t)

  const denied = await client.get('/page')
  const loginPage = await client.get('/login')
  t.equal(denied.headers.location, '/oauth2/authorization/staff')
  t.match(loginPage.body, 'Continue with staff')

  const callback = await callbackFor(client)
  const elsewhere = await testClient(app).get(callback)
  t.equal(elsewhere.statusCode, 400, 'the answer is no good in another browser')

  const signedIn = await client.get(callback)
  const page = await client.get('/page')
  t.equal(signedIn.headers.location, '/page')
  t.equal(page.body, 'ann oidc')

  const repeated = await client.get(callback)
  t.match(repeated, { statusCode: 302, headers: { location: /^\/$/ }, cookies: { length: 0 } }, 'a second time')
})

t.test('an answer with the wrong state, nonce, challenge or issuer signs nobody in', async (t) => {
  const { client } = await alone(t)
  for (const [parameter, expected] of [['state', 400], ['nonce', 401], ['code_challenge', 401]]) {
    const callback = await callbackFor(client, (query) => query.set(parameter, 'x'.repeat(43)))
    t.match(await client.get(callback), { statusCode: expected, body: 'Sign-in failed' }, parameter)
  }

  const genuine = await callbackFor(client)
  const ofAnotherIssuer = await client.get(genuine.replace('iss=http', 'iss=https'))
  t.equal(ofAnotherIssuer.statusCode, 401)
  t.equal(await status(client, '/page'), 401)
})

t.test('max_age is enforced, and unfinished attempts do not pile up', async (t) => {
  const { client } = await alone(t, { parameters: { max_age: '60' } })

  const callback = await callbackFor(client, (query) => query.delete('max_age'))
  const answer = await client.get(callback)
  t.equal(answer.statusCode, 401)

  const names = []
  for (let n = 0; n < 8; n++) {
    const { cookies } = await client.get('/oauth2/authorization/staff')
    names.push(cookies.at(-1).name)
  }
  t.same(names.filter(client.cookie), names.slice(-5))
})

t.test('a provider that is down is a clear page', async (t) => {
  const { client } = await alone(t, { issuer: `http://127.0.0.1:${await freePort()}` })
  t.match(await client.get('/oauth2/authorization/staff'), { statusCode: 503, body: 'staff cannot be reached' })
})

t.test('mistaken options are refused', async (t) => {
  const provider = { name: 'a', issuer: 'https://id.example', clientId: 'c' }
  const security = { authenticators: [oidcLogin({ providers: [provider] })] }

  t.match(await startUpError({ session: true, users, security }), { message: 'local account' })
  t.throws(() => oidcLogin({ providers: [] }), /at least one/)
  t.throws(() => oidcLogin({ providers: [provider, { ...provider, name: 'b' }] }), /Give 'user'/)
  t.throws(() => oidcLogin({ providers: [{ ...provider, clientSecret: undefined }] }), /clientSecret/)
  t.throws(() => oidcLogin({ providers: [{ ...provider, issuer: 'http://id.example' }] }), /https:/)
  t.throws(() => oidcLogin({ providers: [{ ...provider, scope: 'email' }] }), /must include 'openid'/)
  t.throws(() => oidcLogin({ providers: [{ ...provider, name: 'a/b' }] }), /stands in URLs/)
  t.throws(() => oidcLogin({ providers: [provider], origin: 'https://shop.example/' }), /without a path/)
})

async function siteWithProvider (t, more = {}) {
  const provider = await startProvider(t, 'staff', 'http://localhost')
  const authenticators = [oidcLogin({ providers: [provider.options], origin: 'http://localhost' })]
  const app = await build(t, { session: true, security: { authenticators }, ...more })
  app.get('/', ok)
  return { app, client: testClient(app) }
}

t.test('a HEAD for the callback spends neither the attempt nor the code', async (t) => {
  const { client } = await siteWithProvider(t)
  const callback = await callbackFor(client)

  const looked = await client.inject({ method: 'HEAD', url: callback })
  const followed = await client.get(callback)

  t.same(looked.cookies, [])
  t.equal(followed.headers.location, '/')
})

t.test('Turbo is led to the page with the link, since it cannot follow to the provider', async (t) => {
  const { app } = await siteWithProvider(t)

  const response = await app.inject({ url: '/', headers: { accept: 'text/html', 'x-turbo-request-id': '1' } })

  t.equal(response.headers.location, '/login')
})
