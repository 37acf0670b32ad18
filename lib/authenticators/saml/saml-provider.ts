import type * as NodeSaml from '@node-saml/node-saml'
import type { FastifyBaseLogger, FastifyRequest } from 'fastify'
import { checkOptionalFunction, count, flag, refuse, strings, text, textIfGiven } from '../../common/declaration.js'
import { InvalidArgument } from '../../common/errors.js'
import { optionalText } from '../../common/values.js'
import { ISSUER_CLOCK_LEAD } from '../../identity/tokens/jwt-options.js'
import type { Onward } from '../providers/onward.js'
import { groupsFor } from '../providers/provider-sessions.js'
import { Provider, type Departure, type Identity } from '../providers/provider.js'
import type { Assertion } from './assertion.js'
import { loadLibrary } from './library.js'
import { MetadataSource } from './metadata-source.js'
import type { SamlProvider } from './options.js'
import { readOwnKey, type OwnKey } from './own-key.js'
import { writeMetadata } from './own-metadata.js'
import type { ProviderMetadata } from './provider-metadata.js'

const KEYS = [
  'metadata', 'issuer', 'entityId', 'acs', 'chooseAcs', 'privateKey', 'certificate', 'nameIdFormat', 'nameAttribute',
  'rolesAttribute', 'allowUnsolicited', 'logout', 'maxResponseSize'
]
const UNSPECIFIED = 'urn:oasis:names:tc:SAML:1.1:nameid-format:unspecified'

/** One identity provider, and us as its service provider. */
export class AssertingParty extends Provider {
  readonly metadata: MetadataSource
  readonly entityId: string
  readonly acsUrls: readonly string[]
  readonly allowsUnsolicited: boolean
  readonly hasLogout: boolean
  readonly maxResponseSize: number
  readonly key: OwnKey | undefined
  private readonly rolesAttributes: readonly string[]
  private hasWarned = false

  constructor (private readonly options: SamlProvider) {
    super('saml', options, KEYS)
    const { subject } = this
    for (const key of ['issuer', 'nameIdFormat', 'nameAttribute'] as const) textIfGiven(subject, key, options[key])
    this.metadata = new MetadataSource(subject, text(subject, 'metadata', options.metadata), options.issuer)
    this.entityId = text(subject, 'entityId', options.entityId)
    this.acsUrls = Object.freeze(strings(subject, 'acs', options.acs))
    if (this.acsUrls.length === 0 || !this.acsUrls.every(isWebUrl)) {
      refuse(subject, `'acs' must be one or more whole URLs, such as 'https://shop.example${this.acsPath}'`)
    }
    checkOptionalFunction(subject, 'chooseAcs', options.chooseAcs)
    this.key = readOwnKey(subject, options)
    this.rolesAttributes = strings(subject, 'rolesAttribute', options.rolesAttribute ?? 'roles')
    this.allowsUnsolicited = flag(subject, 'allowUnsolicited', options.allowUnsolicited)
    this.hasLogout = flag(subject, 'logout', options.logout, true)
    this.maxResponseSize = count(subject, 'maxResponseSize', options.maxResponseSize, 256 * 1024)
  }

  get startPath (): string {
    return `/saml2/authenticate/${this.name}`
  }

  get acsPath (): string {
    return `/login/saml2/sso/${this.name}`
  }

  get logoutPath (): string {
    return `/logout/saml2/slo/${this.name}`
  }

  /** On the origin of each ACS, so that none comes from a request. */
  ownLogoutUrls (contextPath: string): string[] {
    return this.acsUrls.map((url) => new URL(url).origin + contextPath + this.logoutPath)
  }

  ownMetadata (contextPath: string): string {
    const { entityId, acsUrls, key, options: { nameIdFormat } } = this
    const logoutUrl = this.hasLogout ? this.ownLogoutUrls(contextPath)[0] : undefined
    return writeMetadata({ entityId, acsUrls, logoutUrl, certificate: key?.certificate, nameIdFormat })
  }

  async chooseAcs (request: FastifyRequest): Promise<string> {
    const { acsUrls, options } = this
    const chosen = options.chooseAcs === undefined
      ? acsUrls.find((url) => new URL(url).host === request.host) ?? acsUrls[0]
      : await options.chooseAcs(request, acsUrls)
    if (chosen !== undefined && acsUrls.includes(chosen)) return chosen
    throw new InvalidArgument(`'chooseAcs' of ${this.subject} gave a URL that 'acs' does not list`)
  }

