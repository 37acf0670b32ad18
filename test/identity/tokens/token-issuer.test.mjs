import t from 'tap'
import { inMemoryUsers, memoryStore } from 'fastify-servlet'
import { accounts, build, clock, secret, sign, startUpError, status, users, withToken } from '../../support/app.mjs'
import { spyOn } from '../../support/sessions.mjs'

async function issuer (t, jwt) {
  const list = accounts()
  const app = await build(t, {
    jwt: { secret, issuer: 'me', audience: 'api', tokenEndpoint: true, ...jwt },
    users: inMemoryUsers(list)
  })
  app.get('/', async (request) => request.authentication)

  function grant (fields) {
    const headers = { 'content-type': 'application/x-www-form-urlencoded' }
    const payload = new URLSearchParams(fields).toString()
    return app.inject({ method: 'POST', url: '/oauth/token', payload, headers })
  }
  async function seen ({ accessToken }) {
    const response = await app.inject({ url: '/', headers: withToken(accessToken) })
    return response.json()
  }
  return { app, grant, seen, tokens: app.servlet.tokens, ann: list[0] }
}

t.test('an issued token carries the user, and claims cannot replace them', async (t) => {
  const { tokens, ann, seen } = await issuer(t, { rolesClaim: [['a.b', 'roles']], expiresIn: 60_000 })

  const issued = await tokens.issue({ ...ann, authorities: ['read'] }, { tenant: 'acme', sub: 'root', exp: 4e9 })
  const { claims, ...authentication } = await seen(issued)
  t.has(authentication, { name: 'ann', roles: ['ADMIN'], authorities: ['read'] })
  t.equal(claims.tenant, 'acme')
  t.equal(claims.exp - claims.iat, 60)
  t.equal(issued.expiresIn, 60_000)
  t.notMatch(JSON.stringify(claims), 'ann-pw')

  const narrowed = await tokens.issue({ ...ann, authorities: ['read', 'write'] }, { scope: 'read' })
  const { authorities } = await seen(narrowed)
  t.same(authorities, ['read'])

  await t.rejects(tokens.issue({ ...ann, locked: true }), { statusCode: 401 })

  const withoutUsers = await build(t, { jwt: { secret } })
  const accessOnly = await withoutUsers.servlet.tokens.issue(ann)
  t.same(Object.keys(accessOnly), ['accessToken', 'expiresIn'])
})

t.test('refresh reloads the user and rotates, and reuse ends the family', async (t) => {
  const { app, tokens, ann, seen } = await issuer(t)
  const first = await tokens.issue(ann, { tenant: 'acme' })
  const otherDevice = await tokens.issue(ann)

  ann.roles = ['USER']
  const second = await tokens.refresh(first.refreshToken)
  t.has(await seen(second), { roles: ['USER'], claims: { tenant: 'acme' } })
  t.equal(await status(app, '/', withToken(second.refreshToken)), 401, 'a refresh token is no access token')

  for (const token of [second.accessToken, first.refreshToken, second.refreshToken, undefined]) {
    await t.rejects(tokens.refresh(token), { code: 'FST_SERVLET_INVALID_TOKEN' })
  }

  const refreshOtherDevice = () => tokens.refresh(otherDevice.refreshToken)
  const raced = await Promise.allSettled([refreshOtherDevice(), refreshOtherDevice()])
  t.same(raced.map((result) => result.status).sort(), ['fulfilled', 'rejected'])
})

t.test('a refresh token ends with its account, its revocation or its lifetime', async (t) => {
  const advance = clock(t)
  const endings = [
    ({ ann }) => { ann.enabled = false },
    ({ tokens }, token) => tokens.revoke(token),
    ({ app }) => app.servlet.sessions.revoke('ann'),
    () => advance(31 * 86_400_000)
  ]
  for (const end of endings) {
    const made = await issuer(t)
    const { refreshToken } = await made.tokens.issue(made.ann)
    await end(made, refreshToken)
    await t.rejects(made.tokens.refresh(refreshToken), { statusCode: 401 })
  }
})

