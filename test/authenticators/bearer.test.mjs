import { generateKeyPairSync } from 'node:crypto'
import t from 'tap'
import { bearer } from 'fastify-servlet'
import { build, captureLog, clock, open, secret, sign, startUpError, status, whoami, withToken } from '../support/app.mjs'

async function api (t, jwt, more, serverOptions) {
  const app = await build(t, { jwt, ...more }, serverOptions)
  return app.all('/', async (request) => request.authentication).get('/open', open, whoami).get('/relay', open, async (request) => ({ token: request.accessToken(), url: request.url }))
}

const seenBy = async (app, claims) => (await app.inject({ url: '/', headers: withToken(await sign(claims)) })).json()
const now = () => Math.floor(Date.now() / 1000)

t.test('a token gives a frozen authentication without the token in it', async (t) => {
  const app = await api(t, { secret })
  app.get('/frozen', async ({ authentication: a }) => [a, a.roles, a.principal, a.claims, a.claims.deep].every(Object.isFrozen))
  const token = await sign({ roles: ['ROLE_A', 'B'], scope: 'read write', scp: ['admin'], deep: { a: 1 } })
  const response = await app.inject({ url: '/', headers: { authorization: `bEaReR  ${token}` } })
  t.has(response.json(), { name: 'ann', principal: { name: 'ann' }, roles: ['A', 'B'], authorities: ['read', 'write', 'admin'], scheme: 'bearer' })
  t.notMatch(response.body, token.split('.')[2])
  t.equal((await app.inject({ url: '/frozen', headers: withToken(token) })).json(), true)
  t.same([(await app.inject({ url: '/relay', headers: withToken(token) })).json().token, (await app.inject('/relay')).json().token], [token, null])
})

t.test('any bad token is a 401 with a challenge, and anonymous on a permitAll route', async (t) => {
  const app = await api(t, { secret, issuer: 'me', audience: 'api', algorithms: ['HS256'] })
  const good = { iss: 'me', aud: 'api' }
  const valid = await sign(good)
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
  const [head, payload, signature] = valid.split('.')
  t.equal(await status(app, '/', withToken(valid)), 200)
  const bad = {
    expired: await sign({ ...good, exp: now() - 1 }),
    early: await sign({ ...good, nbf: now() + 60 }),
    endless: await sign({ ...good, exp: undefined }),
    'exp as text': await sign({ ...good, exp: '9999999999' }),
    nameless: await sign({ ...good, sub: undefined }),
    'empty name': await sign({ ...good, sub: '' }),
    'no issuer': await sign({ aud: 'api' }),
    'no audience': await sign({ iss: 'me' }),
    'empty audience': await sign({ iss: 'me', aud: [] }),
    'other issuer': await sign({ ...good, iss: 'you' }),
    'other audience': await sign({ ...good, aud: ['web'] }),
    'other key': await sign(good, { key: Buffer.alloc(32) }),
    'other algorithm': await sign(good, { alg: 'HS512' }),
    'a logout token': await sign(good, { typ: 'logout+jwt' }),
    'bound to a key': await sign({ ...good, cnf: { jkt: 'x' } }),
    'alg none': `${part({ alg: 'none' })}.${payload}.`,
    'a known signature on other claims': `${head}.${part({ ...good, sub: 'root', exp: now() + 60 })}.${signature}`,
    'null payload': `${head}.${part(null)}.${signature}`,
    garbage: 'a"b.c',
    empty: '',
    long: 'a'.repeat(20_000)
  }
  for (const [name, token] of Object.entries(bad)) {
    t.match(await app.inject({ url: '/', headers: withToken(token) }), { statusCode: 401, headers: { 'www-authenticate': /^Bearer realm="api", error="invalid_token", error_description="[\w ]+"$/ } }, name)
    t.equal((await app.inject({ url: '/open', headers: withToken(token) })).json().name, null)
  }
  t.equal((await app.inject('/')).headers['www-authenticate'], 'Bearer realm="api"')
})

