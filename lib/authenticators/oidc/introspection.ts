import type { FastifyRequest } from 'fastify'
import {
  checkKeys, checkOptionalFunction, count, listOf, refuse, strings, text, type OneOrMany
} from '../../common/declaration.js'
import { duration, type Duration } from '../../common/duration.js'
import { InvalidToken } from '../../common/errors.js'
import { andThen } from '../../common/eventually.js'
import { freezeDeeply } from '../../common/values.js'
import { createAuthentication, type Authentication } from '../../identity/authentication.js'
import { withoutFalseRoles } from '../../identity/role-name.js'
import { nameIn, readClaim, scopesIn, type ClaimName, type Claims } from '../../identity/tokens/claims.js'
import { ISSUER_CLOCK_LEAD } from '../../identity/tokens/jwt-options.js'
import { RoleClaims, type RolesSeparator } from '../../identity/tokens/role-claims.js'
import { checkKind } from '../../identity/tokens/token-kind.js'
import { LONGEST_TOKEN } from '../../identity/tokens/token-verifier.js'
import type { Authenticator } from '../../security/authenticator.js'
import { credentialsFor, realmParameter } from '../authorization-header.js'
import { withReason } from '../bearer.js'
import { CLIENT_KEYS, ClientCredentials } from './client-credentials.js'
import { Client, type Server } from './client.js'
import { checkInsideUrl, DiscoveredServer, DISCOVERY_KEYS } from './discovery.js'
import { Introspector, type Interpret } from './introspector.js'
import { loadLibrary } from './library.js'
import type { ClientOptions, DiscoveryOptions } from './options.js'

/** The options of `introspection()`. Give `issuer` or `url`. */
export interface IntrospectionOptions extends ClientOptions, Partial<DiscoveryOptions> {
  /** The introspection endpoint, for a provider whose metadata does not name it. */
  url?: string
  /** The token's `aud` must hold one of these. `false` accepts a token that was made for any application. */
  audience: OneOrMany<string> | false
  /** Default: the first there is of `sub`, `username`, `user_name` and `client_id`. */
  nameClaim?: ClaimName
  /** As `jwt.rolesClaim`. Default: `roles`. */
  rolesClaim?: string | readonly ClaimName[]
  /** As `jwt.rolesSeparator` with a provider's keys. */
  rolesSeparator?: RolesSeparator
  /** Runs on every request, and accepts by giving `true`. */
  validate? (claims: Claims, request: FastifyRequest): boolean | Promise<boolean>
  cache?: {
    /** How long an answer holds, and so how long a revoked token may pass. 0 asks every time. Default: 1 minute. */
    maxAge?: Duration
    /** Default: 10,000. */
    maxEntries?: number
  }
  /** For the provider's answer, before a 503. Default: 3 seconds. */
  timeout?: Duration
  /** Default: `api`. */
  realm?: string
}

const SUBJECT = 'introspection()'
const KEYS = [
  ...CLIENT_KEYS, ...DISCOVERY_KEYS, 'url', 'audience', 'nameClaim', 'rolesClaim', 'rolesSeparator', 'validate',
  'cache', 'timeout', 'realm'
]
/** Spring Security OAuth has `user_name`. A client's token for itself may have only the last. */
const NAME_CLAIMS = ['sub', 'username', 'user_name', 'client_id']
/** RFC 6750, section 2.1, and the other characters that providers put into tokens. */
const TOKEN = /^[!-~]+$/
/** Where providers say that an active token is a refresh or an ID token. */
const KIND_CLAIMS = ['token_type', 'token_use', 'typ']
const OTHER_KINDS = /(^|:)(refresh|offline|id)([_ ]?token)?$/i

/**
 * Authenticates by an opaque token in `Authorization: Bearer`, which it asks the provider about (RFC 7662). It needs
 * the package `openid-client`.
 */
