import { generateKeyPairSync } from 'node:crypto'
import t from 'tap'
import { oidcLogin } from 'fastify-servlet/oidc'
import { testClient } from 'fastify-servlet/testing'
import { build, listen, server, sign } from '../../support/app.mjs'

const { publicKey, privateKey } = generateKeyPairSync('rsa', { modulusLength: 2048 })

/** A provider whose ID token has the claims that the code spells out. oidc-provider has no clock to set. */
async function startProvider (t) {
  const provider = server(t)
  provider.addContentTypeParser('*', { parseAs: 'string' }, async (request, body) => new URLSearchParams(body))
  provider.get('/.well-known/openid-configuration', async () => {
    return { issuer, authorization_endpoint: issuer, token_endpoint: `${issuer}/token`, jwks_uri: `${issuer}/keys` }
  })
  provider.get('/keys', async () => ({ keys: [publicKey.export({ format: 'jwk' })] }))
  provider.post('/token', async ({ body }) => {
    const claims = { iss: issuer, aud: 'shop', ...JSON.parse(body.get('code')) }
    return { token_type: 'Bearer', access_token: 'a', id_token: await sign(claims, { alg: 'RS256', key: privateKey }) }
  })
  const issuer = await listen(provider)
  return { name: 'staff', issuer, clientId: 'shop' }
}

t.test("a provider's clock may be a minute ahead, and its ID token's expiry is exact", async (t) => {
  const authenticators = [oidcLogin({ providers: [await startProvider(t)] })]
  const client = testClient(await build(t, { session: true, security: { authenticators } }))
  const now = Math.floor(Date.now() / 1000)
  async function signIn (times) {
    const { searchParams } = new URL((await client.get('/oauth2/authorization/staff')).headers.location)
    const code = JSON.stringify({ nonce: searchParams.get('nonce'), iat: now, ...times })
    const answer = new URLSearchParams({ state: searchParams.get('state'), code })
    return (await client.get(`/login/oauth2/code/staff?${answer}`)).statusCode
  }

  t.equal(await signIn({ iat: now + 55, nbf: now + 55 }), 302)
  t.equal(await signIn({ nbf: now + 120 }), 401)
  t.equal(await signIn({ exp: now - 1 }), 401)
})
