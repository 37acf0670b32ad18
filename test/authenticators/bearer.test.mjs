import { generateKeyPairSync } from 'node:crypto'
import t from 'tap'
import { bearer } from 'fastify-servlet'
import {
  build, captureLog, clock, open, secret, sign, startUpError, status, whoami, withToken
} from '../support/app.mjs'

async function api (t, jwt, more, serverOptions) {
  const app = await build(t, { jwt, ...more }, serverOptions)
  app.all('/', async (request) => request.authentication)
  app.get('/open', open, whoami)
  app.get('/relay', open, async (request) => ({ token: request.accessToken(), url: request.url }))
  return app
}

const send = (app, token, url = '/') => app.inject({ url, headers: withToken(token) })
const statusFor = (app, token) => status(app, '/', withToken(token))
const now = () => Math.floor(Date.now() / 1000)

async function seenBy (app, claims) {
  const response = await send(app, await sign(claims))
  return response.json()
}

t.test('a token gives a frozen authentication without the token in it', async (t) => {
  const app = await api(t, { secret })
  app.get('/frozen', async ({ authentication }) => {
    const { roles, principal, claims } = authentication
    return [authentication, roles, principal, claims, claims.deep].every(Object.isFrozen)
  })
  const token = await sign({ roles: ['ROLE_A', 'B'], scope: 'read write', scp: ['admin'], deep: { a: 1 } })
  const [, , signature] = token.split('.')

  const response = await app.inject({ url: '/', headers: { authorization: `bEaReR  ${token}` } })
  t.has(response.json(), {
    name: 'ann',
    principal: { name: 'ann' },
    roles: ['A', 'B'],
    authorities: ['read', 'write', 'admin'],
    scheme: 'bearer'
  })
  t.notMatch(response.body, signature)

  const frozen = await send(app, token, '/frozen')
  t.equal(frozen.json(), true)

  const relayed = await send(app, token, '/relay')
  const anonymous = await app.inject('/relay')
  t.equal(relayed.json().token, token)
  t.equal(anonymous.json().token, null)
})

t.test('any bad token is a 401 with a challenge, and anonymous on a permitAll route', async (t) => {
  const app = await api(t, { secret, issuer: 'me', audience: 'api', algorithms: ['HS256'] })
  const good = { iss: 'me', aud: 'api' }
  const valid = await sign(good)
  const part = (value) => Buffer.from(JSON.stringify(value)).toString('base64url')
  const [head, payload, signature] = valid.split('.')
  const otherPayload = part({ ...good, sub: 'root', exp: now() + 60 })
  const bad = {
    expired: await sign({ ...good, exp: now() - 1 }),
    early: await sign({ ...good, nbf: now() + 70 }),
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
    'a known signature on other claims': `${head}.${otherPayload}.${signature}`,
    'null payload': `${head}.${part(null)}.${signature}`,
    garbage: 'a"b.c',
    empty: '',
    long: 'a'.repeat(20_000)
  }
  const challenge = /^Bearer realm="api", error="invalid_token", error_description="[\w ]+"$/

  t.equal(await statusFor(app, valid), 200)
  for (const [name, token] of Object.entries(bad)) {
    const guarded = await send(app, token)
    const permitted = await send(app, token, '/open')
    t.match(guarded, { statusCode: 401, headers: { 'www-authenticate': challenge } }, name)
    t.equal(permitted.json().name, null)
  }

  const withoutToken = await app.inject('/')
  t.equal(withoutToken.headers['www-authenticate'], 'Bearer realm="api"')
})

t.test('a token that was seen before still expires', async (t) => {
  const advance = clock(t)
  const app = await api(t, { secret, clockTolerance: 30_000 })
  const token = await sign({ exp: now() + 60 })

  t.equal(await statusFor(app, token), 200)
  advance(80_000)
  t.equal(await statusFor(app, token), 200)
  advance(11_000)
  t.equal(await statusFor(app, token), 401)
})

