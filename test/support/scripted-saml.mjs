// A SAML identity provider that writes whatever a test says, for what no sound provider can be made to do.
import { createCipheriv, publicEncrypt, randomBytes, randomUUID, sign } from 'node:crypto'
import { deflateRawSync, inflateRawSync } from 'node:zlib'
import { SignedXml } from 'xml-crypto'
import { samlLogin } from 'fastify-servlet/saml'
import { bodyOf, newKeyPair } from './certificates.mjs'
import { siteWith } from './scripted-provider.mjs'

export const ISSUER = 'https://idp.example/saml'
export const ENTITY = 'https://shop.example/saml'
export const ACS_PATH = '/login/saml2/sso/corp'
export const ACS = `https://shop.example${ACS_PATH}`
export const SLO_PATH = '/logout/saml2/slo/corp'

const SLO = `https://shop.example${SLO_PATH}`
const SAML = 'urn:oasis:names:tc:SAML:2.0'
const NAMESPACES = `xmlns:p="${SAML}:protocol" xmlns:a="${SAML}:assertion"`
const RSA_SHA256 = 'http://www.w3.org/2001/04/xmldsig-more#rsa-sha256'
const XMLENC = 'http://www.w3.org/2001/04/xmlenc#'
const EXCLUSIVE = 'http://www.w3.org/2001/10/xml-exc-c14n#'

const pairs = new Map()

/** Made when first asked for, since that needs openssl. */
export function keyPair (name = 'provider') {
  if (!pairs.has(name)) pairs.set(name, newKeyPair())
  return pairs.get(name)
}

export const inSeconds = (seconds) => new Date(Date.now() + seconds * 1000).toISOString()

/** Leaves out those that are null or undefined. */
function attributes (values) {
  const given = Object.entries(values).filter(([, value]) => value !== undefined && value !== null)
  return given.map(([name, value]) => ` ${name}="${value}"`).join('')
}

export function metadataOf ({ signing = [keyPair()], encryption = [], issuer = ISSUER, validUntil } = {}) {
  const key = (use) => ({ certificate }) => `<KeyDescriptor${attributes({ use })}>
    <KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><X509Data>
      <X509Certificate>${bodyOf(certificate)}</X509Certificate>
    </X509Data></KeyInfo></KeyDescriptor>`
  return `<EntityDescriptor xmlns="${SAML}:metadata"${attributes({ entityID: issuer, validUntil })}>
    <IDPSSODescriptor protocolSupportEnumeration="${SAML}:protocol">
      ${signing.map((pair, n) => key(n === 0 ? 'signing' : null)(pair)).join('')}
      ${encryption.map(key('encryption')).join('')}
      <SingleLogoutService Binding="${SAML}:bindings:HTTP-Redirect" Location="https://idp.example/slo"/>
      <SingleSignOnService Binding="${SAML}:bindings:HTTP-POST" Location="https://idp.example/post"/>
      <SingleSignOnService Binding="${SAML}:bindings:HTTP-Redirect" Location="https://idp.example/sso"/>
    </IDPSSODescriptor></EntityDescriptor>`
}

function signed (xml, element, { privateKey, certificate }) {
  const xpath = `//*[local-name()='${element}']`
  const signer = new SignedXml({
    privateKey, publicCert: certificate, signatureAlgorithm: RSA_SHA256, canonicalizationAlgorithm: EXCLUSIVE
  })
  const transforms = ['http://www.w3.org/2000/09/xmldsig#enveloped-signature', EXCLUSIVE]
  signer.addReference({ xpath, transforms, digestAlgorithm: 'http://www.w3.org/2001/04/xmlenc#sha256' })
  signer.computeSignature(xml, { location: { reference: `${xpath}/*[local-name()='Issuer']`, action: 'after' } })
  return signer.getSignedXml()
}

export function assertionXml (script) {
  const { id = `_${randomUUID()}`, issuer = ISSUER, audience = ENTITY, nameId = 'ann', method = 'bearer' } = script
  const { requestId, acs = ACS, sessionIndex = 's1', given = [['roles', 'ADMIN']] } = script
  const confirmation = { Recipient: acs, InResponseTo: requestId, NotOnOrAfter: inSeconds(300), ...script.confirmation }
  const conditions = { NotBefore: inSeconds(-5), NotOnOrAfter: inSeconds(300), ...script.conditions }
  const statement = { AuthnInstant: inSeconds(0), SessionIndex: sessionIndex, ...script.statement }
  const attribute = ([name, ...values]) => `<a:Attribute Name="${name}">
    ${values.map((value) => `<a:AttributeValue>${value}</a:AttributeValue>`).join('')}</a:Attribute>`
  return `<a:Assertion${attributes({ ID: id, Version: '2.0', IssueInstant: inSeconds(0) })}>
    <a:Issuer>${issuer}</a:Issuer>
    <a:Subject>${nameId === null ? '' : `<a:NameID Format="urn:format">${nameId}</a:NameID>`}
      <a:SubjectConfirmation Method="${SAML}:cm:${method}">
        <a:SubjectConfirmationData${attributes(confirmation)}/></a:SubjectConfirmation></a:Subject>
    <a:Conditions${attributes(conditions)}>
      ${audience === null ? '' : `<a:AudienceRestriction><a:Audience>${audience}</a:Audience></a:AudienceRestriction>`}
    </a:Conditions>
    ${script.statement === null ? '' : `<a:AuthnStatement${attributes(statement)}/>`}
    <a:AttributeStatement>${given.map(attribute).join('')}</a:AttributeStatement></a:Assertion>`
}

