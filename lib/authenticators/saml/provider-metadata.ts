import { X509Certificate } from 'node:crypto'
import { isProviderUrl } from '../../identity/tokens/fetch-json.js'
import { all, childrenOf, localName, parseRoot, timeOf, type Element } from './xml.js'

export const REDIRECT_BINDING = 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-Redirect'
export const POST_BINDING = 'urn:oasis:names:tc:SAML:2.0:bindings:HTTP-POST'
export const PROTOCOL = 'urn:oasis:names:tc:SAML:2.0:protocol'

/** What an identity provider's metadata says of it. */
export interface ProviderMetadata {
  issuer: string
  /** In PEM. Any of them may sign. */
  certificates: string[]
  signInUrl: string
  takesOnlyPosts: boolean
  logoutUrl: string | undefined
  logoutResponseUrl: string | undefined
  wantsSignedRequests: boolean
  /** In milliseconds. */
  validUntil: number
}

interface Candidate {
  issuer: string
  descriptor: Element
  validUntil: number
}

/** Throws an error that says what is missing. */
export function readMetadata (xml: string, issuer: string | undefined): ProviderMetadata {
  const { descriptor, ...entity } = choose(providersIn(parseRoot(xml), Infinity), issuer)
  const certificates = signingCertificates(descriptor)
  if (certificates.length === 0) throw new Error('The metadata has no certificate for signing')
  const byRedirect = endpointOf(descriptor, 'SingleSignOnService', REDIRECT_BINDING)
  const signInUrl = (byRedirect ?? endpointOf(descriptor, 'SingleSignOnService', POST_BINDING))?.Location
  if (signInUrl === undefined) throw new Error('The metadata has no SingleSignOnService for HTTP-Redirect or HTTP-POST')
  const { Location: logoutUrl, ResponseLocation: logoutResponseUrl = logoutUrl } =
    endpointOf(descriptor, 'SingleLogoutService', REDIRECT_BINDING) ?? {}
  if (![signInUrl, logoutUrl, logoutResponseUrl].every((url) => url === undefined || isProviderUrl(url))) {
    throw new Error("The metadata's endpoints must start with https:// (http:// only on loopback)")
  }
  const wantsSignedRequests = ['true', '1'].includes(descriptor.attributes.WantAuthnRequestsSigned ?? '')
  const takesOnlyPosts = byRedirect === undefined
  return { ...entity, certificates, signInUrl, takesOnlyPosts, logoutUrl, logoutResponseUrl, wantsSignedRequests }
}

function providersIn (element: Element, outerLimit: number): Candidate[] {
  const limit = Math.min(outerLimit, limitOf(element))
  if (localName(element) === 'EntitiesDescriptor') return childrenOf(element).flatMap((one) => providersIn(one, limit))
  const { entityID: issuer } = element.attributes
  if (localName(element) !== 'EntityDescriptor' || issuer === undefined) return []
  return all(element, 'IDPSSODescriptor')
    .filter(({ attributes }) => attributes.protocolSupportEnumeration?.includes(PROTOCOL) !== false)
    .map((descriptor) => ({ issuer, descriptor, validUntil: Math.min(limit, limitOf(descriptor)) }))
}

function limitOf ({ attributes: { validUntil } }: Element): number {
  return validUntil === undefined ? Infinity : timeOf(validUntil)
}

function choose (candidates: Candidate[], issuer: string | undefined): Candidate {
  const [chosen, ...others] = candidates.filter((candidate) => (issuer ?? candidate.issuer) === candidate.issuer)
  if (chosen === undefined) {
    throw new Error(`The metadata describes no SAML 2 identity provider${issuer === undefined ? '' : ` '${issuer}'`}`)
  }
  if (others.some((other) => other.issuer !== chosen.issuer)) {
    throw new Error("The metadata describes several identity providers. Name one as 'issuer'")
  }
  return chosen
}

function endpointOf (descriptor: Element, service: string, binding: string): Element['attributes'] | undefined {
  return all(descriptor, service).find(({ attributes }) => attributes.Binding === binding)?.attributes
}

/** The metadata is what vouches for a key, so a certificate's own dates and issuer do not count. */
function signingCertificates (descriptor: Element): string[] {
  const keys = all(descriptor, 'KeyDescriptor').filter(({ attributes }) => (attributes.use ?? 'signing') === 'signing')
  return keys.flatMap((key) => all(key, 'KeyInfo', 'X509Data', 'X509Certificate')).map(({ text }) => {
    try {
      return new X509Certificate(Buffer.from(text, 'base64')).toString()
    } catch {
      throw new Error('A certificate in the metadata is damaged')
    }
  })
}