t.test('a public key verifies its own algorithms only', async (t) => {
  const kindsOfKey = [
    ['RS256', 'rsa', { modulusLength: 2048 }],
    ['PS384', 'rsa', { modulusLength: 2048 }],
    ['ES256', 'ec', { namedCurve: 'P-256' }],
    ['EdDSA', 'ed25519']
  ]
  for (const [alg, type, options] of kindsOfKey) {
    const keys = generateKeyPairSync(type, options)
    const publicKey = keys.publicKey.export({ type: 'spki', format: 'pem' })
    const privateKey = keys.privateKey.export({ type: 'pkcs8', format: 'pem' })
    const app = await api(t, { publicKey })
    const genuine = await sign({}, { alg, key: keys.privateKey })
    const forged = await sign({}, { key: Buffer.from(publicKey) })

    t.equal(await statusFor(app, genuine), 200, alg)
    t.equal(await statusFor(app, forged), 401, 'the public key is no HMAC secret')
    await t.rejects(app.servlet.tokens.issue({ name: 'ann' }), { code: 'FST_SERVLET_NOT_CONFIGURED' })

    const issuer = await api(t, { privateKey })
    const { accessToken } = await issuer.servlet.tokens.issue({ name: 'ann' })
    t.equal(await statusFor(app, accessToken), 200)
  }
})

t.test('roles come from literal keys, dotted paths and arrays of keys, merged', async (t) => {
  const rolesClaim = [
    'cognito:groups',
    'https://shop.example/roles',
    'realm_access.roles',
    ['resource_access', 'my.app', 'roles'],
    'constructor.name'
  ]
  const app = await api(t, { secret, nameClaim: 'email', rolesClaim })

  const { name, roles } = await seenBy(app, {
    email: 'a@b',
    'cognito:groups': 'A B,C',
    'https://shop.example/roles': ['D', 7],
    realm_access: { roles: ['E', 'A'] },
    resource_access: { 'my.app': { roles: ['F'] }, other: { roles: ['X'] } },
    roles: ['X']
  })

  t.equal(name, 'a@b')
  t.same(roles, ['A', 'B', 'C', 'D', 'E', 'F'])
})

t.test('validate and principal run on every request', async (t) => {
  const app = await api(t, {
    secret,
    async validate ({ tenant }, request) {
      if (tenant === 'throw') throw new Error('secret')
      return tenant === request.hostname ? true : tenant
    },
    principal: (claims, request) => ({ name: claims.sub, page: request.query.page })
  })
  const headers = withToken(await sign({ tenant: 'a.example' }))

  for (const page of ['1', '2']) {
    const response = await app.inject({ url: `/?page=${page}`, headers: { ...headers, host: 'a.example' } })
    t.same(response.json().principal, { name: 'ann', page })
  }
  t.equal(await status(app, '/', { ...headers, host: 'b.example' }), 401, 'only true accepts')
  t.match(await seenBy(app, { tenant: 'throw' }), { statusCode: 401, message: 'not valid here' })
})

t.test("a principal of the application's class keeps its methods, and never shows a password", async (t) => {
  class Account {
    constructor (fields) { Object.assign(this, fields) }
    greet () { return `hello ${this.name}` }
  }
  function principal ({ sub }) {
    if (sub === 'ann') return new Account({ name: sub })
    return new Account({ name: sub, manager: new Account({ name: 'ann', password: 'x' }) })
  }
  const app = await api(t, { secret, principal })
  app.get('/greet', async (request) => request.principal.greet())

  const greeting = await send(app, await sign({}), '/greet')
  const bob = await seenBy(app, { sub: 'bob' })

  t.equal(greeting.body, 'hello ann')
  t.same(bob.principal, { name: 'bob', manager: { name: 'ann' } })
})

t.test('several issuers each have their own key', async (t) => {
  const other = Buffer.alloc(32, 1)
  const app = await api(t, [{ secret, issuer: 'a' }, { secret: other, issuer: 'b' }])

  t.equal(await statusFor(app, await sign({ iss: 'a' })), 200)
  t.equal(await statusFor(app, await sign({ iss: 'b' }, { key: other })), 200)
  t.equal(await statusFor(app, await sign({ iss: 'b' })), 401)
  t.equal(await statusFor(app, await sign({ iss: 'c' })), 401)
})

