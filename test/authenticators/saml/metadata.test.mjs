import { parseXml } from '@rgrove/parse-xml'
import t from 'tap'
import { samlLogin } from 'fastify-servlet/saml'
import { clock, listen, server } from '../../support/app.mjs'
import { bodyOf, needsOpenssl } from '../../support/certificates.mjs'
import {
  ACS, ACS_PATH, inSeconds, ISSUER, keyPair, logoutRedirect, metadataOf, providerWith, responseFor,
  samlSignIn, samlSite
} from '../../support/scripted-saml.mjs'

const START = '/saml2/authenticate/corp'

async function publishing (t, xml) {
  const published = { xml, fetches: 0 }
  const host = server(t)
  host.get('/', (_request, reply) => {
    published.fetches++
    return published.xml === undefined ? reply.code(500).send(metadataOf()) : published.xml
  })
  const { client } = await samlSite(t, { metadata: await listen(host) })
  const statusWith = async (name) => (await samlSignIn(client, { key: keyPair(name) })).statusCode
  return { published, client, statusWith }
}

t.test('any of several certificates may sign', needsOpenssl(), async (t) => {
  const { client, log } = await samlSite(t, { metadata: metadataOf({ signing: [keyPair(), keyPair('next')] }) })

  for (const key of [keyPair(), keyPair('next')]) t.equal((await samlSignIn(client, { key })).statusCode, 302)
  t.notMatch(log.text(), 'could not be fetched')
})

t.test('from a URL, a new certificate counts at once and a withdrawn one ends', needsOpenssl(), async (t) => {
  const advance = clock(t)
  const { published, statusWith } = await publishing(t, metadataOf())
  t.equal(await statusWith('provider'), 302)

  published.xml = metadataOf({ signing: [keyPair(), keyPair('next')] })
  t.equal(await statusWith('next'), 302)
  t.same([await statusWith('stranger'), await statusWith('stranger'), published.fetches], [401, 401, 2])

  published.xml = metadataOf({ signing: [keyPair('next')] })
  advance(600_001)
  t.equal(await statusWith('provider'), 401)
})

t.test('while the URL is down, what is known holds until its validUntil', needsOpenssl(), async (t) => {
  const advance = clock(t)
  const { published, client } = await publishing(t, undefined)
  const start = async () => (await client.get(START)).statusCode
  t.match(await client.get(START), { statusCode: 503, body: 'corp cannot be reached' })

  published.xml = metadataOf({ validUntil: inSeconds(3600) })
  advance(1001)
  t.equal(await start(), 302)

  published.xml = undefined
  advance(700_000)
  t.equal(await start(), 302)
  advance(3_000_000)
  t.equal(await start(), 503)
  t.equal((await client.post(ACS_PATH, { SAMLResponse: responseFor({ requestId: '_a' }) })).statusCode, 503)
  t.equal((await client.get(logoutRedirect())).statusCode, 503)
})

t.test('of several providers in one document, issuer names ours', needsOpenssl(), async (t) => {
  const theirs = metadataOf({ issuer: 'urn:other', signing: [keyPair('stranger')] })
  const metadata = `\uFEFF<?xml version="1.0"?>\r\n<EntitiesDescriptor>${theirs}${metadataOf()}</EntitiesDescriptor>`
  const { client } = await samlSite(t, { metadata, issuer: ISSUER })

  t.equal((await samlSignIn(client, { key: keyPair('stranger') })).statusCode, 401)
  t.equal((await samlSignIn(client)).statusCode, 302)
  await t.rejects(async () => samlSite(t, { metadata }), /Name one as 'issuer'/)
})

t.test('metadata that cannot serve is refused with the reason', needsOpenssl(), async (t) => {
  const sound = metadataOf()
  const faults = [
    ['./idp.xml', /XML or a URL/], ['http://idp.example/metadata', /https:/], ['<a', /not well-formed/],
    [`<!DOCTYPE a>${sound}`, /DOCTYPE/], [sound.replaceAll('IDPSSO', 'SPSSO'), /no SAML 2 identity provider/],
    [metadataOf({ issuer: null }), /no SAML 2 identity provider/],
    [sound.replace('2.0:protocol', '1.1:protocol'), /no SAML 2 identity provider/],
    [metadataOf({ signing: [], encryption: [keyPair()] }), /no certificate/], [sound.replace('>MII', '>'), /damaged/],
    [sound.replace(/HTTP-\w+/g, 'SOAP'), /no SingleSignOnService/],
    [sound.replace('https://idp.example/sso', 'javascript:alert(1)'), /endpoints must/]
  ]

  for (const [metadata, message] of faults) {
    t.throws(() => samlLogin({ providers: [providerWith({ metadata })] }), message)
  }
})

t.test('a provider that wants signed requests gets them with a key, and else a warning', needsOpenssl(), async (t) => {
  const metadata = metadataOf().replace('<IDPSSODescriptor', '$& WantAuthnRequestsSigned="true"')
  const [without, withKey] = [await samlSite(t, { metadata }), await samlSite(t, { metadata, ...keyPair('ours') })]

  t.equal((await without.client.get(START)).statusCode, 302)
  t.match(without.log.text(), "Give 'privateKey'")
  t.match((await withKey.client.get(START)).headers.location, /rsa-sha256&Signature=/)
})

t.test('our metadata lists every ACS and our certificate, and its values stay text', needsOpenssl(), async (t) => {
  const [entityId, acs] = ['urn:"a"&<b>', [ACS, 'https://shop.test/acs?a=1&b=2']]
  const { app } = await samlSite(t, { entityId, acs, nameIdFormat: 'urn:mail', ...keyPair('ours') })

  const { body, headers } = await app.inject({ url: '/saml2/metadata/corp', headers: { host: 'evil.example' } })

  const { root } = parseXml(body)
  const locations = root.children[1].children.flatMap(({ attributes }) => attributes?.Location ?? [])
  t.equal(root.attributes.entityID, entityId)
  t.same([...new Set(locations)], ['https://shop.example/logout/saml2/slo/corp', ...acs])
  t.match(body, bodyOf(keyPair('ours').certificate))
  t.match(body, '<md:NameIDFormat>urn:mail<')
  t.match(headers['content-type'], 'application/samlmetadata+xml')
})