t.test("the token endpoint gives RFC 6749's replies and errors, under the throttle", async (t) => {
  const { grant, seen } = await issuer(t)
  const rightPassword = { grant_type: 'password', username: 'ann', password: 'ann-pw' }

  const response = await grant(rightPassword)
  t.match(response.headers, { 'cache-control': 'no-store', pragma: 'no-cache' })
  t.match(response.json(), { token_type: 'Bearer', expires_in: 900 })

  const refreshed = await grant({ grant_type: 'refresh_token', refresh_token: response.json().refresh_token })
  const { name } = await seen({ accessToken: refreshed.json().access_token })
  t.equal(name, 'ann')

  const cases = [
    ['', 'invalid_request'],
    [`a=${'x'.repeat(20_000)}`, 'invalid_request'],
    ['grant_type=password&username=ann', 'invalid_request'],
    ['grant_type=password&username=ann&username=bob&password=x', 'invalid_request'],
    ['grant_type=client_credentials', 'unsupported_grant_type'],
    ['grant_type=refresh_token&refresh_token=x', 'invalid_grant'],
    ...Array(5).fill(['grant_type=password&username=ann&password=x', 'invalid_grant'])
  ]
  for (const [fields, error] of cases) t.match(await grant(fields), { statusCode: 400, body: `"error":"${error}"` })

  const throttled = await grant(rightPassword)
  t.match(throttled, { statusCode: 429, headers: { 'retry-after': /^\d+$/ } })
})

t.test('what a token could not carry faithfully is refused', async (t) => {
  const { tokens, ann } = await issuer(t)
  await t.rejects(tokens.issue({ ...ann, authorities: ['read admin'] }), /holds a space/)
  await t.rejects(tokens.issue(ann, 'claims'), /must be an object/)
})

t.test('with refreshExpiresIn: false no refresh token is issued, stored or accepted', async (t) => {
  const { store, calls } = spyOn(memoryStore())
  const before = await build(t, { jwt: { secret }, users, store })
  const { refreshToken } = await before.servlet.tokens.issue({ name: 'ann' })
  const app = await build(t, { jwt: { secret, refreshExpiresIn: false, tokenEndpoint: true }, users, store })
  const grant = async (payload) => (await app.inject({ method: 'POST', url: '/oauth/token', payload })).json()
  calls.length = 0

  const issued = await app.servlet.tokens.issue({ name: 'ann' })
  const granted = await grant({ grant_type: 'password', username: 'ann', password: 'ann-pw' })

  t.same(Object.keys(issued), ['accessToken', 'expiresIn'])
  t.same(Object.keys(granted), ['access_token', 'token_type', 'expires_in'])
  t.same(calls.filter(([method]) => method === 'create'), [])
  t.equal((await grant({ grant_type: 'refresh_token', refresh_token: refreshToken })).error, 'unsupported_grant_type')
  await t.rejects(app.servlet.tokens.refresh(refreshToken), { statusCode: 401 })
})

const payloadOf = (token) => JSON.parse(Buffer.from(token.split('.')[1], 'base64url'))

t.test('one token may have a life of its own', async (t) => {
  const { servlet: { tokens } } = await build(t, { jwt: { secret }, users })

  const issued = await tokens.issue({ name: 'ann' }, {}, undefined, { expiresIn: '30d' })
  const refreshed = await tokens.refresh(issued.refreshToken)

  const { iat, exp } = payloadOf(issued.accessToken)
  t.same([issued.expiresIn, exp - iat, refreshed.expiresIn], [2_592_000_000, 2_592_000, 900_000])
  await t.rejects(tokens.issue({ name: 'ann' }, {}, undefined, { expiresIn: 'long' }), /'expiresIn' must be/)
  await t.rejects(tokens.issue({ name: 'ann' }, {}, undefined, { exp: 1 }), /unknown option 'exp'/)
})

t.test("authoritiesClaim reads and writes Spring's list", async (t) => {
  const app = await build(t, { jwt: { secret, authoritiesClaim: 'auth' } })
  app.get('/', async ({ authentication: { roles, authorities } }) => ({ roles, authorities }))
  const user = { name: 'ann', roles: ['CLERK'], authorities: ['ROLE_ADMIN', 'read', 'write'] }
  const listIn = async (claims) => payloadOf((await app.servlet.tokens.issue(user, claims)).accessToken).auth

  const response = await app.inject({ url: '/', headers: withToken(await sign({ auth: 'ROLE_USER ADMIN' })) })

  t.same(response.json(), { roles: ['USER'], authorities: ['ROLE_USER', 'ADMIN'] })
  t.same(await listIn({ auth: 'ROLE_OWNER' }), ['ROLE_CLERK', 'ROLE_ADMIN', 'read', 'write'])
  t.same(await listIn({ scope: 'read' }), ['ROLE_CLERK', 'read'])
  for (const authoritiesClaim of ['scope', 'scp', 'roles']) {
    t.match(await startUpError({ jwt: { secret, authoritiesClaim } }), { message: /must differ/ })
  }
})
