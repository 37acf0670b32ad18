import { generateKeyPairSync } from 'node:crypto'
import { decodeProtectedHeader } from 'jose'
import t from 'tap'
import { bearer } from 'fastify-servlet'
import { oidcLogin } from 'fastify-servlet/oidc'
import { testClient } from 'fastify-servlet/testing'
import {
  build, captureLog, listen, ok, secret, server, sign, startUpError, status, withToken
} from '../../support/app.mjs'
import { callbackFor, startProvider } from '../../support/identity-provider.mjs'

const { publicKey, privateKey } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
const signed = (claims, header) => sign(claims, { alg: 'ES256', key: privateKey, ...header })

const keyHost = server(t)
keyHost.get('/keys', async () => ({ keys: [publicKey.export({ format: 'jwk' })] }))
const KEYS = {
  provider: { jwksUri: `${await listen(keyHost)}/keys`, audience: false },
  pem: { publicKey: publicKey.export({ type: 'spki', format: 'pem' }) }
}

async function api (t, jwt) {
  const log = captureLog('warn')
  const app = await build(t, { jwt }, { logger: log.logger })
  app.get('/', async (request) => request.authentication.roles)
  const get = async (claims, header) => app.inject({ url: '/', headers: withToken(await signed(claims, header)) })
  return { app, log, get, rolesOf: async (claims) => (await get(claims)).json() }
}

t.test("a provider's string is not split at spaces, unless they can only be separators", async (t) => {
  const { rolesOf } = await api(t, { ...KEYS.provider, rolesClaim: ['roles', 'scope', 'scp', 'app.scope'] })
  const cases = [
    [{ roles: 'Helpdesk Admin' }, ['Helpdesk Admin']],
    [{ roles: 'Helpdesk\tAdmin' }, ['Helpdesk\tAdmin']],
    [{ roles: 'Helpdesk Admin, Staff,' }, ['Helpdesk Admin', 'Staff']],
    [{ roles: 'ROLE_Helpdesk Admin' }, ['Helpdesk Admin']],
    [{ roles: 'ROLE_A ROLE_B,ROLE_C' }, ['A', 'B', 'C']],
    [{ scope: 'read write', scp: 'a b' }, ['read', 'write', 'a', 'b']],
    [{ app: { scope: 'Helpdesk Admin' } }, ['Helpdesk Admin']]
  ]
  for (const [claims, roles] of cases) t.same(await rolesOf(claims), roles)
})

t.test('a string that was left whole is logged once, without its content', async (t) => {
  const { log, rolesOf } = await api(t, KEYS.provider)
  await rolesOf({ roles: 'Admin, Staff' })
  t.same(log.lines, [])
  for (const roles of ['Helpdesk Admin', 'Domain Users']) await rolesOf({ roles })
  t.match(log.lines, { length: 1, 0: { claim: 'roles', msg: /rolesSeparator/ } })
  t.notMatch(log.text(), 'Helpdesk')
})

t.test('rolesSeparator says what splits, and a key of our own splits at spaces and commas', async (t) => {
  const cases = [
    [KEYS.pem, undefined, ['A', 'B', 'C|D']],
    [KEYS.pem, false, ['A B, C|D']],
    [KEYS.provider, '|', ['A B, C', 'D']],
    [KEYS.provider, [' ', ','], ['A', 'B', 'C|D']],
    [KEYS.provider, /[,|]/, ['A B', 'C', 'D']]
  ]
  for (const [keys, rolesSeparator, roles] of cases) {
    const { log, rolesOf } = await api(t, { ...keys, rolesSeparator })
    t.same(await rolesOf({ roles: 'A B, C|D' }), roles)
    t.same(log.lines, [])
  }
  for (const rolesSeparator of ['', [], [',', ''], /\s*/, true, null]) {
    const error = await startUpError({ jwt: { secret, rolesSeparator } })
    t.match(error, { code: 'FST_SERVLET_INVALID_DECLARATION', message: 'rolesSeparator' })
  }
})

t.test('tokenType demands its typ header, and issued tokens have it', async (t) => {
  const { get } = await api(t, { ...KEYS.provider, tokenType: 'at+jwt' })
  const cases = [['at+jwt', 200], ['application/AT+JWT', 200], ['JWT', 401], [undefined, 401], ['text/at+jwt', 401]]
  for (const [typ, expected] of cases) {
    const response = await get({}, { typ })
    t.equal(response.statusCode, expected, String(typ))
  }

  const { app } = await api(t, { secret, tokenType: 'shop+jwt' })
  const { accessToken } = await app.servlet.tokens.issue({ name: 'ann' })
  t.same(decodeProtectedHeader(accessToken), { alg: 'HS256', typ: 'shop+jwt' })
  t.equal(await status(app, '/', withToken(accessToken)), 200)
})

async function signedInAtProvider (t, change) {
  const { options } = await startProvider(t, 'staff', 'http://localhost')
  const jwt = [{ issuer: options.issuer, audience: options.clientId }, { issuer: 'me', secret }]
  const login = oidcLogin({ providers: [{ ...options, ...change }], origin: 'http://localhost' })
  const app = await build(t, { session: true, jwt, security: { authenticators: [bearer(), login] } })
  app.get('/', async (request) => request.authentication)
  const client = testClient(app)
  await client.get(await callbackFor(client))
  return { app, client, jwt, authentication: (await client.get('/')).json() }
}

t.test('the ID token of a sign-in here is no bearer token, on any process', async (t) => {
  const { app, client, jwt } = await signedInAtProvider(t)
  const logout = await client.post('/logout')
  const idToken = new URL(logout.headers.location).searchParams.get('id_token_hint')
  const apiOnly = await build(t, { jwt })
  apiOnly.get('/', ok)

  for (const target of [app, apiOnly]) {
    const response = await target.inject({ url: '/', headers: withToken(idToken) })
    t.match(response.json(), { statusCode: 401, message: 'not an access token' })
  }
})

t.test('the claims of such an ID token do not taint a token of ours', async (t) => {
  const { app, client, authentication } = await signedInAtProvider(t)
  await client.post('/logout')

  const { accessToken } = await app.servlet.tokens.issue({ name: 'ann' }, authentication.claims)

  t.equal(await status(app, '/', withToken(accessToken)), 200)
})

t.test('an ID token that a client got for itself passes, and so does an access token of our sign-in', async (t) => {
  const { nonce } = (await signedInAtProvider(t)).authentication.claims
  const { get } = await api(t, KEYS.provider)
  const cases = [
    [{ token_use: 'id', nonce: 'n-0S6_WzA2Mj', at_hash: 'x' }],
    [{ azp: 'mobile' }],
    [{ nonce, typ: 'Bearer' }],
    [{ nonce, token_use: 'access' }],
    [{ nonce }, { typ: 'at+jwt' }]
  ]
  for (const [claims, header] of cases) {
    const response = await get(claims, header)
    t.equal(response.statusCode, 200)
  }
})

t.test("oidcLogin reads a provider's role string in the same way", async (t) => {
  for (const [rolesSeparator, roles] of [[undefined, ['Helpdesk Admin']], [' ', ['Helpdesk', 'Admin']]]) {
    const { authentication } = await signedInAtProvider(t, { rolesSeparator, scope: 'openid roles' })
    t.same(authentication.roles, roles)
  }
})