t.test('a token that was seen before still expires', async (t) => {
  const advance = clock(t)
  const app = await api(t, { secret, clockTolerance: 30_000 })
  const headers = withToken(await sign({ exp: now() + 60 }))
  const statuses = []
  for (const step of [0, 80_000, 11_000]) statuses.push(await status(app, '/', advance(step) ?? headers))
  t.same(statuses, [200, 200, 401])
})

t.test('a public key verifies its own algorithms only', async (t) => {
  for (const [alg, type, options] of [['RS256', 'rsa', { modulusLength: 2048 }], ['PS384', 'rsa', { modulusLength: 2048 }], ['ES256', 'ec', { namedCurve: 'P-256' }], ['EdDSA', 'ed25519']]) {
    const keys = generateKeyPairSync(type, options)
    const publicKey = keys.publicKey.export({ type: 'spki', format: 'pem' })
    const app = await api(t, { publicKey })
    t.equal(await status(app, '/', withToken(await sign({}, { alg, key: keys.privateKey }))), 200, alg)
    t.equal(await status(app, '/', withToken(await sign({}, { key: Buffer.from(publicKey) }))), 401, 'the public key is no HMAC secret')
    await t.rejects(app.servlet.tokens.issue({ name: 'ann' }), { code: 'FST_SERVLET_NOT_CONFIGURED' })
    const issuer = await api(t, { privateKey: keys.privateKey.export({ type: 'pkcs8', format: 'pem' }) })
    t.equal(await status(app, '/', withToken((await issuer.servlet.tokens.issue({ name: 'ann' })).accessToken)), 200)
  }
})

t.test('roles come from literal keys, dotted paths and arrays of keys, merged', async (t) => {
  const app = await api(t, { secret, nameClaim: 'email', rolesClaim: ['cognito:groups', 'https://shop.example/roles', 'realm_access.roles', ['resource_access', 'my.app', 'roles'], 'constructor.name'] })
  const claims = { email: 'a@b', 'cognito:groups': 'A B,C', 'https://shop.example/roles': ['D', 7], realm_access: { roles: ['E', 'A'] }, resource_access: { 'my.app': { roles: ['F'] }, other: { roles: ['X'] } }, roles: ['X'] }
  const { name, roles } = await seenBy(app, claims)
  t.same([name, roles], ['a@b', ['A', 'B', 'C', 'D', 'E', 'F']])
})

t.test('validate and principal run on every request', async (t) => {
  const app = await api(t, {
    secret,
    validate: async (claims, request) => claims.tenant === 'throw' ? Promise.reject(new Error('secret')) : claims.tenant === request.hostname || claims.tenant,
    principal: (claims, request) => ({ name: claims.sub, page: request.query.page })
  })
  const headers = withToken(await sign({ tenant: 'a.example' }))
  for (const page of ['1', '2']) t.same((await app.inject({ url: `/?page=${page}`, headers: { ...headers, host: 'a.example' } })).json().principal, { name: 'ann', page })
  t.equal(await status(app, '/', { ...headers, host: 'b.example' }), 401, 'only true accepts')
  t.match(await seenBy(app, { tenant: 'throw' }), { statusCode: 401, message: 'not valid here' })
})

t.test("a principal of the application's class keeps its methods, and never shows a password", async (t) => {
  class Account {
    constructor (fields) { Object.assign(this, fields) }
    greet () { return `hello ${this.name}` }
  }
  const app = await api(t, { secret, principal: ({ sub }) => new Account(sub === 'ann' ? { name: sub } : { name: sub, manager: new Account({ name: 'ann', password: 'x' }) }) })
  app.get('/greet', async ({ principal }) => principal.greet())
  t.equal((await app.inject({ url: '/greet', headers: withToken(await sign({})) })).body, 'hello ann')
  t.same((await seenBy(app, { sub: 'bob' })).principal, { name: 'bob', manager: { name: 'ann' } })
})

