import { generateKeyPairSync } from 'node:crypto'
import t from 'tap'
import { memoryStore } from 'fastify-servlet'
import { samlLogin } from 'fastify-servlet/saml'
import { testClient } from 'fastify-servlet/testing'
import { clock } from '../../support/app.mjs'
import { needsOpenssl } from '../../support/certificates.mjs'
import { siteWith, whoIs } from '../../support/scripted-provider.mjs'
import {
  ACS, ACS_PATH, begin, keyPair, messageIn, postCrossSite, providerWith, responseFor, samlSignIn, samlSite
} from '../../support/scripted-saml.mjs'
import { cookiesOf } from '../../support/sessions.mjs'

const START = '/saml2/authenticate/corp'
const SECOND_ACS = `https://shop.test${ACS_PATH}`

/** Posts from another site, and follows the redirect with the client's cookies. */
async function deliver (app, client, fields) {
  const posted = await postCrossSite(app, fields)
  return posted.statusCode === 303 ? client.get(posted.headers.location) : posted
}

t.test('a response counts only in the browser that asked, on whichever process', needsOpenssl(), async (t) => {
  const session = { store: memoryStore() }
  const [one, other] = [await samlSite(t, {}, { session }), await samlSite(t, {}, { session })]
  const stranger = testClient(one.app)
  await one.client.get('/orders')
  const fields = { SAMLResponse: responseFor({ requestId: await begin(one.client) }), RelayState: '/elsewhere' }
  const strangersState = (await begin(stranger)).slice(1)

  t.match(await deliver(other.app, stranger, fields), { statusCode: 400, body: 'another browser' })
  const { location } = (await postCrossSite(other.app, fields)).headers
  t.equal((await stranger.get(location.replace(/state=[^&]+/, `state=${strangersState}`))).statusCode, 401)
  const again = (await postCrossSite(other.app, fields)).headers.location
  t.equal((await stranger.get(again.replace(/state=[^&]+/, ''))).statusCode, 400)
  t.equal(await whoIs(stranger), null)

  t.equal((await deliver(other.app, one.client, fields)).headers.location, '/orders')
  t.match(await whoIs(one.client), { name: 'ann' })
})

t.test("the attempt's cookie cannot be made from a response", needsOpenssl(), async (t) => {
  const { app, client } = await samlSite(t)
  const requestId = await begin(client)
  const state = requestId.slice(1)
  const attempt = { v: 1, provider: 'corp', state, nonce: 'n', verifier: state, answerUrl: ACS }
  const cookies = { [`saml-${state.slice(0, 12)}`]: Buffer.from(JSON.stringify(attempt)).toString('base64url') }

  const posted = await postCrossSite(app, { SAMLResponse: responseFor({ requestId }) })

  t.equal((await app.inject({ url: posted.headers.location, cookies })).statusCode, 401)
})

t.test('whoever lures a victim into answering their request cannot collect the answer', needsOpenssl(), async (t) => {
  const { app, client } = await samlSite(t)
  const requestId = await begin(client)
  const { location } = (await postCrossSite(app, { SAMLResponse: responseFor({ requestId }) })).headers

  const guessed = await client.get(location.replace(/\.[\w-]{43}$/, `.${'x'.repeat(43)}`))

  t.equal(guessed.statusCode, 401)
  t.equal(await whoIs(client), null)
})

