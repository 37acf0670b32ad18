import type { FastifyBaseLogger } from 'fastify'
import { messageOf } from '../../common/errors.js'
import { optionalText } from '../../common/values.js'
import { readAssertion, type Assertion } from './assertion.js'
import { decrypt } from './library.js'
import type { AssertingParty } from './saml-provider.js'
import { all, descendantsOf, first, localName, parseMessage, type Element } from './xml.js'

const SUCCESS = 'urn:oasis:names:tc:SAML:2.0:status:Success'

/** A posted response. It may be unsigned around a signed assertion, so its own words can only count against it. */
export class SamlResponse {
  private readonly xml: string
  private readonly root: Element

  /** Throws for what is no response. */
  constructor (private readonly provider: AssertingParty, private readonly encoded: string) {
    this.xml = Buffer.from(encoded, 'base64').toString()
    this.root = parseMessage(this.xml, provider.maxResponseSize)
    if (localName(this.root) !== 'Response') throw new Error('The message is no SAML response')
  }

  get inResponseTo (): string | undefined {
    return optionalText(this.root.attributes.InResponseTo)
  }

  /** The last word of its most precise status, such as `AuthnFailed`. Undefined if it reports success. */
  get refusal (): string | undefined {
    const code = first(this.root, 'Status', 'StatusCode')
    if (code?.attributes.Value === SUCCESS) return undefined
    const { Value: status = '' } = (first(code, 'StatusCode') ?? code)?.attributes ?? {}
    return status.slice(status.lastIndexOf(':') + 1)
  }

  async verify (log: FastifyBaseLogger): Promise<Assertion> {
    const { provider, root, inResponseTo } = this
    await this.checkWhatIsEncrypted().catch(asRefusal)
    // The library would pass over a broken signature around a sound assertion.
    const wantAuthnResponseSigned = first(root, 'Signature') !== undefined
    const { issuer, xml } = await provider.metadata.verifying(log, async (metadata) => {
      const saml = await provider.library(metadata, { wantAuthnResponseSigned })
      const { profile } = await saml.validatePostResponseAsync({ SAMLResponse: this.encoded }).catch(asRefusal)
      return { issuer: metadata.issuer, xml: profile?.getAssertionXml?.() }
    })
    if (xml === undefined) throw new Error('The response holds no assertion')
    if (all(root, 'Issuer').some(({ text }) => text !== issuer)) throw new Error('The response is from another issuer')
    const assertion = readAssertion(xml, { issuer, recipients: provider.acsUrls, inResponseTo })
    const { Destination: destination = assertion.recipient } = root.attributes
    if (destination !== assertion.recipient) throw new Error(`The response is for the destination '${destination}'`)
    return assertion
  }

  /** Anybody can encrypt to our certificate, so the limits hold for the content too. */
  private async checkWhatIsEncrypted (): Promise<void> {
    const { key, maxResponseSize } = this.provider
    if (key === undefined || first(this.root, 'EncryptedAssertion') === undefined) return
    const parts = descendantsOf(this.root).filter((element) => localName(element) === 'EncryptedData')
    if (parts.length !== 1) throw new Error('The response must have exactly one encrypted part')
    parseMessage(await decrypt(this.xml, key.pem()), maxResponseSize)
  }
}

/** The library trips over some documents with a TypeError, which would pass for a failure to connect. */
function asRefusal (error: unknown): never {
  throw new Error(messageOf(error))
}
