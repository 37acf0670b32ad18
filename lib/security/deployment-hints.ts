import type { FastifyRequest } from 'fastify'
import type { Hint } from '../common/hints.js'
import type { CookieSettings } from '../session/cookies.js'

const TRUST_THE_PROXY = "let it send X-Forwarded-Proto, and set Fastify's trustProxy to its address"
const LIST_THE_ORIGIN = 'If that origin is your own, list it in csrf.trustedOrigins'

const ORIGIN_CAUSES = {
  'other-origin': `The browser says that a page of another origin sent it. ${LIST_THE_ORIGIN}`,
  'origin-null': "Its Origin is 'null', as from a sandboxed frame or a page with Referrer-Policy: no-referrer. " +
    "Give your pages the policy 'same-origin', or serve HTTPS",
  'origin-protocol': `Its Origin differs from ours in the protocol alone. If a proxy ends TLS, ${TRUST_THE_PROXY}`,
  'origin-host': 'Its Origin is not the host that Fastify sees. If a proxy changes Host, let it pass that on with ' +
    "the port (in nginx, $http_host), or send X-Forwarded-Host and set Fastify's trustProxy. " + LIST_THE_ORIGIN
}

export const CONTESTED_SESSION: Hint = {
  cause: 'several-sessions',
  message: 'A request came with the session cookies of different users, so none counts. Another application or a ' +
    "sibling domain sets a cookie of that name. The name '__Host-SESSION' prevents that"
}

/** For a request that the origin check has refused. */
export function originHint (request: FastifyRequest): Hint {
  const { headers: { origin }, protocol, host } = request
  const cause = causeOfRefusal(request)
  const message = `The origin check refused a request. ${ORIGIN_CAUSES[cause]}`
  return { cause, message, facts: { origin, expected: `${protocol}://${host}` } }
}

function causeOfRefusal ({ headers, host }: FastifyRequest): keyof typeof ORIGIN_CAUSES {
  if (headers['sec-fetch-site'] !== undefined) return 'other-origin'
  if (headers.origin === 'null') return 'origin-null'
  return URL.parse(headers.origin ?? '')?.host === host ? 'origin-protocol' : 'origin-host'
}

/** For a cookie that is being set or cleared. Undefined where nothing seems amiss. */
export function cookieHint ({ protocol, headers }: FastifyRequest, cookie: CookieSettings): Hint | undefined {
  if (protocol === 'https' || cookie.secure === false) return undefined
  const facts = { cookie: cookie.name }
  if (cookie.secure === true) {
    const message = 'A Secure cookie was set on what Fastify takes for plain HTTP. Over that, browsers drop it, and ' +
      `nobody stays signed in. If a proxy ends TLS, ${TRUST_THE_PROXY}`
    return { cause: 'secure-cookie-on-http', message, facts }
  }
  if (headers['x-forwarded-proto'] !== 'https') return undefined
  const message = 'A cookie was set without Secure, although X-Forwarded-Proto says https. ' +
    "Set Fastify's trustProxy to the proxy's address"
  return { cause: 'untrusted-proxy', message, facts }
}