t.test('a response works once, even with a copy of the cookie on two processes', needsOpenssl(), async (t) => {
  const session = { store: memoryStore() }
  const sites = [await samlSite(t, {}, { session }), await samlSite(t, {}, { session })]
  const start = await sites[0].app.inject(START)
  const payload = { SAMLResponse: responseFor({ requestId: /\sID="([^"]+)"/.exec(messageIn(start))[1] }) }
  const post = ({ app }) => app.inject({ method: 'POST', url: ACS_PATH, payload, cookies: cookiesOf(start) })

  const answers = await Promise.all([...sites, ...sites].map(post))
  clock(t)(295_000)
  const late = await post(sites[1])

  t.same([...answers, late].map(({ statusCode }) => statusCode).sort(), [302, 400, 400, 400, 400])
})

t.test('Back posts the response again, and leads on even when that has expired', needsOpenssl(), async (t) => {
  const advance = clock(t)
  const { app, client } = await samlSite(t)
  const fields = { SAMLResponse: responseFor({ requestId: await begin(client) }) }
  await deliver(app, client, fields)

  for (const wait of [0, 600_000]) {
    advance(wait)
    const { statusCode, headers, cookies } = await deliver(app, client, fields)
    t.same([statusCode, headers.location, cookies], [302, '/', []])
  }
})

t.test('a refusal and a bad signature reach the browser that asked, across sites too', needsOpenssl(), async (t) => {
  const { app, client } = await samlSite(t)
  async function answer (script) {
    return deliver(app, client, { SAMLResponse: responseFor({ requestId: await begin(client), ...script }) })
  }

  t.match(await answer({ status: 'RequestDenied' }), { statusCode: 401, body: 'in: RequestDenied' })
  t.match(await answer({ signs: [] }), { statusCode: 401, body: 'could not be verified' })
})

t.test('a HEAD spends no ticket, and a ticket works once and not for long', needsOpenssl(), async (t) => {
  const advance = clock(t)
  const { app, client } = await samlSite(t, { allowUnsolicited: true })
  const ticketUrl = async () => (await postCrossSite(app, { SAMLResponse: responseFor({}) })).headers.location
  const [url, slow] = [await ticketUrl(), await ticketUrl()]

  await app.inject({ method: 'HEAD', url })
  t.equal((await client.get(url)).statusCode, 302)
  t.equal((await app.inject(url)).statusCode, 401)
  advance(121_000)
  t.equal((await app.inject(slow)).statusCode, 401)
})

t.test('with a Strict cookie the sign-in is finished after a page of ours', needsOpenssl(), async (t) => {
  const { app } = await samlSite(t, { allowUnsolicited: true }, { session: { cookie: { sameSite: 'strict' } } })
  const { location } = (await postCrossSite(app, { SAMLResponse: responseFor({}) })).headers

  const between = await app.inject({ url: location, headers: { 'sec-fetch-site': 'cross-site' } })
  const finished = await app.inject(/url=([^"]*)/.exec(between.body)[1].replaceAll('&#38;', '&'))

  t.same([between.cookies, Object.keys(cookiesOf(finished))], [[], ['SESSION']])
})

t.test("one provider's ticket is no good at another", needsOpenssl(), async (t) => {
  const providers = [{ allowUnsolicited: true }, { name: 'hq', acs: 'https://shop.example/hq' }].map(providerWith)
  const { app, client } = await siteWith(t, samlLogin({ providers, user: ({ sub }, name) => ({ name: name + sub }) }))

  const { location } = (await postCrossSite(app, { SAMLResponse: responseFor({}) })).headers

  t.equal((await client.get(location.replace('/corp', '/hq'))).statusCode, 401)
})

t.test('a session that rides along does not make the post a forgery, and explain agrees', needsOpenssl(), async (t) => {
  const { app, client } = await samlSite(t)
  await samlSignIn(client)
  const headers = { 'sec-fetch-site': 'same-site' }
  const payload = { SAMLResponse: responseFor({ requestId: await begin(client), nameId: 'bob' }) }
  const explained = (url) => app.servlet.explain({ method: 'POST', url, headers, as: { name: 'ann' } })

  t.equal((await client.inject({ method: 'POST', url: '/logout', headers })).statusCode, 403)
  await client.inject({ method: 'POST', url: ACS_PATH, headers, payload })

  t.equal((await whoIs(client)).name, 'bob')
  t.same([(await explained(ACS_PATH)).allowed, (await explained('/logout')).allowed], [true, false])
})

t.test('a sign-in that the provider starts is refused unless allowed, and works once', needsOpenssl(), async (t) => {
  const closed = await samlSite(t)
  const { app, client } = await samlSite(t, { allowUnsolicited: true })
  function arrive (RelayState, script = {}) {
    return deliver(app, testClient(app), { SAMLResponse: responseFor(script), RelayState })
  }
  const fields = { SAMLResponse: responseFor({}) }

  t.match(await deliver(closed.app, closed.client, fields), { statusCode: 401, body: 'must start here' })
  t.equal((await deliver(app, client, fields)).statusCode, 302)
  t.equal((await deliver(app, testClient(app), fields)).statusCode, 400)

  t.equal((await arrive('/orders')).headers.location, '/orders')
  for (const relayState of ['//evil.example', 'https://evil.example', `/${'x'.repeat(5000)}`]) {
    t.equal((await arrive(relayState)).headers.location, '/')
  }
  t.match(await arrive('/', { signs: [] }), { statusCode: 401, body: 'could not be verified' })
  const stripped = { requestId: '_asked', response: { InResponseTo: null } }
  t.equal((await arrive('/', stripped)).statusCode, 401, "another browser's answer does not pass for one")
})

t.test('of several ACS the one on the host is asked for, and only that is accepted', needsOpenssl(), async (t) => {
  const { client } = await samlSite(t, { acs: [ACS, SECOND_ACS] })
  async function askedFor (host) {
    const start = await client.inject({ url: START, headers: { host } })
    return /ServiceURL="([^"]+)"/.exec(messageIn(start))[1]
  }
  async function answerAt (acs) {
    const requestId = await begin(client, { host: 'shop.test' })
    return (await client.post(ACS_PATH, { SAMLResponse: responseFor({ requestId, acs }) })).statusCode
  }

  t.same([await askedFor('shop.test'), await askedFor('evil.example')], [SECOND_ACS, ACS])
  t.same([await answerAt(ACS), await answerAt(SECOND_ACS)], [401, 302])
})

t.test('chooseAcs picks, and what is not listed is never sent', needsOpenssl(), async (t) => {
  const { client } = await samlSite(t, { acs: [ACS, SECOND_ACS], chooseAcs: async ({ query }) => query.acs })

  t.match(messageIn(await client.get(`${START}?acs=${SECOND_ACS}`)), SECOND_ACS)
  const unlisted = await client.get(`${START}?acs=https://evil.example/`)
  t.same([unlisted.statusCode, unlisted.headers.location], [500, undefined])
})

t.test("an ACS with an old application's path is served there, under the context path", needsOpenssl(), async (t) => {
  const acs = 'https://shop.example/outer/shop/saml/SSO'
  const { app } = await samlSite(t, { acs, allowUnsolicited: true }, { contextPath: '/shop', publicPrefix: '/outer' })

  const posted = await postCrossSite(app, { SAMLResponse: responseFor({ acs }) }, '/shop/saml/SSO')
  const finished = await app.inject(posted.headers.location.replace(/^\/outer/, ''))

  t.equal(finished.headers.location, '/outer/shop/')
})

t.test('mistaken options are refused', needsOpenssl(), async (t) => {
  const { privateKey: curve } = generateKeyPairSync('ec', { namedCurve: 'P-256' })
  const mistakes = [
    [{ acs: undefined }, /'acs' must be/], [{ acs: ACS_PATH }, /whole URLs/], [{ entityId: '' }, /'entityId'/],
    [{ privateKey: keyPair().privateKey }, /give both/], [{ privateKey: undefined }, /give both/],
    [{ ...keyPair(), certificate: keyPair('stranger').certificate }, /not a pair/],
    [{ ...keyPair(), privateKey: curve.export({ type: 'pkcs8', format: 'pem' }) }, /must be an RSA key/],
    [{ nameAttribute: '' }, /'nameAttribute'/], [{ entityID: 'x' }, /Did you mean 'entityId'/]
  ]

  for (const [mistake, message] of mistakes) t.throws(() => samlLogin({ providers: [providerWith(mistake)] }), message)
  const sharing = samlLogin({ providers: [providerWith(), providerWith({ name: 'hq' })], user: () => null })
  await t.rejects(siteWith(t, sharing), /two providers post to/)
})