  async authnRequest (id: string, acs: string, log: FastifyBaseLogger): Promise<Onward> {
    const metadata = await this.metadata.current(log)
    // Metadata is for all of a provider's clients, so it may take ours unsigned all the same.
    if (metadata.wantsSignedRequests && this.key === undefined && !this.hasWarned) {
      this.hasWarned = true
      log.warn({ provider: this.name }, "The provider wants signed requests. Give 'privateKey' and 'certificate'")
    }
    const { signInUrl: url, takesOnlyPosts: skipRequestCompression } = metadata
    const saml = await this.library(metadata, { callbackUrl: acs, generateUniqueId: () => id, skipRequestCompression })
    if (!metadata.takesOnlyPosts) return { url: await saml.getAuthorizeUrlAsync('', {}) }
    const { SAMLRequest } = await saml.getAuthorizeMessageAsync('', {})
    return { url, fields: { SAMLRequest: String(SAMLRequest) } }
  }

  async logoutUrl ({ hint, log }: Departure): Promise<string | undefined> {
    const nameID = optionalText(hint.nameId)
    if (!this.hasLogout || nameID === undefined) return undefined
    const metadata = await this.metadata.current(log)
    if (metadata.logoutUrl === undefined) return undefined
    const saml = await this.library(metadata, { logoutUrl: metadata.logoutUrl })
    return await saml.getLogoutUrlAsync({
      issuer: metadata.issuer,
      nameID,
      nameIDFormat: optionalText(hint.format) ?? UNSPECIFIED,
      nameQualifier: optionalText(hint.qualifier),
      spNameQualifier: optionalText(hint.spQualifier),
      sessionIndex: optionalText(hint.sessionIndex)
    }, '', {})
  }

  /** Throws if the assertion lacks what is to name the user. */
  identityIn ({ issuer, subject, attributes }: Assertion): Identity {
    const { nameAttribute } = this.options
    const { nameId, sessionIndex } = subject
    const valuesOf = (attribute: string): string[] => attributes.find(([name]) => name === attribute)?.[1] ?? []
    const [name, ...more] = nameAttribute === undefined ? [nameId] : valuesOf(nameAttribute)
    if (name === undefined || name === '' || more.length > 0) {
      const known = attributes.map(([attribute]) => attribute).join(', ')
      const wanted = nameAttribute ?? 'NameID'
      throw new Error(`The assertion has no single ${wanted}. Set 'nameAttribute' to one of: ${known}`)
    }
    const isEndable = this.hasLogout && nameId !== undefined
    return {
      claims: { ...Object.fromEntries(attributes), sub: nameId, iss: issuer },
      name,
      roles: () => this.rolesAttributes.flatMap(valuesOf).filter((role) => role !== ''),
      logoutHint: subject,
      groups: isEndable ? groupsFor({ issuer, client: this.entityId }, nameId, sessionIndex) : []
    }
  }

  /** For one message, since what varies between messages is among the library's settings. */
  async library (metadata: ProviderMetadata, settings: Partial<NodeSaml.SamlOptions> = {}): Promise<NodeSaml.SAML> {
    const { SAML, ValidateInResponseTo } = await loadLibrary()
    const pem = this.key?.pem()
    return new SAML({
      issuer: this.entityId,
      callbackUrl: this.acsUrls[0] ?? '',
      entryPoint: metadata.signInUrl,
      idpIssuer: metadata.issuer,
      idpCert: metadata.certificates,
      privateKey: pem,
      publicCert: this.key?.certificate,
      decryptionPvk: pem,
      signatureAlgorithm: 'sha256',
      digestAlgorithm: 'sha256',
      identifierFormat: this.options.nameIdFormat ?? null,
      // The default asks for a password, and so shuts out Kerberos, certificates and passkeys.
      disableRequestedAuthnContext: true,
      // With neither it still demands a signature on one of the two, as the profile does.
      wantAssertionsSigned: false,
      wantAuthnResponseSigned: false,
      acceptedClockSkewMs: ISSUER_CLOCK_LEAD,
      // The library could tell only that some browser had asked. We check that this one has.
      validateInResponseTo: ValidateInResponseTo.never,
      ...settings
    })
  }
}

function isWebUrl (written: string): boolean {
  return /^https?:\/\/[!-~]+$/.test(written) && URL.canParse(written) && !written.includes('#')
}
