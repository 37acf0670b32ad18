import { generateKeyPairSync } from 'node:crypto'
import { decodeJwt, decodeProtectedHeader } from 'jose'
import t from 'tap'
import { oidcLogin } from 'fastify-servlet/oidc'
import { callbackFor, startProvider } from '../../support/identity-provider.mjs'
import { CLIENT, keys, signInAt, siteWith, startScriptedProvider, whoIs } from '../../support/scripted-provider.mjs'

const [BASIC, POST] = ['client_secret_basic', 'client_secret_post']
const pemOf = ({ privateKey }) => privateKey.export({ type: 'pkcs8', format: 'pem' })
const wayOf = (call) => call.basic === undefined ? POST : BASIC

/** The ways by which the secret went in two sign-ins, and the status of the second. */
async function waysTried (t, { offered, accepts, ...more }) {
  const provider = await startScriptedProvider(t, {
    metadata: () => ({ token_endpoint_auth_methods_supported: offered }),
    acceptsClient: (call) => wayOf(call) === accepts
  })
  const { client, log } = await siteWith(t, oidcLogin({ providers: [{ ...provider.options, ...more }] }))
  await signInAt(client)
  const { statusCode } = await signInAt(client)
  t.notMatch(log.text(), CLIENT.clientSecret)
  return [...provider.calls.map(wayOf), statusCode]
}

t.test('the secret goes as the metadata says, and the other way once if that is refused', async (t) => {
  t.same(await waysTried(t, { offered: undefined, accepts: BASIC }), [BASIC, BASIC, 302])
  t.same(await waysTried(t, { offered: [POST], accepts: POST }), [POST, POST, 302])
  t.same(await waysTried(t, { offered: [POST, BASIC], accepts: BASIC }), [BASIC, BASIC, 302])
  t.same(await waysTried(t, { offered: [POST, BASIC], accepts: POST }), [BASIC, POST, POST, 302])
  t.same(await waysTried(t, { offered: [POST], accepts: BASIC }), [POST, BASIC, BASIC, 302])
  t.same(await waysTried(t, { offered: [BASIC], accepts: POST }), [BASIC, BASIC, 401])
})

t.test('clientAuthentication allows that way alone', async (t) => {
  t.same(await waysTried(t, { offered: [BASIC], accepts: POST, clientAuthentication: POST }), [POST, POST, 302])
  t.same(await waysTried(t, { offered: [POST], accepts: POST, clientAuthentication: BASIC }), [BASIC, BASIC, 401])
})

t.test('a code that is refused is not sent again', async (t) => {
  const answer = (_tokens, _form, reply) => reply.code(400).send({ error: 'invalid_grant' })
  const provider = await startScriptedProvider(t, { answer })
  const { client } = await siteWith(t, oidcLogin({ providers: [provider.options] }))

  t.equal((await signInAt(client)).statusCode, 401)
  t.equal(provider.calls.length, 1)
})

t.test('Basic encodes only what must be, so a provider that does not decode it understands it too', async (t) => {
  const provider = await startScriptedProvider(t)
  for (const clientSecret of [CLIENT.clientSecret, 'a:b+c %é']) {
    const { client } = await siteWith(t, oidcLogin({ providers: [{ ...provider.options, clientSecret }] }))
    await signInAt(client)
  }

  const sent = provider.calls.map(({ basic }) => basic)
  t.same(sent, ['12-ab.apps.example:SE~cret-a_b', '12-ab.apps.example:a%3Ab%2Bc%20%25%C3%A9'])
})

t.test('oidc-provider accepts every way', async (t) => {
  const curve = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const byKey = (pair) => [
    { token_endpoint_auth_method: 'private_key_jwt', jwks: { keys: [pair.publicKey.export({ format: 'jwk' })] } },
    { privateKey: pemOf(pair) }
  ]
  const clientSecret = 'a secret that is long enough for HS256: +/%'
  const bySecret = (method, clientAuthentication) => [
    { token_endpoint_auth_method: method, client_secret: clientSecret }, { clientSecret, clientAuthentication }
  ]
  const ways = [
    byKey(keys), byKey(curve), bySecret(BASIC), bySecret(POST, POST),
    bySecret('client_secret_jwt', 'client_secret_jwt'),
    [{ token_endpoint_auth_method: 'none', grant_types: ['authorization_code'] }, {}]
  ]

  for (const [registered, given] of ways) {
    const { options: { name, issuer, clientId } } = await startProvider(t, 'staff', 'http://localhost', registered)
    const providers = [{ name, issuer, clientId, ...given }]
    const { client } = await siteWith(t, oidcLogin({ providers, origin: 'http://localhost' }))

    await client.get(await callbackFor(client))

    t.match(await whoIs(client), { name: 'ann' }, registered.token_endpoint_auth_method)
  }
})

t.test('the JWT has the key id and the audience that are given', async (t) => {
  const provider = await startScriptedProvider(t)
  const { name, issuer, clientId } = provider.options
  for (const more of [{}, { keyId: 'ours', assertionAudience: 'https://id.example/token' }]) {
    const providers = [{ name, issuer, clientId, privateKey: pemOf(keys), ...more }]
    await signInAt((await siteWith(t, oidcLogin({ providers }))).client)
  }

  const seen = provider.calls.map(({ client_assertion: jwt }) => [decodeProtectedHeader(jwt).kid, decodeJwt(jwt).aud])
  t.same(seen, [[undefined, issuer], ['ours', 'https://id.example/token']])
})

t.test('credentials that do not fit the way are refused', async (t) => {
  const privateKey = pemOf(keys)
  const mistakes = [
    [{ clientAuthentication: 'basic', clientSecret: 's' }, /cannot be 'basic'/],
    [{ clientAuthentication: POST }, /needs 'clientSecret'/],
    [{ clientAuthentication: 'private_key_jwt', clientSecret: 's' }, /needs 'privateKey'/],
    [{ clientAuthentication: 'none', privateKey }, /needs neither/],
    [{ clientSecret: 's', privateKey }, /not both/],
    [{ privateKey: undefined }, /must be PEM/],
    [{ privateKey: pemOf(generateKeyPairSync('rsa', { modulusLength: 1024 })) }, /2048 bits/]
  ]

  for (const [mistake, message] of mistakes) {
    const providers = [{ name: 'a', issuer: 'https://id.example', clientId: 'c', ...mistake }]
    t.throws(() => oidcLogin({ providers }), message)
  }
})