export function introspection (options: IntrospectionOptions): Authenticator {
  checkKeys(SUBJECT, options, KEYS)
  checkOptionalFunction(SUBJECT, 'validate', options.validate)
  const { cache = {}, validate } = options
  checkKeys(`cache of ${SUBJECT}`, cache, ['maxAge', 'maxEntries'])
  const settings = {
    timeout: duration(SUBJECT, 'timeout', options.timeout, 3000),
    maxAge: duration(SUBJECT, 'cache.maxAge', cache.maxAge, 60_000, 0),
    maxEntries: count(SUBJECT, 'cache.maxEntries', cache.maxEntries, 10_000, 2)
  }
  const seconds = Math.ceil(settings.timeout / 1000)
  const client = new Client(new ClientCredentials(SUBJECT, options), serverOf(options), 'introspection', seconds)
  const introspector = new Introspector(client, settings, interpreter(options))
  const challenge = `Bearer ${realmParameter(SUBJECT, options.realm ?? 'api')}`
  const tokenOf = ({ headers }: FastifyRequest): string | undefined => credentialsFor('bearer', headers.authorization)

  async function validated (authentication: Authentication, request: FastifyRequest): Promise<Authentication> {
    if (await validate?.(authentication.claims, request) === true) return authentication
    throw new InvalidToken('is not valid here')
  }

  return {
    name: 'bearer',
    securityScheme: { type: 'http', scheme: 'bearer' },
    accessToken: tokenOf,
    async start () {
      await loadLibrary(SUBJECT)
    },
    authenticate (request) {
      const token = tokenOf(request)
      if (token === undefined) return null
      if (token.length > LONGEST_TOKEN || !TOKEN.test(token)) throw new InvalidToken('is malformed')
      const known = introspector.authenticate(token, request.log)
      return validate === undefined ? known : andThen(known, (authentication) => validated(authentication, request))
    },
    challenge (_request, reply, error) {
      reply.header('www-authenticate', withReason(challenge, error))
    }
  }
}

function serverOf (options: IntrospectionOptions): Server {
  const { issuer, url } = options
  if (url === undefined) {
    if (issuer === undefined) refuse(SUBJECT, "give 'issuer' or 'url'")
    return new DiscoveredServer(SUBJECT, { ...options, issuer })
  }
  if (options.discoveryUrl !== undefined) refuse(SUBJECT, "with 'url' nothing is discovered. Remove 'discoveryUrl'")
  checkInsideUrl(SUBJECT, 'url', url, options.allowHttp)
  const metadata = { issuer: text(SUBJECT, 'issuer', issuer, url), introspection_endpoint: url }
  return { metadata: async () => metadata, usesHttp: url.startsWith('http:') }
}

function interpreter (options: IntrospectionOptions): Interpret {
  if (options.audience === undefined) {
    refuse(SUBJECT, "without 'audience', a token that the provider made for any other application would pass. " +
      'Set it, or waive it with audience: false')
  }
  const audiences = options.audience === false ? undefined : strings(SUBJECT, 'audience', options.audience)
  const nameClaims = options.nameClaim === undefined ? NAME_CLAIMS : [options.nameClaim]
  const roles = new RoleClaims(SUBJECT, listOf<ClaimName>(options.rolesClaim ?? 'roles'), options.rolesSeparator, true)

  return (claims, log) => {
    if (KIND_CLAIMS.some((claim) => OTHER_KINDS.test(String(claims[claim])))) {
      throw new InvalidToken('is not an access token')
    }
    const cnf = claims.cnf ?? (/^dpop$/i.test(String(claims.token_type)) ? {} : undefined)
    checkKind({}, { ...claims, cnf }, { validate: options.validate, tokenType: undefined })
    if (Number(claims.nbf) * 1000 > Date.now() + ISSUER_CLOCK_LEAD) throw new InvalidToken('is not valid yet')
    const isForUs = audiences?.some((audience) => listOf(claims.aud).includes(audience)) ?? true
    if (!isForUs) throw new InvalidToken('is not valid here')
    // The first that is there decides, even if it is unusable: the next may be the client, which all users share.
    const nameClaim = nameClaims.find((claim) => readClaim(claims, claim) !== undefined)
    const name = nameClaim === undefined ? undefined : nameIn(claims, nameClaim)
    if (name === undefined) throw new InvalidToken('names no user')

    const granted = roles.read(claims, log)
    const scopes = withoutFalseRoles(scopesIn(claims), granted)
    return createAuthentication(Object.freeze({ name }), granted, scopes, 'bearer', freezeDeeply(claims))
  }
}
