import { escapeHtml as escape } from '../browser/page.js'
import { POST_BINDING, PROTOCOL, REDIRECT_BINDING } from './provider-metadata.js'

export interface ServiceProvider {
  entityId: string
  acsUrls: readonly string[]
  logoutUrl: string | undefined
  certificate: string | undefined
  nameIdFormat: string | undefined
}

/** The library's own holds one ACS only. The elements stand in the order of the schema. */
export function writeMetadata ({ entityId, acsUrls, logoutUrl, certificate, nameIdFormat }: ServiceProvider): string {
  const keys = certificate === undefined ? [] : ['signing', 'encryption'].map((use) => keyFor(use, certificate))
  const logouts = [REDIRECT_BINDING, POST_BINDING].flatMap((binding) => {
    if (logoutUrl === undefined) return []
    return `<md:SingleLogoutService Binding="${binding}" Location="${escape(logoutUrl)}"/>`
  })
  const formats = nameIdFormat === undefined ? [] : [`<md:NameIDFormat>${escape(nameIdFormat)}</md:NameIDFormat>`]
  const consumers = acsUrls.map((url, index) => {
    return `<md:AssertionConsumerService Binding="${POST_BINDING}" Location="${escape(url)}" index="${index}"/>`
  })
  return `<?xml version="1.0" encoding="UTF-8"?>
<md:EntityDescriptor xmlns:md="urn:oasis:names:tc:SAML:2.0:metadata" entityID="${escape(entityId)}">
  <md:SPSSODescriptor protocolSupportEnumeration="${PROTOCOL}" AuthnRequestsSigned="${certificate !== undefined}">
    ${[...keys, ...logouts, ...formats, ...consumers].join('\n    ')}
  </md:SPSSODescriptor>
</md:EntityDescriptor>
`
}

function keyFor (use: string, certificate: string): string {
  const data = `<ds:X509Data><ds:X509Certificate>${certificate}</ds:X509Certificate></ds:X509Data>`
  const info = `<ds:KeyInfo xmlns:ds="http://www.w3.org/2000/09/xmldsig#">${data}</ds:KeyInfo>`
  return `<md:KeyDescriptor use="${use}">${info}</md:KeyDescriptor>`
}