t.test('several issuers each have their own key', async (t) => {
  const other = Buffer.alloc(32, 1)
  const app = await api(t, [{ secret, issuer: 'a' }, { secret: other, issuer: 'b' }])
  const tokens = [await sign({ iss: 'a' }), await sign({ iss: 'b' }, { key: other }), await sign({ iss: 'b' }), await sign({ iss: 'c' })]
  t.same(await Promise.all(tokens.map((token) => status(app, '/', withToken(token)))), [200, 200, 401, 401])
})

t.test('a token in a cookie is under the CSRF check, and one in the header is not', async (t) => {
  const app = await api(t, { secret }, { security: { authenticators: [bearer({ cookie: 'jwt' })] } })
  const token = await sign({})
  const crossSite = { cookie: `jwt=${token}`, 'sec-fetch-site': 'cross-site' }
  t.same([await status(app, '/', crossSite), await status(app, '/', crossSite, 'POST'), await status(app, '/', { ...crossSite, ...withToken(token) }, 'POST')], [200, 403, 200])
})

t.test('a token in the query needs opting in, and stays out of the log', async (t) => {
  const log = captureLog()
  const app = await api(t, { secret }, { security: { authenticators: [bearer({ query: true })] } }, { logger: log.logger })
  const token = await sign({})
  t.same((await app.inject(`/relay?a=%201&access%5Ftoken=${token}`)).json(), { token, url: '/relay?a=%201' })
  t.same([await status(app, `/none?access_token=${token}`), await status(app, `/a%2Fb?access_token=${token}`), await status(app, `/?access_token=${token}`, withToken(token))], [404, 400, 400])
  t.equal((await app.inject(`/?access_token=${token}`)).headers['cache-control'], 'private')
  t.notMatch(log.text(), token)
  t.equal(await status(await api(t, { secret }), `/?access_token=${token}`), 401)
})

t.test('a mistaken jwt option stops start-up', async (t) => {
  const weak = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ type: 'spki', format: 'pem' })
  const cases = [
    [{ secret: undefined, issuer: 'https://id.example', audience: 'a' }, 'environment variable'], [{ secret: '' }, 'empty'], [{}, "give 'secret'"], [{ secret: weak }, 'PEM key'],
    [{ publicKey: weak }, '2048'], [{ publicKey: 'x' }, 'PEM'], [{ secret, algorithms: ['none'] }, 'algorithms'], [{ secret, algorithms: ['RS256'] }, 'fits the key'],
    [{ secret, audience: '' }, 'audience'], [{ secret, jwksUri: 'https://id.example' }, 'give one'], [{ issuer: 'https://id.example' }, 'audience: false'],
    [{ jwksUri: 'https://id.example/keys' }, 'audience: false'], [{ jwksUri: 'http://id.example/keys', audience: 'a' }, 'https://'], [[{ secret }, { secret }], "'issuer' of its own"]
  ]
  for (const [jwt, message] of cases) t.match(await startUpError({ jwt }), { code: 'FST_SERVLET_INVALID_DECLARATION', message })
})

t.test('a token past 16,384 characters is refused however well it is signed', async (t) => {
  const app = await api(t, { secret })
  const padded = async (length) => status(app, '/', withToken(await sign({ padding: 'x'.repeat(length) })))
  t.same([await padded(12_000), await padded(12_300)], [200, 401])
})

t.test('a token ends at the very moment of exp, and its issuer is one string', async (t) => {
  const app = await api(t, { secret, issuer: 'me' })
  const exp = now() + 60
  const [ending, listing] = await Promise.all([sign({ iss: 'me', exp }), sign({ iss: ['me'] })])
  t.equal(await status(app, '/', withToken(listing)), 401)
  const moment = t.capture(Date, 'now', () => exp * 1000)
  t.equal(await status(app, '/', withToken(ending)), 401)
  moment.restore()
})

t.test('a principal function that names nobody refuses the token', async (t) => {
  for (const built of [null, ['ann'], { name: '' }]) {
    t.match((await (await api(t, { secret, principal: () => built })).inject({ url: '/', headers: withToken(await sign()) })).json(), { statusCode: 401, message: 'names no user' })
  }
})
