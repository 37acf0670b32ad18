import { generateKeyPairSync } from 'node:crypto'
import t from 'tap'
import { build, clock, ok, secret, sign, startUpError, status, withToken } from '../../support/app.mjs'

const newSecret = 'another secret of at least thirty-two bytes'
const inSeconds = (seconds) => Math.floor(Date.now() / 1000) + seconds

function keyPair (type, options) {
  const encodings = {
    publicKeyEncoding: { type: 'spki', format: 'pem' },
    privateKeyEncoding: { type: 'pkcs8', format: 'pem' }
  }
  return generateKeyPairSync(type, { ...options, ...encodings })
}

async function api (t, jwt) {
  const app = await build(t, { jwt })
  app.get('/', ok)
  return {
    app,
    issue: async () => (await app.servlet.tokens.issue({ name: 'ann' })).accessToken,
    statusOf: (token) => status(app, '/', withToken(token))
  }
}

t.test("an issuer's clock may be a minute ahead, and expiry stays exact", async (t) => {
  const { statusOf } = await api(t, { secret })
  const advance = clock(t)
  const shortLived = await sign({ exp: inSeconds(5) })

  t.equal(await statusOf(await sign({ iat: inSeconds(55), nbf: inSeconds(55) })), 200)
  t.equal(await statusOf(await sign({ nbf: inSeconds(65) })), 401)
  t.equal(await statusOf(await sign({ exp: inSeconds(-1) })), 401)
  t.equal(await statusOf(shortLived), 200)
  advance(5000)
  t.equal(await statusOf(shortLived), 401, 'for a token that is known, too')
})

t.test('clockTolerance takes the place of that minute', async (t) => {
  const exact = await api(t, { secret, clockTolerance: 0 })
  const lenient = await api(t, { secret, clockTolerance: '2m' })

  t.equal(await exact.statusOf(await sign({ nbf: inSeconds(5) })), 401)
  t.equal(await lenient.statusOf(await sign({ nbf: inSeconds(100) })), 200)
  t.equal(await lenient.statusOf(await sign({ exp: inSeconds(-100) })), 200)
})

t.test('of several secrets the first signs and all verify', async (t) => {
  const before = await api(t, { secret })
  const during = await api(t, { secret: [newSecret, Buffer.from(secret)] })
  const after = await api(t, { secret: newSecret })

  t.equal(await during.statusOf(await before.issue()), 200)
  t.equal(await after.statusOf(await during.issue()), 200)
  t.equal(await before.statusOf(await during.issue()), 401)
  t.equal(await during.statusOf(await sign({}, { key: Buffer.from(`${secret}!`) })), 401)
})

t.test('an expired token is called so, whichever key signed it', async (t) => {
  const { app } = await api(t, { secret: [secret, newSecret] })

  const response = await app.inject({ url: '/', headers: withToken(await sign({ exp: inSeconds(-600) })) })

  t.equal(response.json().message, 'The token has expired')
})

t.test('public keys of different kinds verify side by side, and the private key signs', async (t) => {
  const [old, next] = [keyPair('rsa', { modulusLength: 2048 }), keyPair('ec', { namedCurve: 'P-256' })]
  const before = await api(t, { privateKey: old.privateKey })
  const during = await api(t, { publicKey: [old.publicKey, next.publicKey], privateKey: next.privateKey })
  const after = await api(t, { publicKey: [next.publicKey] })

  t.equal(await during.statusOf(await before.issue()), 200)
  t.equal(await after.statusOf(await during.issue()), 200)
  t.equal(await after.statusOf(await before.issue()), 401)
  t.equal(await during.statusOf(await sign({}, { key: Buffer.from(old.publicKey) })), 401, 'a public key is no secret')
})

t.test('a slip in a list of keys stops start-up', async (t) => {
  const [one, other] = [keyPair('ed25519'), keyPair('ed25519')]
  const slips = [
    [{ secret: [] }, /'secret' is missing or empty/],
    [{ secret: [secret, undefined] }, /an entry of 'secret' is missing or empty/],
    [{ secret: [secret, ''] }, /an entry of 'secret' is missing or empty/],
    [{ secret: [secret, one.publicKey] }, /is a PEM key/],
    [{ publicKey: [] }, /'publicKey' is missing or empty/],
    [{ publicKey: [one.publicKey, secret] }, /must be PEM/],
    [{ publicKey: [one.publicKey], privateKey: other.privateKey }, /not a pair/],
    [{ privateKey: [one.privateKey] }, /'privateKey' is missing or empty/]
  ]

  for (const [jwt, message] of slips) t.match(await startUpError({ jwt }), { message })
})
