import t from 'tap'
import { introspection } from 'fastify-servlet/oidc'
import { build, captureLog, clock, ok, status, withPassword, withToken } from '../../support/app.mjs'
import { startProvider } from '../../support/identity-provider.mjs'
import { CLIENT, now, startScriptedProvider } from '../../support/scripted-provider.mjs'

async function api (t, options) {
  const log = captureLog()
  const app = await build(t, { security: { authenticators: [introspection(options)] } }, { logger: log.logger })
  app.get('/', async (request) => ({ ...request.authentication, token: request.accessToken() }))
  app.get('/read', { config: { auth: { authorities: ['read'] } } }, ok)
  app.get('/admin', { config: { auth: { roles: ['ADMIN'] } } }, ok)
  const get = (token, url = '/') => app.inject({ url, headers: withToken(token) })
  return { app, log, get, statusOf: async (token, url) => (await get(token, url)).statusCode }
}

/** Every token is active there, with `provider.said` added. */
async function scripted (t, more = {}) {
  const introspect = async () => ({ active: true, sub: 'ann', aud: 'api', ...provider.said })
  const provider = await startScriptedProvider(t, { introspect })
  return { provider, ...await api(t, { url: `${provider.url}/introspect`, ...CLIENT, audience: 'api', ...more }) }
}

t.test("oidc-provider's opaque token passes until it is revoked and the cache has run out", async (t) => {
  const advance = clock(t)
  const provider = await startProvider(t, 'staff', 'http://localhost')
  const { issuer, clientId, clientSecret } = provider.options
  const { get, statusOf } = await api(t, { issuer, clientId, clientSecret, audience: 'urn:orders' })
  const token = await provider.accessToken('urn:orders')

  t.match((await get(token)).json(), { name: 'shop', scheme: 'bearer', authorities: ['read'], token })
  t.equal(await statusOf(token, '/read'), 200)
  t.match(await get(token, '/admin'), { statusCode: 403, headers: { 'www-authenticate': 'insufficient_scope' } })
  t.match(await get('unknown'), { statusCode: 401, headers: { 'www-authenticate': 'error="invalid_token"' } })
  t.equal(await statusOf(await provider.accessToken('urn:other')), 401)

  const headers = withPassword(clientId, clientSecret)
  await fetch(`${issuer}/token/revocation`, { method: 'POST', body: new URLSearchParams({ token }), headers })
  t.equal(await statusOf(token), 200)
  advance(60_001)
  t.equal(await statusOf(token), 401)
})

t.test('parallel requests ask once, and no answer is used beyond exp', async (t) => {
  const advance = clock(t)
  const { provider, statusOf } = await scripted(t, { cache: { maxAge: '1h' } })
  provider.said = { exp: now() + 30 }

  t.same(await Promise.all([statusOf('a'), statusOf('a'), statusOf('a')]), [200, 200, 200])
  t.equal(await statusOf('a'), 200)
  t.equal(provider.calls.length, 1)

  advance(30_000)
  t.equal(await statusOf('a'), 401)
})

t.test('the cache is bounded, and can be turned off', async (t) => {
  async function callsFor (cache, tokens) {
    const { provider, statusOf } = await scripted(t, { cache })
    for (const token of tokens) await statusOf(token)
    return provider.calls.map(({ token }) => token).join('')
  }

  t.equal(await callsFor({}, 'abcdefa'), 'abcdef')
  t.equal(await callsFor({ maxEntries: 4 }, 'abcdefa'), 'abcdefa')
  t.equal(await callsFor({ maxAge: 0 }, 'aa'), 'aa')
})

t.test('an active token that is not for this use is refused', async (t) => {
  const { provider, statusOf } = await scripted(t, { cache: { maxAge: 0 } })
  const refused = [
    { active: false }, { exp: now() - 1 }, { exp: 'soon' }, { nbf: now() + 120 },
    { aud: ['other'] }, { aud: undefined },
    { token_type: 'refresh_token' }, { token_use: 'refresh_token' }, { typ: 'Refresh' }, { typ: 'ID' },
    { token_type: 'urn:ietf:params:oauth:token-type:refresh_token' }, { token_type: 'DPoP' },
    { cnf: { jkt: 'thumbprint' } }, { sub: undefined }, { sub: '', client_id: 'shared' }
  ]

  for (const said of refused) {
    provider.said = said
    t.equal(await statusOf('a'), 401, JSON.stringify(said))
  }
})

t.test('name, roles and scopes come from the answer, and a scope is no role', async (t) => {
  const { provider, get, statusOf } = await scripted(t, { cache: { maxAge: 0 }, audience: false })

  provider.said = { sub: undefined, user_name: 'bob', client_id: 'app', aud: undefined, scope: 'read ROLE_ADMIN' }
  t.match((await get('a')).json(), { name: 'bob', authorities: { length: 1, 0: 'read' } })
  t.equal(await statusOf('a', '/admin'), 403)

  provider.said = { roles: ['ADMIN'], exp: null, cnf: null, sub: null, username: 'bob' }
  t.equal(await statusOf('a', '/admin'), 200)
})

t.test('validate runs on every request, cached or not', async (t) => {
  const { app } = await scripted(t, { validate: ({ sub }, { headers }) => sub === headers['x-user'] })

  t.equal(await status(app, '/', { ...withToken('a'), 'x-user': 'ann' }), 200)
  t.equal(await status(app, '/', { ...withToken('a'), 'x-user': 'bob' }), 401)
})

t.test('what cannot be a token is refused without asking', async (t) => {
  const { app, provider, statusOf } = await scripted(t)

  t.same([await statusOf(''), await statusOf('a b'), await statusOf('a'.repeat(16_385))], [401, 401, 401])
  const without = await app.inject('/')
  t.equal(without.json().code, 'FST_SERVLET_UNAUTHENTICATED')
  t.equal(without.headers['www-authenticate'], 'Bearer realm="api"')
  t.same(provider.calls, [])
})

t.test('a provider that is down, slow, confused or refuses us is a 503, which is not remembered', async (t) => {
  const { provider, statusOf, log } = await scripted(t, { timeout: 300 })
  const { introspect } = provider
  const faults = [
    () => new Promise(() => {}),
    (token, reply) => reply.code(500).send({ error: 'server_error', token }),
    (token, reply) => reply.code(401).send({ error: 'invalid_client', token }),
    async (token) => ({ active: 'true', sub: 'ann', aud: 'api', token }),
    async (token) => `<html>${token}`
  ]

  for (const fault of faults) {
    provider.introspect = fault
    t.equal(await statusOf('the-token'), 503)
  }
  provider.introspect = introspect
  t.equal(await statusOf('the-token'), 200)
  await provider.stop()
  t.same([await statusOf('the-token'), await statusOf('another')], [200, 503])
  t.notMatch(log.text(), /the-token|SE~cret/)
})

t.test('mistaken options are refused', async (t) => {
  const options = { url: 'https://id.example/introspect', ...CLIENT, audience: 'api' }

  t.throws(() => introspection({ ...options, audience: undefined }), /audience: false/)
  t.throws(() => introspection({ ...options, url: undefined }), /give 'issuer' or 'url'/)
  t.throws(() => introspection({ ...options, url: 'http://id.example' }), /allowHttp/)
  t.throws(() => introspection({ ...options, discoveryUrl: 'https://id.example' }), /Remove 'discoveryUrl'/)
  t.throws(() => introspection({ ...options, cache: { ttl: 5 } }), /unknown option 'ttl'/)
})
