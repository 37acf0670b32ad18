import { flag, refuse, text } from '../../common/declaration.js'
import { checkProviderUrl, isProviderUrl } from '../../identity/tokens/fetch-json.js'
import type { Server } from './client.js'
import type { Library, ServerMetadata } from './library.js'
import type { DiscoveryOptions } from './options.js'
import { isTemplateFor } from './tenants.js'

export const DISCOVERY_KEYS = ['issuer', 'discoveryUrl', 'allowHttp']

const WELL_KNOWN = '/.well-known/openid-configuration'
const FOR_BROWSERS = ['authorization_endpoint', 'end_session_endpoint']
const FOR_US = ['token_endpoint', 'userinfo_endpoint', 'jwks_uri', 'introspection_endpoint']

/** A server that describes itself. */
export class DiscoveredServer implements Server {
  readonly usesHttp: boolean
  private readonly issuer: string
  /** Undefined where the library finds the metadata by the issuer, and compares the two. */
  private readonly url: string | undefined

  constructor (subject: string, options: DiscoveryOptions, private readonly hasTenants: boolean = false) {
    this.issuer = text(subject, 'issuer', options.issuer)
    checkProviderUrl(subject, this.issuer)
    const { discoveryUrl, allowHttp } = options
    if (discoveryUrl !== undefined) checkInsideUrl(subject, 'discoveryUrl', discoveryUrl, allowHttp)
    const address = discoveryUrl ?? (hasTenants ? this.issuer : undefined)
    const isBase = address !== undefined && !address.includes('/.well-known/')
    this.url = isBase ? withoutSlash(address) + WELL_KNOWN : address
    this.usesHttp = [this.issuer, address].some((url) => url?.startsWith('http:'))
  }

  async metadata (library: Library, timeout: number): Promise<ServerMetadata> {
    const { issuer, url } = this
    const execute = this.usesHttp ? [library.allowInsecureRequests] : []
    const found = await library.discovery(new URL(url ?? issuer), 'unused', {}, undefined, { execute, timeout })
    const metadata = found.serverMetadata()
    if (url === undefined) return metadata

    const isSame = URL.parse(metadata.issuer)?.href === new URL(issuer).href
    if (!isSame && !(this.hasTenants && isTemplateFor(metadata.issuer, issuer))) {
      throw new Error(`The provider calls itself '${metadata.issuer}'. Set 'issuer' to exactly that`)
    }
    if (!url.endsWith(WELL_KNOWN)) return metadata
    const [outside, inside] = [withoutSlash(issuer), url.slice(0, -WELL_KNOWN.length)]
    // Some providers write every endpoint with their public address, and some with the one that they were asked at.
    const forBrowsers = moved(metadata, FOR_BROWSERS, inside, outside)
    return { ...metadata, ...forBrowsers, ...moved(metadata, FOR_US, outside, inside) }
  }
}

/** For an address that only this server uses. */
export function checkInsideUrl (subject: string, key: string, url: string, allowHttp: boolean | undefined): void {
  const written = text(subject, key, url)
  if (isProviderUrl(flag(subject, 'allowHttp', allowHttp) ? written.replace(/^http:/, 'https:') : written)) return
  refuse(subject, `'${key}' must start with https://, and hold no credentials. ` +
    'For plain HTTP inside a network that you trust, add allowHttp: true')
}

function withoutSlash (url: string): string {
  return url.replace(/\/$/, '')
}

/** Those of the endpoints that lie at one address, as they are reached at the other. */
function moved (metadata: ServerMetadata, endpoints: string[], from: string, to: string): Record<string, string> {
  const [fromOrigin, toOrigin] = [new URL(from).origin, new URL(to).origin]
  return Object.fromEntries(endpoints.flatMap((endpoint) => {
    const url = metadata[endpoint]
    if (typeof url !== 'string' || fromOrigin === toOrigin) return []
    if (url.startsWith(`${from}/`)) return [[endpoint, to + url.slice(from.length)]]
    return url.startsWith(`${fromOrigin}/`) ? [[endpoint, toOrigin + url.slice(fromOrigin.length)]] : []
  }))
}
