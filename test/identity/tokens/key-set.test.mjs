import { generateKeyPairSync } from 'node:crypto'
import t from 'tap'
import { build, clock, listen, ok, open, server, sign, status, withToken } from '../../support/app.mjs'

const NEW_KEY_PAIR = {
  ES256: () => generateKeyPairSync('ec', { namedCurve: 'P-256' }),
  RS256: () => generateKeyPairSync('rsa', { modulusLength: 2048 })
}

function newKey (kid, alg = 'ES256') {
  const { publicKey, privateKey } = NEW_KEY_PAIR[alg]()
  return { kid, alg, key: privateKey, jwk: { ...publicKey.export({ format: 'jwk' }), kid, alg } }
}

async function setUp (t, jwt = {}) {
  const provider = { keys: [newKey('one')], fetches: 0, answer: undefined, claimedIssuer: undefined }
  const host = server(t)
  host.get('/.well-known/openid-configuration', async () => ({
    issuer: provider.claimedIssuer ?? issuer,
    jwks_uri: provider.claimedKeysUrl ?? `${issuer}/keys`
  }))
  host.get('/keys', async (request, reply) => {
    provider.fetches++
    return provider.answer?.(reply) ?? { keys: [{ kty: 'oct', k: 'AAAA' }, ...provider.keys.map(({ jwk }) => jwk)] }
  })
  const issuer = await listen(host)
  const app = await build(t, { jwt: { issuer, audience: 'api', ...jwt } })
  app.get('/', ok).get('/open', open, ok)
  const token = ({ jwk, ...header }, claims) => sign({ iss: issuer, aud: 'api', exp: 4e9, ...claims }, header)
  const statusFor = async (key, claims) => status(app, '/', withToken(await token(key, claims)))
  return { provider, app, issuer, token, statusFor }
}

t.test('concurrent misses share one fetch, and unknown key ids cannot flood the provider', async (t) => {
  const advance = clock(t)
  const { provider, statusFor } = await setUp(t)

  const statuses = await Promise.all(Array.from({ length: 20 }, () => statusFor(provider.keys[0])))
  t.same(new Set(statuses), new Set([200]))
  t.equal(provider.fetches, 1)

  for (let n = 0; n < 20; n++) t.equal(await statusFor({ ...provider.keys[0], kid: `made-up ${n}` }), 401)
  t.equal(provider.fetches, 2)

  provider.keys.push(newKey('two'))
  advance(10_001)
  t.equal(await statusFor(provider.keys[1]), 200)
})

t.test('a token that was seen before dies with its key', async (t) => {
  const advance = clock(t)
  for (const noticing of ['a new key id', 'maxAge']) {
    const { provider, app, token, statusFor } = await setUp(t)
    const old = withToken(await token(provider.keys[0]))
    t.equal(await status(app, '/', old), 200)
    provider.keys = [newKey('two')]
    if (noticing === 'maxAge') advance(600_001)
    else t.equal(await statusFor(provider.keys[0]), 200)
    t.equal(await status(app, '/', old), 401, noticing)
  }
})

t.test('keys without ids rotate too', async (t) => {
  const { provider, statusFor } = await setUp(t)
  for (const key of [newKey(undefined), newKey(undefined)]) {
    provider.keys = [key]
    t.equal(await statusFor(key), 200)
  }
  t.equal(await statusFor(newKey(undefined)), 401)
  t.equal(provider.fetches, 2)
})

t.test('known keys serve through an outage', async (t) => {
  const advance = clock(t)
  const { provider, statusFor } = await setUp(t)
  await statusFor(provider.keys[0])

  provider.answer = (reply) => reply.code(500).send()
  advance(3_600_000)

  t.equal(await statusFor(provider.keys[0]), 200)
  t.equal(await statusFor(provider.keys[0]), 200)
  t.equal(provider.fetches, 2)
})

t.test('with no keys at all the answer is 503, until the provider is back', async (t) => {
  const advance = clock(t)
  const faults = {
    error: { answer: (reply) => reply.code(500).send() },
    silence: { answer: () => new Promise(() => {}) },
    'too large': { answer: (reply) => reply.send({ keys: [newKey('one').jwk], padding: 'x'.repeat(600_000) }) },
    redirect: { answer: (reply) => reply.redirect('/keys') },
    'another issuer': { claimedIssuer: 'https://other.example' }
  }
  for (const [name, fault] of Object.entries(faults)) {
    const timeout = name === 'silence' ? 500 : 3000
    const { provider, app, token, statusFor } = await setUp(t, { keySet: { timeout } })
    const headers = withToken(await token(provider.keys[0]))

    Object.assign(provider, fault)
    t.equal(await statusFor(provider.keys[0]), 503, name)
    t.equal(await status(app, '/open', headers), 200, name)
    t.ok(provider.fetches <= 1)

    Object.assign(provider, { answer: undefined, claimedIssuer: undefined })
    advance(1001)
    t.equal(await statusFor(provider.keys[0]), 200)
  }
})

t.test('the algorithm is tied to the key, and a key for encryption signs nothing', async (t) => {
  const { provider, statusFor } = await setUp(t)
  const rsa = newKey('rsa', 'RS256')
  const encrypting = newKey('enc')
  encrypting.jwk.use = 'enc'
  provider.keys = [rsa, encrypting]

  t.equal(await statusFor(rsa), 200)
  t.equal(await statusFor({ ...rsa, alg: 'PS256' }), 401)
  t.equal(await statusFor(encrypting), 401)
  t.equal(await statusFor({ alg: 'HS256', key: Buffer.alloc(3) }), 401)
  t.equal(await statusFor(rsa, { aud: 'another application' }), 401)
})

t.test('a URL in a token is never fetched', async (t) => {
  const ours = await setUp(t)
  const theirs = await setUp(t)
  const [key] = theirs.provider.keys
  t.equal(await ours.statusFor({ ...key, jku: `${theirs.issuer}/keys`, x5u: `${theirs.issuer}/keys` }), 401)
  t.equal(await ours.statusFor(key, { iss: theirs.issuer }), 401)
  t.equal(theirs.provider.fetches, 0)
})

t.test('jwksUri names the keys, and the audience may be waived', async (t) => {
  const { provider, issuer, token } = await setUp(t)
  const app = await build(t, { jwt: { jwksUri: `${issuer}/keys`, audience: false } })
  app.get('/', ok)
  const withoutAudience = await token(provider.keys[0], { aud: undefined })

  t.equal(await status(app, '/', withToken(withoutAudience)), 200)
})

t.test('discovery may name keys only at a secure URL', async (t) => {
  const { provider, statusFor } = await setUp(t)
  provider.claimedKeysUrl = `data:application/json,${JSON.stringify({ keys: [provider.keys[0].jwk] })}`
  t.equal(await statusFor(provider.keys[0]), 503)
})

t.test('a token of another issuer, or no token at all, is refused without a fetch', async (t) => {
  const { provider, app, token } = await setUp(t)
  const ofAnotherIssuer = await token(provider.keys[0], { iss: 'other' })

  const foreign = await app.inject({ url: '/', headers: withToken(ofAnotherIssuer) })
  const malformed = await app.inject({ url: '/', headers: withToken('a.b') })

  t.equal(foreign.json().message, 'The token is from an unknown issuer')
  t.equal(malformed.json().message, 'The token is malformed')
  t.equal(provider.fetches, 0)
})
