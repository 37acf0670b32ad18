import { generateKeyPairSync, randomUUID } from 'node:crypto'
import servlet from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { captureLog, listen, open, server, sign } from './app.mjs'

export const CLIENT = { clientId: '12-ab.apps.example', clientSecret: 'SE~cret-a_b' }
export const keys = generateKeyPairSync('rsa', { modulusLength: 2048 })
export const now = () => Math.floor(Date.now() / 1000)

/**
 * An OAuth 2 and OpenID provider on loopback that does as a test says, for what no sound provider can be made to do.
 * Its fields may be changed at any time. A code spells out the claims of its ID token.
 */
export async function startScriptedProvider (t, script = {}) {
  const app = server(t)
  const provider = {
    metadata: () => ({}),
    claims: {},
    jwk: {},
    acceptsClient: () => true,
    answer: async (tokens) => tokens,
    introspect: async () => ({ active: false }),
    user: async () => ({ id: 7 }),
    /** What the token and the introspection endpoints were sent. */
    calls: [],
    sign (claims, header = {}) {
      const all = { iss: provider.issuer, aud: CLIENT.clientId, iat: now(), ...claims }
      return sign(all, { alg: 'RS256', kid: 'k', key: keys.privateKey, ...header })
    },
    logoutToken (claims, header) {
      const events = { 'http://schemas.openid.net/event/backchannel-logout': {} }
      return provider.sign({ sub: undefined, jti: randomUUID(), events, ...claims }, { typ: 'logout+jwt', ...header })
    },
    ...script
  }

  async function checkClient ({ headers, body }, reply) {
    const call = { basic: headers.authorization && atob(headers.authorization.slice(6)), ...body }
    provider.calls.push(call)
    if (!provider.acceptsClient(call)) return reply.code(401).send({ error: 'invalid_client' })
  }
  app.addContentTypeParser('*', { parseAs: 'string' }, async (_, body) => Object.fromEntries(new URLSearchParams(body)))
  app.get('/*', async () => ({
    issuer: provider.issuer,
    authorization_endpoint: `${provider.url}/authorize`,
    end_session_endpoint: `${provider.url}/end`,
    token_endpoint: `${provider.url}/token`,
    introspection_endpoint: `${provider.url}/introspect`,
    jwks_uri: `${provider.url}/keys`,
    ...provider.metadata(provider)
  }))
  app.get('/keys', async () => ({ keys: [{ ...keys.publicKey.export({ format: 'jwk' }), kid: 'k', ...provider.jwk }] }))
  app.get('/user', (request, reply) => provider.user(request, reply))
  app.post('/introspect', { preHandler: checkClient }, ({ body }, reply) => provider.introspect(body.token, reply))
  app.post('/token', { preHandler: checkClient }, async ({ body }, reply) => {
    const serial = provider.calls.length
    const tokens = { token_type: 'Bearer', access_token: `access-${serial}`, refresh_token: `refresh-${serial}` }
    const idToken = body.code && await provider.sign({ ...JSON.parse(body.code), ...provider.claims })
    return provider.answer({ ...tokens, expires_in: 300, id_token: idToken }, body, reply)
  })
  provider.url = await listen(app)
  provider.issuer ??= provider.url
  provider.options = { name: 'corp', issuer: provider.issuer, ...CLIENT }
  provider.stop = () => app.close()
  return provider
}

/** Begins a sign-in, and gives the path that a scripted provider would send the browser back to. */
export async function scriptedCallback (client, claims = {}, name = 'corp') {
  const start = await client.get(`/oauth2/authorization/${name}`)
  if (start.statusCode !== 302) throw new Error(`The sign-in began with ${start.statusCode}`)
  const { searchParams } = new URL(start.headers.location)
  const code = JSON.stringify({ nonce: searchParams.get('nonce'), ...claims })
  return `/login/oauth2/code/${name}?${new URLSearchParams({ state: searchParams.get('state'), code })}`
}

export async function signInAt (client, claims, name) {
  return client.get(await scriptedCallback(client, claims, name))
}

/** An application with these authenticators. `/me` gives the authentication, or null. */
export async function siteWith (t, authenticators, { before, ...options } = {}) {
  const log = captureLog()
  const security = { authenticators: [authenticators].flat() }
  const app = server(t, { logger: log.logger })
  await before?.(app)
  await app.register(servlet, { session: true, security, ...options })
  app.get('/me', open, async ({ authentication }) => ({ authentication }))
  app.post('/renew', (request) => request.login({ name: request.principal.name }))
  app.get('/orders', async ({ principal }, reply) => {
    const logout = '<form method="post" action="/logout"><button>Out</button></form>'
    return reply.type('text/html').send(`<p>Orders of ${principal.name}</p>${logout}`)
  })
  return { app, log, client: testClient(app) }
}

/** Moves the client to a new session, by `request.login()`. */
export async function renew (client) {
  const { statusCode } = await client.inject({ method: 'POST', url: '/renew' })
  if (statusCode !== 200) throw new Error(`The renewal gave ${statusCode}`)
}

export async function whoIs (client) {
  return (await client.get('/me')).json().authentication
}
