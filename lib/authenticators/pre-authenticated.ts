import { BlockList, isIP, type IPVersion } from 'node:net'
import type { FastifyRequest } from 'fastify'
import {
  checkKeys, checkOptionalFunction, flag, refuse, strings, text, type OneOrMany
} from '../common/declaration.js'
import { duration, type Duration } from '../common/duration.js'
import { BadCredentials } from '../common/errors.js'
import { attempt, consult, type Eventually } from '../common/eventually.js'
import type { Authentication } from '../identity/authentication.js'
import type { User } from '../identity/users.js'
import { toolkitOf, type Authenticator } from '../security/authenticator.js'

/** The options of `preAuthenticated()`. Give `verify`, `trustedProxies` or both. */
export interface PreAuthenticatedOptions {
  /** The header that holds the token, or the user's name. */
  header?: string
  /**
   * The query parameter that holds a one-off token. It is removed from the URL before that is logged. HEAD and OPTIONS
   * do not spend it.
   */
  query?: string
  /**
   * Says whose token this is; null or a throw refuses it. Without it the value is taken for a name and looked up in
   * `users`.
   */
  verify?: (value: string, request: FastifyRequest) => Eventually<User | null | undefined>
  /** Addresses and CIDR ranges. The connection itself must come from one of them, whatever `X-Forwarded-For` says. */
  trustedProxies?: OneOrMany<string>
  /** Signs the user in, so that later requests need no token. Default: false. */
  session?: boolean
  /** How long `verify` may take before the answer is 503. Default: 10 seconds. */
  timeout?: Duration
}

type Verify = NonNullable<PreAuthenticatedOptions['verify']>

interface Verdict {
  user?: User | null
  thrown?: unknown
}

const SUBJECT = 'preAuthenticated()'
const SCHEME = 'pre-authenticated'

/** Trusts what a gateway or another system has already established. */
export function preAuthenticated (options: PreAuthenticatedOptions): Authenticator {
  checkKeys(SUBJECT, options, ['header', 'query', 'verify', 'trustedProxies', 'session', 'timeout'])
  checkOptionalFunction(SUBJECT, 'verify', options.verify)
  const { verify } = options
  const header = options.header === undefined ? undefined : text(SUBJECT, 'header', options.header).toLowerCase()
  const query = options.query === undefined ? undefined : text(SUBJECT, 'query', options.query)
  const proxies = options.trustedProxies === undefined ? undefined : addressList(options.trustedProxies)
  const startsSession = flag(SUBJECT, 'session', options.session)
  const timeout = duration(SUBJECT, 'timeout', options.timeout, 10_000)
  if (header === undefined && query === undefined) refuse(SUBJECT, "give 'header' or 'query'")
  const anyoneCanSendIt = proxies === undefined || query !== undefined
  if (verify === undefined && anyoneCanSendIt) {
    refuse(SUBJECT, "anyone can send a name. Give 'verify' for a token, " +
      "or 'header' with 'trustedProxies' for a name that a gateway sets")
  }

  function valuesIn (request: FastifyRequest): string[] {
    const inHeader = header === undefined ? [] : request.headers[header] ?? []
    const readsQuery = query !== undefined && !onlyLooks(request)
    const inQuery = readsQuery ? toolkitOf(request).hiddenQueryParameter(request, query) : []
    return [inHeader, inQuery].flat()
  }

  async function identify (value: string, request: FastifyRequest): Promise<User | Authentication> {
    const toolkit = toolkitOf(request)
    const { user, thrown }: Verdict = verify === undefined
      ? { user: await toolkit.findUser(value, request) }
      : await consult('authentication service', timeout, () => verdictOf(verify, value, request))
    if (!user) throw thrown ?? new BadCredentials()
    if (!startsSession || onlyLooks(request)) return user
    const signedIn = await toolkit.sessionAuthentication(request)
    if (signedIn?.name === user.name) return user
    return await toolkit.login(request, user, SCHEME)
  }

  return {
    name: SCHEME,
    securityScheme: header === undefined ? undefined : { type: 'apiKey', in: 'header', name: header },
    // A gateway adds its header on the strength of a cookie of its own.
    needsCsrfCheck: () => true,
    start (toolkit) {
      if (verify === undefined) toolkit.require('users', `${SUBJECT} without 'verify'`)
      if (startsSession) toolkit.require('session', `${SUBJECT} with 'session'`)
      if (query !== undefined) toolkit.hideQueryParameter(query)
    },
    authenticate (request) {
      const values = valuesIn(request)
      const [value] = values
      if (value === undefined || value === '') return null
      if (values.length > 1) throw new BadCredentials()
      if (proxies !== undefined && !comesFrom(proxies, request)) throw new BadCredentials()
      return identify(value, request)
    }
  }
}

/** As a mail scanner does before a link's reader opens it, and a browser before a request to another origin. */
function onlyLooks ({ method }: FastifyRequest): boolean {
  return method === 'HEAD' || method === 'OPTIONS'
}

/** A throw refuses the token, so it is caught here: only silence may become a 503. */
function verdictOf (verify: Verify, value: string, request: FastifyRequest): Eventually<Verdict> {
  return attempt(() => verify(value, request), (user): Verdict => ({ user }), (thrown) => ({ thrown }))
}

function comesFrom (proxies: BlockList, request: FastifyRequest): boolean {
  const address = request.socket.remoteAddress ?? ''
  const family = familyOf(address)
  return family !== undefined && proxies.check(address, family)
}

function familyOf (address: string): IPVersion | undefined {
  const version = isIP(address)
  if (version === 0) return undefined
  return version === 6 ? 'ipv6' : 'ipv4'
}

function addressList (written: OneOrMany<string>): BlockList {
  const list = new BlockList()
  for (const range of strings(SUBJECT, 'trustedProxies', written)) {
    const [, address = '', bits] = /^([^/]+)(?:\/(\d{1,3}))?$/.exec(range) ?? []
    const family = familyOf(address)
    const width = family === 'ipv6' ? 128 : 32
    const prefix = Number(bits ?? width)
    if (family === undefined || prefix > width) {
      refuse(SUBJECT, `'${range}' is not an address or a range such as '10.0.0.0/8'`)
    }
    list.addSubnet(address, prefix, family)
  }
  return list
}
