import { hash } from 'node:crypto'
import t from 'tap'
import { oauth2Login, providerToken } from 'fastify-servlet/oidc'
import { testClient } from 'fastify-servlet/testing'
import { clock } from '../../support/app.mjs'
import { startProvider } from '../../support/identity-provider.mjs'
import { freePort, needsChromium, openBrowser } from '../../support/programs.mjs'
import { runSample, sampleOf } from '../../support/recipes.mjs'
import {
  CLIENT, scriptedCallback, signInAt, siteWith, startScriptedProvider, whoIs
} from '../../support/scripted-provider.mjs'

const urlsAt = (url) => ({ authorizationUrl: `${url}/auth`, tokenUrl: `${url}/token`, userInfoUrl: `${url}/user` })

async function site (t, more = {}) {
  const provider = await startScriptedProvider(t)
  const providers = [{ name: 'corp', ...CLIENT, ...urlsAt(provider.url), ...more }]
  return { provider, ...await siteWith(t, oauth2Login({ providers })) }
}

t.test('Chromium signs in at oidc-provider by OAuth 2 alone, and out', needsChromium(), async (t) => {
  const port = await freePort()
  const origin = `http://localhost:${port}`
  const { options } = await startProvider(t, 'corp', origin)
  const urls = { ...urlsAt(options.issuer), userInfoUrl: `${options.issuer}/me` }
  const providers = [{ ...options, ...urls, scope: 'openid', nameClaim: 'sub' }]
  const { app } = await siteWith(t, oauth2Login({ providers }))
  await app.listen({ port, host: '127.0.0.1' })
  const page = await (await openBrowser(t)).newPage()

  await page.goto(`${origin}/orders`)
  await page.fill('input', 'ann')
  await page.getByRole('button', { name: 'Continue' }).click()
  await page.waitForURL(`${origin}/orders`)
  t.equal(await page.textContent('p'), 'Orders of ann')

  await page.click('button')
  t.equal(await page.textContent('[role=status]'), 'You have signed out.')
})

t.test('the user comes from the API, is named by their id, and has no roles from their own profile', async (t) => {
  const { client, provider } = await site(t, { scope: 'read:user' })
  provider.user = async ({ headers }) => ({ id: 583231, login: 'ann', roles: ['ADMIN'], by: headers.authorization })

  const { searchParams: asked } = new URL((await client.get('/oauth2/authorization/corp')).headers.location)
  await client.get(`/login/oauth2/code/corp?state=${asked.get('state')}&code={}`)

  const user = await whoIs(client)
  t.match(user, { name: '583231', scheme: 'oauth2', claims: { login: 'ann', by: 'Bearer access-1' } })
  t.same(user.roles, [])
  t.equal(asked.get('scope'), 'read:user')
  t.equal(asked.get('code_challenge'), hash('sha256', provider.calls[0].code_verifier, 'base64url'))
})

t.test('nameClaim and rolesClaim may be nested', async (t) => {
  const { client, provider } = await site(t, { nameClaim: 'data.id', rolesClaim: 'data.teams' })
  provider.user = async () => ({ data: { id: 'u1', teams: ['OPS'] } })

  await signInAt(client)

  t.match(await whoIs(client), { name: 'u1', roles: ['OPS'] })
})

t.test('an answer without a sound id, or in another browser, signs nobody in', async (t) => {
  const { app, client, provider } = await site(t)
  const answers = [
    [200, '{"login":"ann"}', 401], [200, '{"id":""}', 401], [200, '{"id":9007199254740993}', 401],
    [200, '{"id":{}}', 401], [200, '<html>', 401], [403, '{"id":1}', 401], [502, '{"id":1}', 503],
    [200, JSON.stringify({ id: 1, text: 'x'.repeat(600_000) }), 401]
  ]

  t.equal((await testClient(app).get(await scriptedCallback(client))).statusCode, 400)
  for (const [status, body, expected] of answers) {
    provider.user = (_request, reply) => reply.code(status).type('application/json').send(body)
    t.equal((await signInAt(client)).statusCode, expected, `${status} ${body.slice(0, 30)}`)
  }
  t.equal(await whoIs(client), null)
})

t.test("the redirect's iss is checked where the issuer is given", async (t) => {
  async function statusWith (more) {
    const { client } = await site(t, more)
    return (await client.get(`${await scriptedCallback(client)}&iss=https://id.example`)).statusCode
  }

  t.equal(await statusWith({}), 302)
  t.equal(await statusWith({ issuer: 'https://id.example' }), 302)
  t.equal(await statusWith({ issuer: 'https://other.example' }), 401)
})

t.test('a token endpoint may answer with a form, and with an error under the status 200', async (t) => {
  const advance = clock(t)
  const { app, client, provider, log } = await site(t, { keepTokens: true })
  app.get('/token', async (request) => ({ token: await providerToken(request) }))

  provider.answer = async () => ({ error: 'bad_verification_code' })
  t.equal((await signInAt(client)).statusCode, 401)
  t.match(log.text(), 'bad_verification_code')

  provider.answer = async () => ({ access_token: 'a\nsecret' })
  t.not((await signInAt(client)).statusCode, 302)
  t.notMatch(log.text(), 'nsecret')

  provider.answer = async () => ({ access_token: 'a', token_type: 'user', expires_in: -1, refresh_token: null })
  t.equal((await signInAt(client)).statusCode, 302)

  provider.answer = async () => 'access_token=abc&scope=&expires_in=60&refresh_token=def'
  await signInAt(client)
  t.same((await client.get('/token')).json(), { token: 'abc' })

  provider.answer = async () => ({ error: 'bad_refresh_token' })
  advance(61_000)
  t.same((await client.get('/token')).json(), { token: null })
})

t.test("the manual's recipe signs in at a provider that answers as GitHub's documents say", async (t) => {
  const provider = await startScriptedProvider(t, {
    acceptsClient: (call) => call.client_secret === 'secret',
    answer: async () => ({ access_token: 'gho_1', scope: 'repo,gist', token_type: 'bearer' }),
    user: async () => ({ id: 583231, login: 'octocat' })
  })
  const sample = sampleOf('oauth2.md', 'oauth2Login(')
    .replace(/https:\/\/(api\.)?github\.com(\/login\/oauth)?/g, provider.url).replace('/access_token', '/token')
  const users = { findByName: async (name) => name === 'github:583231' ? { name } : null }
  let login
  const app = { register: (_plugin, { security }) => { [login] = security.authenticators } }
  await runSample(sample, { app, servlet: null, oauth2Login, users, process: { env: { GITHUB_SECRET: 'secret' } } })
  const { client } = await siteWith(t, login)

  await signInAt(client, {}, 'github')

  t.match(await whoIs(client), { name: 'github:583231' })
})

t.test('mistaken options are refused', async (t) => {
  const provider = { name: 'a', clientId: 'c', ...urlsAt('https://id.example') }

  t.throws(() => oauth2Login({ providers: [{ ...provider, tokenUrl: undefined }] }), /'tokenUrl' must be/)
  t.throws(() => oauth2Login({ providers: [{ ...provider, userInfoUrl: 'http://api.example' }] }), /https:/)
  t.throws(() => oauth2Login({ providers: [{ ...provider, tokenUri: 'x' }] }), /Did you mean 'tokenUrl'/)
  t.throws(() => oauth2Login({ providers: [provider, { ...provider, name: 'b' }] }), /Give 'user'/)
})
