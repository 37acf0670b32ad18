import type * as NodeSaml from '@node-saml/node-saml'
import { peerError } from '../../common/optional-peer.js'

export async function loadLibrary (): Promise<typeof NodeSaml> {
  try {
    return await import('@node-saml/node-saml')
  } catch (error) {
    throw peerError('samlLogin()', '@node-saml/node-saml', error)
  }
}

/** The library's own decryption. Its main entry offers no look at an assertion between that and the signature check. */
export async function decrypt (xml: string, privateKey: string | Buffer): Promise<string> {
  const { decryptXml } = await import('@node-saml/node-saml/lib/xml.js')
  return await decryptXml(xml, privateKey)
}
