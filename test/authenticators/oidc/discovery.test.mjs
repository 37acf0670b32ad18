import t from 'tap'
import { oidcLogin } from 'fastify-servlet/oidc'
import { runSample, sampleOf } from '../../support/recipes.mjs'
import { signInAt, siteWith, startScriptedProvider, whoIs } from '../../support/scripted-provider.mjs'

const PUBLIC = 'https://id.invalid/realms/shop'
const WELL_KNOWN = '/.well-known/openid-configuration'
const [OURS, THEIRS] = ['aaaaaaaa-0000-0000-0000-000000000001', 'aaaaaaaa-0000-0000-0000-000000000002']
const START = '/oauth2/authorization/corp'

t.test('with discoveryUrl, browsers get the public address and we use the inner one', async (t) => {
  const allPublic = () => ({
    authorization_endpoint: `${PUBLIC}/authorize`,
    end_session_endpoint: `${PUBLIC}/end`,
    token_endpoint: `${PUBLIC}/token`,
    jwks_uri: 'https://id.invalid/keys'
  })
  const allInner = () => ({})

  for (const [metadata, path] of [[allPublic, WELL_KNOWN], [allInner, WELL_KNOWN], [allInner, '/']]) {
    const provider = await startScriptedProvider(t, { issuer: PUBLIC, metadata })
    const providers = [{ ...provider.options, discoveryUrl: provider.url + path }]
    const { client } = await siteWith(t, oidcLogin({ providers }))

    t.ok((await client.get(START)).headers.location.startsWith(`${PUBLIC}/authorize?`))
    await signInAt(client)
    t.match(await whoIs(client), { claims: { iss: PUBLIC } })
    t.ok((await client.post('/logout')).headers.location.startsWith(`${PUBLIC}/end?`))
  }
})

t.test('a copy of the metadata under another name moves no endpoint', async (t) => {
  const provider = await startScriptedProvider(t, { issuer: PUBLIC })
  const providers = [{ ...provider.options, discoveryUrl: `${provider.url}/.well-known/a-copy-of-the-metadata.json` }]
  const { client } = await siteWith(t, oidcLogin({ providers }))

  t.ok((await client.get(START)).headers.location.startsWith(`${provider.url}/authorize?`))
})

t.test('metadata at discoveryUrl must be that of the issuer', async (t) => {
  const provider = await startScriptedProvider(t)
  const providers = [{ ...provider.options, issuer: PUBLIC, discoveryUrl: provider.url + WELL_KNOWN }]
  const { client, log } = await siteWith(t, oidcLogin({ providers }))

  t.equal((await client.get(START)).statusCode, 503)
  t.match(log.text(), `calls itself '${provider.url}'`)
})

t.test('discoveryUrl is plain HTTP only on request', async (t) => {
  const provider = { name: 'a', issuer: PUBLIC, clientId: 'c', discoveryUrl: 'http://keycloak:8080/realms/shop' }

  t.throws(() => oidcLogin({ providers: [provider] }), /add allowHttp: true/)
  t.doesNotThrow(() => oidcLogin({ providers: [{ ...provider, allowHttp: true }] }))
  t.throws(() => oidcLogin({ providers: [{ ...provider, allowHttp: true, issuer: 'http://id.example' }] }), /https:/)
})

async function manyTenants (t, more) {
  const template = ({ url }) => `${url}/{tenantid}/v2.0`
  const provider = await startScriptedProvider(t, { metadata: (own) => ({ issuer: template(own) }) })
  provider.jwk = { issuer: template(provider) }
  const providers = [{ ...provider.options, issuer: `${provider.url}/organizations/v2.0`, ...more }]
  const of = (tid) => ({ tid, iss: `${provider.url}/${tid}/v2.0` })
  return { provider, of, ...await siteWith(t, oidcLogin({ providers })) }
}

t.test('of many tenants only those listed sign in, each user under a name with the tenant', async (t) => {
  const { client, of } = await manyTenants(t, { tenants: [OURS.toUpperCase()] })

  t.match(await signInAt(client, of(THEIRS)), { statusCode: 403, body: 'no access' })
  t.equal((await signInAt(client, { ...of(THEIRS), tid: OURS })).statusCode, 401, "another tenant's issuer")
  t.equal((await signInAt(client, { ...of(OURS), tid: undefined })).statusCode, 401, 'no tenant')
  t.equal(await whoIs(client), null)

  await signInAt(client, of(OURS))
  t.match(await whoIs(client), { name: `${OURS}:ann` })
})

t.test("one tenant's key does not sign for another", async (t) => {
  const { client, of, provider } = await manyTenants(t, { tenants: [OURS, THEIRS] })
  provider.jwk = { issuer: of(THEIRS).iss }

  t.equal((await signInAt(client, of(OURS))).statusCode, 401)
  t.equal((await signInAt(client, of(THEIRS))).statusCode, 302)
})

t.test('an issuer for many tenants needs their list, by id', async (t) => {
  const { client } = await manyTenants(t, {})

  t.equal((await client.get(START)).statusCode, 503)
  await t.rejects(manyTenants(t, { tenants: ['contoso.com'] }), /GUIDs/)
  await t.rejects(manyTenants(t, { tenants: [] }), /is empty/)
})

/** Answers for Microsoft's host from a scripted provider. Nothing leaves loopback. */
async function asMicrosoft (t) {
  const host = 'https://login.microsoftonline.com'
  const metadata = () => ({
    issuer: `${host}/{tenantid}/v2.0`,
    authorization_endpoint: `${host}/authorize`,
    token_endpoint: `${host}/token`,
    jwks_uri: `${host}/keys`
  })
  const provider = await startScriptedProvider(t, { metadata })
  const realFetch = globalThis.fetch
  globalThis.fetch = (url, init) => {
    const { pathname } = new URL(url)
    return realFetch(provider.url + pathname, init)
  }
  t.teardown(() => { globalThis.fetch = realFetch })
  return { provider, of: (tid) => ({ tid, iss: `${host}/${tid}/v2.0` }), issuer: `${host}/common/v2.0` }
}

t.test("at Microsoft's own host every tenant passes without a list, as in 0.1, and the log warns", async (t) => {
  const { provider, of, issuer } = await asMicrosoft(t)
  const { client, log } = await siteWith(t, oidcLogin({ providers: [{ ...provider.options, issuer }] }))

  await signInAt(client, of(THEIRS))

  t.match(await whoIs(client), { name: 'ann' })
  t.match(log.text(), 'every tenant can sign in')
})

t.test("the manual's recipe for Entra lets in its tenant alone", async (t) => {
  const { of } = await asMicrosoft(t)
  const scope = { oidcLogin, process: { env: { CLIENT_SECRET: 'secret' } } }
  const login = await runSample(`${sampleOf('oidc.md', 'tenants:')}; return entra`, scope)
  const { client } = await siteWith(t, login)
  const aud = '00000000-0000-0000-0000-000000000002'

  t.equal((await signInAt(client, { ...of(THEIRS), aud }, 'entra')).statusCode, 403)
  t.equal((await signInAt(client, { ...of('00000000-0000-0000-0000-000000000001'), aud }, 'entra')).statusCode, 302)
})