t.test('a token in a cookie is under the CSRF check, and one in the header is not', async (t) => {
  const app = await api(t, { secret }, { security: { authenticators: [bearer({ cookie: 'jwt' })] } })
  const token = await sign({})
  const crossSite = { cookie: `jwt=${token}`, 'sec-fetch-site': 'cross-site' }

  t.equal(await status(app, '/', crossSite), 200)
  t.equal(await status(app, '/', crossSite, 'POST'), 403)
  t.equal(await status(app, '/', { ...crossSite, ...withToken(token) }, 'POST'), 200)
})

t.test('a token in the query needs opting in, and stays out of the log', async (t) => {
  const log = captureLog()
  const security = { authenticators: [bearer({ query: true })] }
  const app = await api(t, { secret }, { security }, { logger: log.logger })
  const token = await sign({})
  const query = `?access_token=${token}`

  const relayed = await app.inject(`/relay?a=%201&access%5Ftoken=${token}`)
  t.same(relayed.json(), { token, url: '/relay?a=%201' })

  t.equal(await status(app, `/none${query}`), 404)
  t.equal(await status(app, `/a%2Fb${query}`), 400)
  t.equal(await status(app, `/${query}`, withToken(token)), 400)

  const accepted = await app.inject(`/${query}`)
  t.equal(accepted.headers['cache-control'], 'private')
  t.notMatch(log.text(), token)

  const notOptedIn = await api(t, { secret })
  t.equal(await status(notOptedIn, `/${query}`), 401)
})

t.test('a mistaken jwt option stops start-up', async (t) => {
  const weak = generateKeyPairSync('rsa', { modulusLength: 1024 }).publicKey.export({ type: 'spki', format: 'pem' })
  const cases = [
    [{ secret: undefined, issuer: 'https://id.example', audience: 'a' }, 'environment variable'],
    [{ secret: '' }, 'empty'],
    [{}, "give 'secret'"],
    [{ secret: weak }, 'PEM key'],
    [{ publicKey: weak }, '2048'],
    [{ publicKey: 'x' }, 'PEM'],
    [{ secret, algorithms: ['none'] }, 'algorithms'],
    [{ secret, algorithms: ['RS256'] }, 'fits the key'],
    [{ secret, audience: '' }, 'audience'],
    [{ secret, jwksUri: 'https://id.example' }, 'give one'],
    [{ issuer: 'https://id.example' }, 'audience: false'],
    [{ jwksUri: 'https://id.example/keys' }, 'audience: false'],
    [{ jwksUri: 'http://id.example/keys', audience: 'a' }, 'https://'],
    [[{ secret }, { secret }], "'issuer' of its own"]
  ]
  for (const [jwt, message] of cases) {
    const error = await startUpError({ jwt })
    t.match(error, { code: 'FST_SERVLET_INVALID_DECLARATION', message })
  }
})

t.test('a token past 16,384 characters is refused however well it is signed', async (t) => {
  const app = await api(t, { secret })
  const padded = (length) => sign({ padding: 'x'.repeat(length) })

  t.equal(await statusFor(app, await padded(12_000)), 200)
  t.equal(await statusFor(app, await padded(12_300)), 401)
})

t.test('a token ends at the very moment of exp, and its issuer is one string', async (t) => {
  const app = await api(t, { secret, issuer: 'me' })
  const exp = now() + 60
  const ending = await sign({ iss: 'me', exp })
  const listing = await sign({ iss: ['me'] })

  t.equal(await statusFor(app, listing), 401)

  const moment = t.capture(Date, 'now', () => exp * 1000)
  t.equal(await statusFor(app, ending), 401)
  moment.restore()
})

t.test('a principal function that names nobody refuses the token', async (t) => {
  for (const built of [null, ['ann'], { name: '' }]) {
    const app = await api(t, { secret, principal: () => built })
    t.match(await seenBy(app, {}), { statusCode: 401, message: 'names no user' })
  }
})
