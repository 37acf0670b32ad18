import t from 'tap'
import { needsOpenssl } from '../../support/certificates.mjs'
import { whoIs } from '../../support/scripted-provider.mjs'
import {
  ACS_PATH, assertionXml, begin, encryptedTo, inSeconds, ISSUER, keyPair, metadataOf, responseFor, samlSignIn, samlSite
} from '../../support/scripted-saml.mjs'

const OTHER = 'https://other.example/saml'

t.test('a signature on the assertion, the response or both will do', needsOpenssl(), async (t) => {
  for (const signs of [['Assertion'], ['Response'], ['Assertion', 'Response']]) {
    const { client } = await samlSite(t)

    await samlSignIn(client, { signs })

    t.match(await whoIs(client), { name: 'ann', roles: ['ADMIN'], scheme: 'saml' }, signs.join())
  }
})

t.test('a response that fails any check signs nobody in, and the log says why', needsOpenssl(), async (t) => {
  const metadata = metadataOf({ encryption: [keyPair('encryption')] })
  const { client, log } = await samlSite(t, { metadata })
  const forged = (xml) => assertionXml({ nameId: 'root', requestId: /InResponseTo="([^"]+)"/.exec(xml)[1] })
  const wrapped = (xml) => xml.replace(/<a:Assertion[^]*<\/a:Assertion>/, (genuine) => {
    return `<p:Extensions>${genuine}</p:Extensions>${forged(xml)}`
  })
  const faults = [
    [{ signs: [] }, 'Invalid signature'],
    [{ key: keyPair('stranger') }, 'Invalid signature'],
    [{ key: keyPair('encryption') }, 'Invalid signature'],
    [{ tamper: (xml) => xml.replace('>ann<', '>root<') }, 'Invalid signature'],
    [{ signs: ['Response'], tamper: (xml) => xml.replace('ADMIN', 'ROOT') }, 'Invalid document signature'],
    [{ signs: ['Assertion', 'Response'], tamper: (xml) => xml.replace('2.0" In', '2.1" In') }, 'document signature'],
    [{ tamper: (xml) => xml.replace('<a:Assertion', `${forged(xml)}$&`) }, 'multiple assertions'],
    [{ tamper: wrapped }, 'Invalid signature'],
    [{ assertion: '', signs: ['Response'] }, 'Missing SAML assertion'],
    [{ issuer: OTHER }, 'Unknown SAML issuer'],
    [{ responseIssuer: OTHER }, 'another issuer'],
    [{ audience: OTHER }, 'audience mismatch'],
    [{ audience: null }, 'no AudienceRestriction'],
    [{ acs: OTHER }, 'recipient'],
    [{ confirmation: { Recipient: null } }, 'recipient'],
    [{ response: { Destination: OTHER } }, 'destination'],
    [{ confirmation: { InResponseTo: '_other' } }, 'answers another request'],
    [{ confirmation: { InResponseTo: null } }, 'answers another request'],
    [{ confirmation: { NotOnOrAfter: inSeconds(-1) } }, 'has expired'],
    [{ confirmation: { NotOnOrAfter: null } }, 'NotOnOrAfter'],
    [{ confirmation: { NotBefore: inSeconds(120) } }, 'No valid subject confirmation'],
    [{ conditions: { NotOnOrAfter: inSeconds(-1) } }, 'has expired'],
    [{ conditions: { NotBefore: inSeconds(120) } }, 'not yet valid'],
    [{ statement: { SessionNotOnOrAfter: inSeconds(-1) } }, 'has expired'],
    [{ method: 'holder-of-key' }, 'no bearer confirmation'],
    [{ id: null, signs: ['Response'] }, 'no ID'],
    [{ nameId: null }, 'no single NameID'],
    [{ assertion: '<a:EncryptedAssertion/>', signs: [] }, 'No decryption key']
  ]

  for (const [script, reason] of faults) {
    const response = await samlSignIn(client, script)
    const logged = log.lines.findLast(({ problem }) => problem !== undefined).problem
    t.match([response.statusCode, response.body, logged], [401, 'could not be verified', reason], reason)
  }
  t.equal(await whoIs(client), null)
})

t.test("a provider's clock may be a minute ahead, and a time without a zone is UTC", needsOpenssl(), async (t) => {
  const { client } = await samlSite(t)
  const zone = process.env.TZ
  process.env.TZ = 'America/Los_Angeles'
  t.teardown(() => zone === undefined ? delete process.env.TZ : (process.env.TZ = zone))

  t.equal((await samlSignIn(client, { conditions: { NotBefore: inSeconds(50) } })).statusCode, 302)
  t.equal((await samlSignIn(client, { confirmation: { NotOnOrAfter: inSeconds(-1).slice(0, -1) } })).statusCode, 401)
})

t.test('a status other than success is a refusal, of which one word is shown', needsOpenssl(), async (t) => {
  const { client } = await samlSite(t)
  const tamper = (xml) => xml.replace('/></p:Status>', '><p:StatusCode Value="AuthnFailed"/></p:StatusCode></p:Status>')

  t.match(await samlSignIn(client, { status: 'Responder', tamper }), { statusCode: 401, body: 'in: AuthnFailed' })
  t.match(await samlSignIn(client, { status: 'Call 555 0100' }), { statusCode: 401, body: 'it gave no reason' })
  t.equal(await whoIs(client), null)
})

