import type { FastifyRequest } from 'fastify'
import type { OneOrMany } from '../../common/declaration.js'
import type { ProviderLoginOptions } from '../providers/options.js'

/** A SAML 2 identity provider. Our metadata for it is at `<base URL>/saml2/service-provider-metadata/<name>`. */
export interface SamlProvider {
  /** Stands in its URLs. */
  name: string
  /** Shown on the sign-in page. Default: `name`. */
  label?: string
  /** The provider's metadata: its XML, or the URL to fetch that from. */
  metadata: string
  /** The provider's own entity id, where the metadata describes several. */
  issuer?: string
  /** Our entity id, which an assertion must have as its audience. */
  entityId: string
  /** Where the provider posts its response: as a rule `<base URL>/login/saml2/sso/<name>`. */
  acs: OneOrMany<string>
  /** Picks one of several `acs` for a sign-in. Default: the first on the request's host, or else the first. */
  chooseAcs? (request: FastifyRequest, urls: readonly string[]): string | Promise<string>
  /** Our RSA key in PEM, which signs our messages and decrypts assertions. */
  privateKey?: string | Buffer | undefined
  /** That key's certificate in PEM, for our metadata. */
  certificate?: string | Buffer | undefined
  /** The format of `NameID` to ask for, as a URN. Default: the provider's choice. */
  nameIdFormat?: string
  /** The attribute that names the user, for when there is no `user` function. Default: none, but the `NameID`. */
  nameAttribute?: string
  /** The attributes whose values are roles, for when there is no `user` function. Default: `roles`. */
  rolesAttribute?: OneOrMany<string>
  /**
   * Accepts a sign-in that the provider starts. That is tied to no browser, so any user of the provider can sign a
   * victim in as themselves. Default: false.
   */
  allowUnsolicited?: boolean
  /** Takes part in single logout, if the provider offers that. Default: true. */
  logout?: boolean
  /** The most bytes that the post of a response may have. Default: 262,144. */
  maxResponseSize?: number
}

/**
 * The options of `samlLogin()`. Its paths are relative to the context. The claims that `user` gets are each attribute
 * as an array of strings, the `NameID` as `sub`, and the provider's entity id as `iss`.
 */
export interface SamlLoginOptions extends ProviderLoginOptions {
  providers: readonly SamlProvider[]
}
