import { anyPattern } from '../../../common/values.js'
import { looksLikeSecurity } from '../../web-xml/security-filters.js'
import { withoutComments } from '../project/search.js'
import type { Sources } from '../reading.js'
import { beanOf } from '../source/members.js'
import { simpleName, type JavaClass } from '../source/outline.js'
import { is, UNKNOWN, type Site, type Value } from '../source/values.js'
import { tryFilter, type FilterRun } from './filter-trial.js'

/** Whom a filter may turn away. */
type Stops = 'anyone' | 'anonymous' | undefined

/** What a filter or an interceptor does about access. */
export interface FilterKind {
  name: string
  className: string
  /** It is Spring Security's own step of authorization, with rules from elsewhere. */
  replacesRules: boolean
  signsIn: boolean
  stops: Stops
}

const AUTHORIZERS = /^(AbstractSecurityInterceptor|FilterSecurityInterceptor|AuthorizationFilter)$/
/** Spring's own, which let a request without credentials go on. */
const LENIENT = anyPattern(
  /^(UsernamePassword|Basic|Digest|BearerToken|RememberMe|Anonymous|X509|Cas|OAuth2Login|)AuthenticationFilter$/,
  /^(OAuth2(Client)?AuthenticationProcessing|AbstractPreAuthenticatedProcessing|ClientCredentialsTokenEndpoint)Filter$/,
  /^(SwitchUser|ConcurrentSession|Logout|SingleSignOut|OAuth2ClientContext|SecurityContextPersistence)Filter$/
)
const SIGN_IN_CLASSES = /Authenticat(ion|ed)\w*Filter$/
const SIGN_IN_NAMES = /jwt|token|authentic|login|bearer|saml|oauth|sso/i
const NAMELESS = /^(var|(OncePerRequest)?Filter|HandlerInterceptor|Object)$/
const ENTRY = /^(doFilter(Internal)?|preHandle)$/

// What the code of a filter gives away.
const SETS_CALLER = /\.(setAuthentication|authenticate\w*)\s*\(|SecurityContextHolder\s*\.\s*setContext\s*\(/
const ASKS_RIGHTS =
  /Authorities\(\)\s*\.|[hH]as(Role|Permission|Authority)|\bif\b.*([Rr]ole|ROLE|ADMIN|[Aa]dmin|[Pp]ermi)/
const FORBIDS = /FORBIDDEN|\b403\b|AccessDenied/
export const REFUSES = anyPattern(
  FORBIDS,
  /UNAUTHORI[SZ]ED|\b401\b|\.commence\(|sendRedirect/,
  /new \w*(Auth|Unauth|Login|Token|Credentials|Permission)\w*Exception/
)
const ASKS_WHO = /get(Session|UserPrincipal|Remote(User|Addr)|Cookies?|Header)\(|isUserInRole|SecurityContextHolder/
const DEMANDS = /\.(check|verify|assert|ensure|require|authori[sz]e)\w*\s*\(/
const LOGGING = /\blog(ger)?\s*\.\s*\w+\s*\(.*/gi
/** They stop requests, but not for who sends them. */
const OTHER_PURPOSES = /Rate.?Limit|Throttl|Cors|CORS|Cross|Xss|XSS|Gzip|GZip|Compress|Cach|Repeat|Size/

/** For an object as the source makes or injects it. `site` names it where nothing else does. */
export function kindOfValue (sources: Sources, filter: Value, site: Site): FilterKind {
  if (is('callback', filter)) {
    const signsIn = SETS_CALLER.test(filter.text)
    // A method reference does not show its code, so it is taken to be about access.
    const name = /->/.test(filter.text) ? 'lambda' : 'guard'
    const stops = stopsOfCode(sources, name, filter.text, signsIn, filter.run)
    return { name: 'lambda', className: 'lambda', replacesRules: false, signsIn, stops }
  }
  const type = is('instance', filter) || is('unknown', filter) ? filter.type : undefined
  if (type !== undefined && type.kind !== 'interface' && !type.modifiers.includes('abstract')) {
    return kindOfClass(sources, type)
  }
  const typeName = is('unknown', filter) ? filter.typeName : undefined
  const variable = /\(\s*(?:new\s+|this\.)?([\w$]+)/.exec(site.text)?.[1] ?? 'filter'
  return kindOfName(typeName === undefined || NAMELESS.test(typeName) ? variable : typeName)
}

/** For one whose source is not here. */
export function kindOfName (className: string, name: string = simpleName(className)): FilterKind {
  const simple = simpleName(className)
  const replacesRules = AUTHORIZERS.test(simple)
  const signsIn = SIGN_IN_NAMES.test(simple)
  const mayStop = replacesRules || (!LENIENT.test(simple) && (signsIn || looksLikeSecurity(name, className)))
  return { name, className, replacesRules, signsIn, stops: mayStop ? whom(signsIn) : undefined }
}

function whom (signsIn: boolean): Stops {
  return signsIn ? 'anonymous' : 'anyone'
}

export function kindOfClass (sources: Sources, type: JavaClass): FilterKind {
  const { index, interpreter } = sources
  const code = index.lineage(type).map(({ node }) => withoutComments(node.text)).join('\n').replace(LOGGING, '')
  const parents = index.foreignSupertypes(type)
  const replacesRules = parents.some((parent) => AUTHORIZERS.test(parent))
  const signsIn = !replacesRules && (SETS_CALLER.test(code) || parents.some((parent) => SIGN_IN_CLASSES.test(parent)))
  const kind = { name: type.name, className: type.fullName, replacesRules, signsIn }
  const entry = index.methodsOf(type).find(({ name, body }) => ENTRY.test(name) && body !== null)
  if (replacesRules) return { ...kind, stops: 'anyone' }

  const inherited = parents.map((parent) => stopsOfParent(parent, code)).find(Boolean)
  const run: FilterRun | undefined = entry && ((args) => interpreter.calls.run(entry, beanOf(type), args))
  return { ...kind, stops: (run && stopsOfCode(sources, type.name, code, signsIn, run)) ?? inherited }
}

function stopsOfParent (parent: string, code: string): Stops {
  if (!/^(AbstractAuthenticationProcessing|UsernamePasswordAuthentication)Filter$/.test(parent)) {
    return kindOfName(parent).stops
  }
  // It answers the requests for a sign-in URL, unless it is made to check a token and hand the request on.
  if (/\.doFilter\s*\(/.test(code)) return 'anonymous'
  return /"\/[^"\n]*\*"/.test(code) ? 'anyone' : undefined
}

function stopsOfCode ({ interpreter }: Sources, name: string, code: string, signsIn: boolean, run: FilterRun): Stops {
  if (signsIn) {
    if (FORBIDS.test(code) && ASKS_RIGHTS.test(code)) return 'anyone'
    const { mayAnswer, mayThrow, passes } = tryFilter(interpreter, run, null)
    return mayAnswer || mayThrow || !passes ? 'anonymous' : undefined
  }
  const mindsWho = !OTHER_PURPOSES.test(name) && (REFUSES.test(code) || ASKS_WHO.test(code))
  if (!looksLikeSecurity(name) && !mindsWho) return undefined
  const { mayThrow, alwaysPasses } = tryFilter(interpreter, run, UNKNOWN)
  return mayThrow || !alwaysPasses || DEMANDS.test(code) ? 'anyone' : undefined
}