/** Gives a `tamper` that encrypts the assertion, by RSA-OAEP and AES-GCM. */
export function encryptedTo ({ certificate }) {
  const [key, nonce] = [randomBytes(32), randomBytes(12)]
  const data = (bytes) => `<CipherData><CipherValue>${bytes.toString('base64')}</CipherValue></CipherData>`
  return (xml) => xml.replace(/<a:Assertion([^]*<\/a:Assertion>)/, (_, rest) => {
    const cipher = createCipheriv('aes-256-gcm', key, nonce)
    const text = Buffer.concat([nonce, cipher.update(`<a:Assertion ${NAMESPACES}${rest}`), cipher.final()])
    return `<a:EncryptedAssertion><EncryptedData xmlns="${XMLENC}">
      <EncryptionMethod Algorithm="http://www.w3.org/2009/xmlenc11#aes256-gcm"/>
      <KeyInfo xmlns="http://www.w3.org/2000/09/xmldsig#"><EncryptedKey xmlns="${XMLENC}">
        <EncryptionMethod Algorithm="${XMLENC}rsa-oaep-mgf1p"/>${data(publicEncrypt(certificate, key))}
      </EncryptedKey></KeyInfo>${data(Buffer.concat([text, cipher.getAuthTag()]))}
    </EncryptedData></a:EncryptedAssertion>`
  })
}

/** In base64. `signs` lists the elements to sign, and `tamper` changes the XML afterwards. */
export function responseFor (script) {
  const { requestId, acs = ACS, status = 'Success', signs = ['Assertion'], key = keyPair(), tamper = String } = script
  const { responseIssuer = ISSUER, assertion = assertionXml(script) } = script
  const own = { ID: `_${randomUUID()}`, Version: '2.0', InResponseTo: requestId, Destination: acs, ...script.response }
  const xml = `<p:Response ${NAMESPACES}${attributes(own)}><a:Issuer>${responseIssuer}</a:Issuer>
    <p:Status><p:StatusCode Value="${SAML}:status:${status}"/></p:Status>${assertion}</p:Response>`
  return Buffer.from(tamper(signs.reduce((text, element) => signed(text, element, key), xml))).toString('base64')
}

function logoutXml ({ issuer = ISSUER, nameId = 'ann', sessionIndexes = [], ...more }) {
  const own = { ID: `_${randomUUID()}`, IssueInstant: inSeconds(0), Destination: SLO, ...more }
  return `<p:LogoutRequest ${NAMESPACES}${attributes(own)}><a:Issuer>${issuer}</a:Issuer><a:NameID>${nameId}</a:NameID>
    ${sessionIndexes.map((index) => `<p:SessionIndex>${index}</p:SessionIndex>`).join('')}</p:LogoutRequest>`
}

/** A provider's logout request, as the path of a redirect. A `key` of null leaves it unsigned. */
export function logoutRedirect ({ key = keyPair(), ...script } = {}) {
  const SAMLRequest = deflateRawSync(logoutXml(script)).toString('base64')
  const query = new URLSearchParams({ SAMLRequest, RelayState: 'r' })
  if (key === null) return `${SLO_PATH}?${query}`
  query.set('SigAlg', RSA_SHA256)
  query.set('Signature', sign('sha256', Buffer.from(query.toString()), key.privateKey).toString('base64'))
  return `${SLO_PATH}?${query}`
}

/** The same as the fields of a post. */
export function logoutForm ({ key = keyPair(), ...script } = {}) {
  const xml = key === null ? logoutXml(script) : signed(logoutXml(script), 'LogoutRequest', key)
  return { SAMLRequest: Buffer.from(xml).toString('base64') }
}

/** The XML that a redirect of ours carries. */
export function messageIn ({ headers }) {
  const { searchParams } = new URL(headers.location)
  const encoded = searchParams.get('SAMLRequest') ?? searchParams.get('SAMLResponse')
  return inflateRawSync(Buffer.from(encoded, 'base64')).toString()
}

export const providerWith = (more) => ({ name: 'corp', metadata: metadataOf(), entityId: ENTITY, acs: ACS, ...more })

export function samlSite (t, { user, ...more } = {}, options = {}) {
  return siteWith(t, samlLogin({ providers: [providerWith(more)], user }), options)
}

/** Begins a sign-in, and gives the id of its request. */
export async function begin (client, headers = {}) {
  return /\sID="([^"]+)"/.exec(messageIn(await client.inject({ url: '/saml2/authenticate/corp', headers })))[1]
}

/** As from a provider on our own site, so that the cookies come along. */
export async function samlSignIn (client, script = {}) {
  return client.post(ACS_PATH, { SAMLResponse: responseFor({ requestId: await begin(client), ...script }) })
}

/** As a browser posts from another site: without its cookies. */
export function postCrossSite (app, fields, url = ACS_PATH) {
  const headers = { 'content-type': 'application/x-www-form-urlencoded', 'sec-fetch-site': 'cross-site' }
  return app.inject({ method: 'POST', url, headers, payload: new URLSearchParams(fields).toString() })
}
