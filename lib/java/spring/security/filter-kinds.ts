import { anyPattern } from '../../../common/values.js'
import { looksLikeSecurity } from '../../web-xml/security-filters.js'
import { withoutComments } from '../project/choice.js'
import type { Sources } from '../reading.js'
import { beanOf } from '../source/members.js'
import { simpleName, type JavaClass, type JavaMethod } from '../source/outline.js'
import { is, UNKNOWN, type Model, type Site, type Value } from '../source/values.js'

/** What a filter or an interceptor does about access. */
export interface FilterKind {
  name: string
  className: string
  /** It is Spring Security's own step of authorization, with rules from elsewhere. */
  replacesRules: boolean
  signsIn: boolean
  /** Whom it may turn away. */
  stops: 'anyone' | 'anonymous' | undefined
}

const AUTHORIZERS = /^(AbstractSecurityInterceptor|FilterSecurityInterceptor|AuthorizationFilter)$/
const SIGN_IN_CLASSES = /(Authenticat(ion|ed)\w*|TokenEndpoint|SwitchUser)Filter$/
const SIGN_IN_NAMES = /jwt|token|authentic|login|bearer|saml|oauth|sso/i
const SETS_CALLER = /\.(setAuthentication|authenticate\w*)\s*\(|SecurityContextHolder\s*\.\s*setContext\s*\(/
const FORBIDS = /FORBIDDEN|\b403\b|AccessDenied/
const REFUSES = anyPattern(
  /UNAUTHORI[SZ]ED|FORBIDDEN|\b40[13]\b|AccessDenied|\.commence\(|sendRedirect/,
  /new \w*(Auth|Login|Token|Credentials|Permission)\w*Exception/
)
const ASKS_WHO = anyPattern(
  /getSession\(|getUserPrincipal|getRemoteUser|isUserInRole|SecurityContextHolder|getRemoteAddr/,
  /"[\w-]*([Aa]uthorization|[Tt]oken|[Kk]ey|[Ss]ecret|TOKEN|KEY|SECRET)"|\bAUTHORIZATION\b/
)
const LIMITS_RATE = /Rate.?Limit|Throttl/
const LOGGING = /\blog(ger)?\s*\.\s*\w+\s*\(.*/gi
const DEMANDS = /\.(check|verify|assert|ensure|require|authori[sz]e)\w*\s*\(/
const ENTRY = /^(doFilter(Internal)?|preHandle)$/
const ANSWERS = /^(sendError|sendRedirect|setStatus|getWriter|getOutputStream)$/

/** For an object as the source makes or injects it. `site` names it where nothing else does. */
export function kindOfValue (sources: Sources, filter: Value, site: Site): FilterKind {
  const type = is('instance', filter) || is('unknown', filter) ? filter.type : undefined
  if (type !== undefined && type.kind !== 'interface') return kindOfClass(sources, type)
  const typeName = is('unknown', filter) ? filter.typeName : undefined
  const isTelling =
    typeName !== undefined && !/^(var|(OncePerRequest)?Filter|HandlerInterceptor|Object)$/.test(typeName)
  const name = isTelling ? typeName : /\(\s*(?:new\s+|this\.)?([\w$]+)/.exec(site.text)?.[1] ?? 'filter'
  const kind = kindOfName(name)
  // A lambda's name says nothing.
  return is('callback', filter) && REFUSES.test(filter.text) ? { ...kind, signsIn: false, stops: 'anyone' } : kind
}

/** For one whose source is not here. */
export function kindOfName (className: string, name: string = simpleName(className)): FilterKind {
  const replacesRules = AUTHORIZERS.test(simpleName(className))
  const signsIn = !replacesRules && SIGN_IN_NAMES.test(simpleName(className))
  const stops = replacesRules || (!signsIn && looksLikeSecurity(name, className)) ? 'anyone' : undefined
  return { name, className, replacesRules, signsIn, stops }
}

export function kindOfClass (sources: Sources, type: JavaClass): FilterKind {
  const { index } = sources
  const code = index.lineage(type).map(({ node }) => withoutComments(node.text)).join('\n').replace(LOGGING, '')
  const parents = index.foreignSupertypes(type)
  const replacesRules = parents.some((parent) => AUTHORIZERS.test(parent))
  const signsIn = !replacesRules && (SETS_CALLER.test(code) || parents.some((parent) => SIGN_IN_CLASSES.test(parent)))
  const kind = { name: type.name, className: type.fullName, replacesRules, signsIn }
  const entry = index.methodsOf(type).find(({ name, body }) => ENTRY.test(name) && body !== null)
  if (replacesRules || (entry === undefined && !signsIn && parents.some((parent) => looksLikeSecurity(parent)))) {
    return { ...kind, stops: 'anyone' }
  }
  if (entry === undefined) return { ...kind, stops: undefined }

  const withCredentials = trial(sources, type, entry, UNKNOWN)
  if (signsIn && FORBIDS.test(code) && /Authorities\(\)\s*\.|[hH]as(Role|Permission|Authority)/.test(code)) {
    return { ...kind, stops: 'anyone' }
  }
  if (signsIn) return { ...kind, stops: trial(sources, type, entry, null).refuses ? 'anonymous' : undefined }
  const isAboutAccess =
    looksLikeSecurity(type.name) || (!LIMITS_RATE.test(type.name) && (REFUSES.test(code) || ASKS_WHO.test(code)))
  const mayStop = withCredentials.refuses || !withCredentials.surelyPasses || DEMANDS.test(code)
  return { ...kind, stops: isAboutAccess && mayStop ? 'anyone' : undefined }
}

/** Follows a filter through a request whose headers, parameters and cookies are all `credential`. */
function trial (
  { interpreter }: Sources, type: JavaClass, entry: JavaMethod, credential: Value
): { refuses: boolean, surelyPasses: boolean } {
  let refuses = false
  let surelyPasses = false
  const refuse = ({ doubt }: Site): void => { refuses ||= doubt?.isInCatch !== true }
  const model = (call: Model['call'], escape: Model['escape'] = () => {}): Model => ({ kind: 'model', call, escape })
  const request = model((name) => /^get(Header|Parameter|Cookies)$/.test(name) ? credential : UNKNOWN)
  const response = model((name, _, site) => {
    if (ANSWERS.test(name)) refuse(site)
    return UNKNOWN
  }, (site) => /^(doFilter|preHandle)/.test(site.text) ? pass(site) : refuse(site))
  const pass = ({ doubt }: Site): Value => {
    surelyPasses ||= doubt === undefined
    return UNKNOWN
  }

  interpreter.mayHaveThrown = false
  const result = interpreter.calls.run(entry, beanOf(type), [request, response, model((_, __, site) => pass(site))])
  return { refuses: refuses || interpreter.mayHaveThrown, surelyPasses: surelyPasses || result === true }
}
