import t from 'tap'
import { formLogin } from 'fastify-servlet'
import { oidcLogin } from 'fastify-servlet/oidc'
import { testClient } from 'fastify-servlet/testing'
import { build, captureLog, clock, ok, startUpError, status, users, withToken } from '../support/app.mjs'
import { callbackFor, startProvider } from '../support/identity-provider.mjs'
import { freePort, needsChromium, openBrowser } from '../support/programs.mjs'

t.test('a browser signs in at either provider, in two tabs at once, and out again', needsChromium(), async (t) => {
  const port = await freePort()
  const origin = `http://localhost:${port}`
  const providers = [await startProvider(t, 'staff', origin), await startProvider(t, 'partners', origin)]
  const log = captureLog()
  const user = async (claims, provider) => provider === 'staff' ? { ...await users.findByName(claims.sub), email: claims.email } : null
  const app = await build(t, { session: true, users, security: { authenticators: [oidcLogin({ providers: providers.map(({ options }) => options), user }), formLogin()] } }, { logger: log.logger })
  app.get('/page/:n', (request, reply) => reply.type('text/html').send(
    `<p>${request.params.n} ${request.principal.email} ${request.authentication.roles} ${request.authentication.claims.iss}</p><form method="post" action="/logout"><button>Out</button></form>`))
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

  t.equal(await finish(await begin('/page/0', 'staff'), '', 'Cancel'), 'staff did not sign you in: <b>Cancelled</b> (access_denied)')
  t.equal(await finish(await begin('/page/0', 'partners'), 'ann'), 'Your partners account has no access to this application.')

  const tabs = [await begin('/page/1', 'staff'), await begin('/page/2', 'staff')]
  for (const n of [1, 2]) t.equal(await finish(tabs[n - 1], 'ann'), `${n} ann@example.com ADMIN ${providers[0].options.issuer}`)
  t.notMatch(log.text(), /[?&]code=|eyJ|the client secret/)

  await tabs[0].click('button')
  await tabs[0].getByRole('button', { name: 'End session' }).click()
  t.equal(await tabs[0].textContent('[role=status]'), 'You have signed out.')
  t.match((await begin('/page/3', 'staff')).url(), '/interaction/', 'the provider asks again')
})

t.test("a provider's access tokens pass the resource server across a key rotation", async (t) => {
  const advance = clock(t)
  const provider = await startProvider(t, 'staff', 'http://localhost')
  const app = await build(t, { jwt: { issuer: provider.options.issuer, audience: provider.audience, keySet: { maxAge: 60_000 } } })
  app.get('/', { config: { auth: { authorities: ['read'] } } }, ok)
  const before = withToken(await provider.accessToken())
  t.equal(await status(app, '/', before), 200)
  provider.rotateKeys(true)
  t.same([await status(app, '/', withToken(await provider.accessToken())), await status(app, '/', before)], [200, 200])
  provider.rotateKeys(false)
  advance(60_001)
  t.same([await status(app, '/', before), await status(app, '/', withToken(await provider.accessToken()))], [401, 200])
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
  t.match(await client.get(await callbackFor(client)), { statusCode: 401, body: 'Your access changed' })
  t.equal((await client.get('/page')).statusCode, 302)
})

async function alone (t, change = {}) {
  const { options } = await startProvider(t, 'staff', 'http://localhost')
  const app = await build(t, { session: true, security: { authenticators: [oidcLogin({ providers: [{ ...options, ...change }], origin: 'http://localhost' })] } })
  app.get('/page', async ({ authentication }) => `${authentication.name} ${authentication.scheme}`)
  return { app, client: testClient(app) }
}

t.test('with one provider and no form the browser goes straight there', async (t) => {
  const { app, client } = await alone(t)
  t.equal((await client.get('/page')).headers.location, '/oauth2/authorization/staff')
  t.match((await client.get('/login')).body, 'Continue with staff')
  const callback = await callbackFor(client)
  t.equal((await testClient(app).get(callback)).statusCode, 400, 'the answer is no good in another browser')
  t.equal((await client.get(callback)).headers.location, '/page')
  t.equal((await client.get('/page')).body, 'ann oidc')
  t.equal((await client.get(callback)).statusCode, 400, 'or a second time')
})

t.test('an answer with the wrong state, nonce, challenge or issuer signs nobody in', async (t) => {
  const { client } = await alone(t)
  for (const [parameter, expected] of [['state', 400], ['nonce', 401], ['code_challenge', 401]]) {
    t.match(await client.get(await callbackFor(client, (query) => query.set(parameter, 'x'.repeat(43)))), { statusCode: expected, body: 'Sign-in failed' }, parameter)
  }
  t.equal((await client.get((await callbackFor(client)).replace('iss=http', 'iss=https'))).statusCode, 401)
  t.equal((await client.inject('/page')).statusCode, 401)
})

t.test('max_age is enforced, and unfinished attempts do not pile up', async (t) => {
  const { client } = await alone(t, { parameters: { max_age: '60' } })
  t.equal((await client.get(await callbackFor(client, (query) => query.delete('max_age')))).statusCode, 401)
  const names = []
  for (let n = 0; n < 8; n++) names.push((await client.get('/oauth2/authorization/staff')).cookies.at(-1).name)
  t.same(names.filter(client.cookie), names.slice(-5))
})

t.test('a provider that is down is a clear page', async (t) => {
  const { client } = await alone(t, { issuer: `http://127.0.0.1:${await freePort()}` })
  t.match(await client.get('/oauth2/authorization/staff'), { statusCode: 503, body: 'staff cannot be reached' })
})

t.test('mistaken options are refused', async (t) => {
  const provider = { name: 'a', issuer: 'https://id.example', clientId: 'c' }
  t.match(await startUpError({ session: true, users, security: { authenticators: [oidcLogin({ providers: [provider] })] } }), { message: 'local account' })
  t.throws(() => oidcLogin({ providers: [] }), /at least one/)
  t.throws(() => oidcLogin({ providers: [provider, { ...provider, name: 'b' }] }), /Give 'user'/)
  t.throws(() => oidcLogin({ providers: [{ ...provider, clientSecret: undefined }] }), /clientSecret/)
  t.throws(() => oidcLogin({ providers: [{ ...provider, issuer: 'http://id.example' }] }), /https:/)
})