t.test('what is no response is a 400, and one that is too large a 413', needsOpenssl(), async (t) => {
  const { client } = await samlSite(t)
  const small = await samlSite(t, { maxResponseSize: 1000 })
  const post = (xml) => client.post(ACS_PATH, { SAMLResponse: btoa(xml) })
  const asXml = { 'content-type': 'text/xml' }
  const withDoctype = (xml) => `<!DOCTYPE p:Response [<!ENTITY x "y">]>${xml}`
  await begin(client)

  t.equal((await client.post(ACS_PATH)).statusCode, 400)
  t.equal((await client.inject({ method: 'POST', url: ACS_PATH, payload: 'a', headers: asXml })).statusCode, 415)
  for (const xml of ['text', '<Response', '<LogoutResponse/>', '<a>'.repeat(40_000)]) {
    t.match(await post(xml), { statusCode: 400, body: 'Sign-in failed' })
  }
  t.equal((await samlSignIn(client, { tamper: withDoctype })).statusCode, 400)
  t.match(await post('x'.repeat(200_000)), { statusCode: 413, body: 'is too large' })
  t.equal((await samlSignIn(small.client)).statusCode, 413)
})

t.test('too many nodes are refused before any signature is checked, encrypted ones too', needsOpenssl(), async (t) => {
  const { client, log } = await samlSite(t, keyPair('ours'))
  const encrypt = encryptedTo(keyPair('ours'))
  const adding = (text) => (xml) => xml.replace('<a:Subject>', `${text}$&`)
  const attributes = Array.from({ length: 4100 }, (_, n) => ` a${n}=""`).join('')
  const lastProblem = () => log.lines.findLast(({ problem }) => problem).problem

  for (const flood of ['<b/>'.repeat(2100), '<!---->'.repeat(2100), `<b${attributes}/>`]) {
    t.equal((await samlSignIn(client, { tamper: adding(flood) })).statusCode, 400)
    t.equal((await samlSignIn(client, { tamper: (xml) => encrypt(adding(flood)(xml)) })).statusCode, 401)
    t.match(lastProblem(), 'more than 2048 elements')
  }
  const withDecoy = (xml) => encrypt(xml).replace('</a:EncryptedAssertion>', '$&<EncryptedData/>')
  t.equal((await samlSignIn(client, { tamper: withDecoy })).statusCode, 401)
  t.equal((await samlSignIn(client, { tamper: encrypt, signs: [] })).statusCode, 401, 'encrypted is not signed')

  await samlSignIn(client, { tamper: encrypt, given: [['roles', ...Array.from({ length: 1300 }, (_, n) => `g${n}`)]] })
  t.equal((await whoIs(client)).roles.length, 1300)
})

t.test('an assertion may lack its AuthnStatement, as from Keycloak', needsOpenssl(), async (t) => {
  const { client } = await samlSite(t)

  t.equal((await samlSignIn(client, { statement: null })).statusCode, 302)
})

t.test('one confirmation must pass every check by itself', needsOpenssl(), async (t) => {
  const { client } = await samlSite(t)
  const requestId = await begin(client)
  const [timely] = /<a:SubjectConfirmation [^]*<\/a:SubjectConfirmation>/.exec(assertionXml({ requestId, acs: OTHER }))
  const early = assertionXml({ requestId, confirmation: { NotBefore: inSeconds(120) } })
  const assertion = early.replace('</a:Subject>', `${timely}$&`)

  t.equal((await client.post(ACS_PATH, { SAMLResponse: responseFor({ requestId, assertion }) })).statusCode, 401)
})

t.test('a comment does not cut a name short', needsOpenssl(), async (t) => {
  const { client } = await samlSite(t)

  await samlSignIn(client, { nameId: 'root.evil', tamper: (xml) => xml.replace('root.evil', 'root<!---->.evil') })

  t.equal((await whoIs(client)).name, 'root.evil')
})

t.test('attributes give the name and the roles, whole and unsplit', needsOpenssl(), async (t) => {
  const { client } = await samlSite(t, { nameAttribute: 'uid', rolesAttribute: ['Role', 'groups'] })
  const given = [['uid', 'zoë'], ['Role', 'A'], ['Role', 'B C', ''], ['groups', 'cn=x,ou=y'], ['roles', 'ADMIN']]

  t.equal((await samlSignIn(client, { given: [['uid', 'ann', 'bob']] })).statusCode, 401)
  t.equal((await samlSignIn(client, { given: [['uid', '']] })).statusCode, 401)
  t.equal((await samlSignIn(client, { given: [] })).statusCode, 401)
  await samlSignIn(client, { given })

  const { name, roles } = await whoIs(client)
  t.same([name, roles], ['zoë', ['A', 'B C', 'cn=x,ou=y']])
})

t.test('user() gets every attribute as a list, and no attribute is sub or iss', needsOpenssl(), async (t) => {
  const seen = []
  function user (claims, provider) {
    seen.push([claims, provider])
    return claims.sub === 'ann' ? { name: 'local-ann', roles: ['USER'] } : null
  }
  const { client } = await samlSite(t, { user })

  t.equal((await samlSignIn(client, { nameId: 'bob' })).statusCode, 403)
  const given = [['mail', 'a@b'], ['sub', 'root'], ['iss', OTHER], ['id', '<a:NameID>7</a:NameID> ']]
  await samlSignIn(client, { given })

  t.strictSame(seen.at(-1), [{ mail: ['a@b'], id: ['7'], sub: 'ann', iss: ISSUER }, 'corp'])
  t.match(await whoIs(client), { name: 'local-ann', roles: ['USER'] })
})
