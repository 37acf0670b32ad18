import { deflateRawSync } from 'node:zlib'
import t from 'tap'
import { testClient } from 'fastify-servlet/testing'
import { clock } from '../../support/app.mjs'
import { needsOpenssl } from '../../support/certificates.mjs'
import { whoIs } from '../../support/scripted-provider.mjs'
import {
  ACS_PATH, begin, inSeconds, keyPair, logoutForm, logoutRedirect, messageIn, metadataOf, postCrossSite, responseFor,
  samlSignIn, samlSite, SLO_PATH
} from '../../support/scripted-saml.mjs'

async function browserOf (app, nameId, sessionIndex) {
  const client = testClient(app)
  await samlSignIn(client, { nameId, sessionIndex })
  return client
}

const signedIn = (clients) => Promise.all(clients.map(async (client) => await whoIs(client) !== null))

t.test('our logout ends the session, and names it as the provider did', needsOpenssl(), async (t) => {
  const { app } = await samlSite(t, { user: () => ({ name: 'local' }) })
  const client = await browserOf(app, 'a&lt;b', 's1')

  const out = await client.post('/logout')
  const back = await postCrossSite(app, { SAMLResponse: 'anything', RelayState: '//evil.example' }, SLO_PATH)

  t.match(out.headers.location, 'https://idp.example/slo?')
  t.match(messageIn(out), /Format="urn:format">a&lt;b<.*>s1</)
  t.equal(back.headers.location, '/login?logout')
  t.equal(await whoIs(client), null)
})

t.test('logout: false keeps it here', needsOpenssl(), async (t) => {
  const { app } = await samlSite(t, { logout: false })
  const client = await browserOf(app, 'ann', 's1')

  t.equal((await client.post('/logout')).headers.location, '/login?logout')
  t.notMatch((await client.get('/saml2/metadata/corp')).body, 'SingleLogoutService')
  t.notMatch(app.servlet.printAccess(), SLO_PATH)
})

t.test('so does a provider that has no logout', needsOpenssl(), async (t) => {
  const { app } = await samlSite(t, { metadata: metadataOf().replace(/<SingleLogoutService[^>]*>/, '') })
  const client = await browserOf(app, 'ann', 's1')

  t.equal((await client.post('/logout')).headers.location, '/login?logout')
})

t.test("a provider's request ends the sessions that it names, once", needsOpenssl(), async (t) => {
  const { app } = await samlSite(t)
  const browsers = []
  for (const [name, index] of [['ann', 's1'], ['ann', 's2'], ['ann', 's3'], ['bob', 's4']]) {
    browsers.push(await browserOf(app, name, index))
  }
  const url = logoutRedirect({ ID: '_asked', sessionIndexes: ['s1', 's2'] })

  await app.inject({ method: 'HEAD', url })
  const answer = await app.inject(url)
  t.match(messageIn(answer), /InResponseTo="_asked".*status:Success/)
  t.match(answer.headers.location, 'RelayState=r')
  t.same(await signedIn(browsers), [false, false, true, true])
  t.equal((await app.inject(url)).statusCode, 400)

  await postCrossSite(app, logoutForm(), SLO_PATH)
  t.same(await signedIn(browsers), [false, false, false, true])
})

t.test('an assertion that arrives after the logout of its session signs nobody in', needsOpenssl(), async (t) => {
  const advance = clock(t)
  const { app, client } = await samlSite(t)
  const SAMLResponse = responseFor({ requestId: await begin(client), sessionIndex: 's1' })

  advance(1000)
  await app.inject(logoutRedirect({ sessionIndexes: ['s1'] }))
  advance(1000)

  t.equal((await client.post(ACS_PATH, { SAMLResponse })).statusCode, 401)
})

t.test('a request that fails any check ends nothing', needsOpenssl(), async (t) => {
  const { app, log } = await samlSite(t)
  const browser = await browserOf(app, 'ann', 's1')
  const faults = [
    { key: null }, { key: keyPair('stranger') }, { issuer: 'urn:other' }, { Destination: 'https://other.example/slo' },
    { Destination: null }, { IssueInstant: inSeconds(-700) }, { IssueInstant: null }, { NotOnOrAfter: inSeconds(-120) },
    { sessionIndexes: Array(300).fill('s1') }
  ]

  for (const fault of faults) {
    const answers = [await app.inject(logoutRedirect(fault)), await postCrossSite(app, logoutForm(fault), SLO_PATH)]
    t.same(answers.map(({ statusCode }) => statusCode), [400, 400], Object.keys(fault).join())
  }
  const bomb = encodeURIComponent(deflateRawSync(' '.repeat(5_000_000)).toString('base64'))
  t.equal((await app.inject(`${SLO_PATH}?SAMLRequest=${bomb}`)).statusCode, 400)
  t.match(log.lines.findLast(({ problem }) => problem).problem, 'larger than 32768')
  t.same(await signedIn([browser]), [true])
})
