import { refuse, strings } from '../../common/declaration.js'
import { decodePart, type Claims } from '../../identity/tokens/claims.js'
import type { ClientAuth, Configuration, Library, ServerMetadata } from './library.js'

/** Stands in the issuer of Microsoft Entra's metadata for many tenants. A token's `tid` takes its place. */
export const TENANT = '{tenantid}'

const GUID = /^[\da-f]{8}(-[\da-f]{4}){3}-[\da-f]{12}$/
const KNOWN_TO_THE_LIBRARY = 'https://login.microsoftonline.com/common/v2.0'

export function readTenants (subject: string, declared: unknown): string[] | undefined {
  if (declared === undefined) return undefined
  const tenants = strings(subject, 'tenants', declared).map((tenant) => tenant.toLowerCase())
  if (tenants.every((tenant) => GUID.test(tenant))) return tenants
  return refuse(subject, "'tenants' must list tenant ids, which are GUIDs, and not domains")
}

/** Whether a template is what this issuer for many tenants calls itself. */
export function isTemplateFor (template: string, issuer: string): boolean {
  return ['common', 'organizations'].some((many) => template.replace(TENANT, many) === issuer.replace(/\/$/, ''))
}

/**
 * The library fills the template in only if it has discovered the metadata at Microsoft's global cloud, so it is handed
 * ours as if from there. Nothing is fetched.
 */
export async function multiTenantConfiguration (
  library: Library, metadata: ServerMetadata, clientId: string, client: object, way: ClientAuth | undefined
): Promise<Configuration> {
  const options = { [library.customFetch]: async () => Response.json(metadata) }
  const configuration = await library.discovery(new URL(KNOWN_TO_THE_LIBRARY), clientId, client, way, options)
  configuration[library.customFetch] = (url, init) => fetch(url, init)
  return configuration
}

/** All tenants' keys are in one set, where each key names the issuer that it may sign for. */
export function checkKeyIssuer (library: Library, configuration: Configuration, idToken: string, claims: Claims): void {
  const { kid } = decodePart(idToken, 0)
  const keys = library.getJwksCache(configuration)?.jwks.keys.filter((key) => kid === undefined || key.kid === kid)
  const signsFor = ({ issuer = claims.iss }: Claims): unknown => {
    return typeof issuer === 'string' ? issuer.replace(/\{tenantid\}/i, String(claims.tid)) : issuer
  }
  if (keys?.every((key) => signsFor(key) === claims.iss) !== true) {
    throw new Error("The ID token is signed with another tenant's key")
  }
}
