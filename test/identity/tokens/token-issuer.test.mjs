import t from 'tap'
import { inMemoryUsers } from 'fastify-servlet'
import { accounts, build, clock, secret, status, withToken } from '../../support/app.mjs'

async function issuer (t, jwt) {
  const list = accounts()
  const app = await build(t, { jwt: { secret, issuer: 'me', audience: 'api', tokenEndpoint: true, ...jwt }, users: inMemoryUsers(list) })
  app.get('/', async (request) => request.authentication)
  const grant = (fields) => app.inject({ method: 'POST', url: '/oauth/token', payload: new URLSearchParams(fields).toString(), headers: { 'content-type': 'application/x-www-form-urlencoded' } })
  return { app, grant, tokens: app.servlet.tokens, ann: list[0], seen: async ({ accessToken }) => (await app.inject({ url: '/', headers: withToken(accessToken) })).json() }
}

t.test('an issued token carries the user, and claims cannot replace them', async (t) => {
  const { tokens, ann, seen } = await issuer(t, { rolesClaim: [['a.b', 'roles']], expiresIn: 60_000 })
  const issued = await tokens.issue({ ...ann, authorities: ['read'] }, { tenant: 'acme', sub: 'root', exp: 4e9 })
  const { claims, ...authentication } = await seen(issued)
  t.has(authentication, { name: 'ann', roles: ['ADMIN'], authorities: ['read'] })
  t.same([claims.tenant, claims.exp - claims.iat, issued.expiresIn], ['acme', 60, 60_000])
  t.notMatch(JSON.stringify(claims), 'ann-pw')
  t.same((await seen(await tokens.issue({ ...ann, authorities: ['read', 'write'] }, { scope: 'read' }))).authorities, ['read'])
  await t.rejects(tokens.issue({ ...ann, locked: true }), { statusCode: 401 })
  t.same(Object.keys(await (await build(t, { jwt: { secret } })).servlet.tokens.issue(ann)), ['accessToken', 'expiresIn'])
})

t.test('refresh reloads the user and rotates, and reuse ends the family', async (t) => {
  const { app, tokens, ann, seen } = await issuer(t)
  const first = await tokens.issue(ann, { tenant: 'acme' })
  const otherDevice = await tokens.issue(ann)
  ann.roles = ['USER']
  const second = await tokens.refresh(first.refreshToken)
  t.has(await seen(second), { roles: ['USER'], claims: { tenant: 'acme' } })
  t.equal(await status(app, '/', withToken(second.refreshToken)), 401, 'a refresh token is no access token')
  for (const token of [second.accessToken, first.refreshToken, second.refreshToken, undefined]) await t.rejects(tokens.refresh(token), { code: 'FST_SERVLET_INVALID_TOKEN' })
  const raced = await Promise.allSettled([tokens.refresh(otherDevice.refreshToken), tokens.refresh(otherDevice.refreshToken)])
  t.same(raced.map((result) => result.status).sort(), ['fulfilled', 'rejected'])
})

t.test('a refresh token ends with its account, its revocation or its lifetime', async (t) => {
  const advance = clock(t)
  const endings = [({ ann }) => { ann.enabled = false }, ({ tokens }, token) => tokens.revoke(token), ({ app }) => app.servlet.sessions.revoke('ann'), () => advance(31 * 86_400_000)]
  for (const end of endings) {
    const made = await issuer(t)
    const { refreshToken } = await made.tokens.issue(made.ann)
    await end(made, refreshToken)
    await t.rejects(made.tokens.refresh(refreshToken), { statusCode: 401 })
  }
})

t.test("the token endpoint gives RFC 6749's replies and errors, under the throttle", async (t) => {
  const { grant, seen } = await issuer(t)
  const response = await grant({ grant_type: 'password', username: 'ann', password: 'ann-pw' })
  t.match(response.headers, { 'cache-control': 'no-store', pragma: 'no-cache' })
  t.match(response.json(), { token_type: 'Bearer', expires_in: 900 })
  const refreshed = await grant({ grant_type: 'refresh_token', refresh_token: response.json().refresh_token })
  t.equal((await seen({ accessToken: refreshed.json().access_token })).name, 'ann')
  const cases = [
    ['', 'invalid_request'], [`a=${'x'.repeat(20_000)}`, 'invalid_request'], ['grant_type=password&username=ann', 'invalid_request'], ['grant_type=password&username=ann&username=bob&password=x', 'invalid_request'],
    ['grant_type=client_credentials', 'unsupported_grant_type'], ['grant_type=refresh_token&refresh_token=x', 'invalid_grant'],
    ...Array(5).fill(['grant_type=password&username=ann&password=x', 'invalid_grant'])
  ]
  for (const [fields, error] of cases) t.match(await grant(fields), { statusCode: 400, body: `"error":"${error}"` })
  t.match(await grant({ grant_type: 'password', username: 'ann', password: 'ann-pw' }), { statusCode: 429, headers: { 'retry-after': /^\d+$/ } })
})

t.test('what a token could not carry faithfully is refused', async (t) => {
  const { tokens, ann } = await issuer(t)
  await t.rejects(tokens.issue({ ...ann, authorities: ['read admin'] }), /holds a space/)
  await t.rejects(tokens.issue(ann, 'claims'), /must be an object/)
})
