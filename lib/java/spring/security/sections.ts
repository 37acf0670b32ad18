import { check, unknown } from '../demands.js'
import type { Demand, SignIn } from '../model.js'
import type { Recorder } from '../recorder.js'
import { nameOf, UNKNOWN, type Value } from '../source/values.js'
import type { DraftChain } from './draft.js'
import { EVERY_REQUEST, reachesOf, type Reach } from './matchers.js'
import { doubtAt } from './registries.js'

const OTHER_SIGN_INS = ['oauth2Login', 'saml2Login', 'openidLogin', 'x509', 'jee', 'oneTimeTokenLogin', 'webAuthn']

/** The parts of `HttpSecurity` other than its rules. */
export const SECTIONS = [
  ...OTHER_SIGN_INS, 'formLogin', 'httpBasic', 'rememberMe', 'oauth2ResourceServer', 'logout', 'anonymous', 'csrf',
  'sessionManagement', 'cors', 'headers', 'exceptionHandling', 'requestCache', 'securityContext', 'servletApi',
  'portMapper', 'requiresChannel', 'redirectToHttps', 'oauth2Client', 'oidcLogout', 'saml2Logout', 'saml2Metadata',
  'passwordManagement', 'oauth2AuthorizationServer'
]

type Sections = ReadonlyMap<string, Recorder>

/** Writes into the draft what these parts mean for access. */
export function applySections (chain: DraftChain, all: Sections): void {
  const isOff = (name: string): boolean => {
    return all.get(name)?.calls.at(-1)?.name === 'disable' && all.get(name)?.isInDoubt === false
  }
  const sections = new Map([...all].filter(([name]) => !isOff(name)))
  chain.signIns.push(...signInsOf(sections))
  chain.isStateless ||= nameOf(lastArgument(sections.get('sessionManagement'), 'sessionCreationPolicy')) === 'STATELESS'
  chain.hasAnonymous = !isOff('anonymous')
  const changesAnonymous = sections.get('anonymous')?.named(/^(authorities|disable|authenticationFilter)$/)[0]
  if (changesAnonymous !== undefined) {
    chain.doubt ??= unknown('anonymous callers with other rights', changesAnonymous.site)
  }

  for (const name of ['formLogin', 'oauth2Login']) applyLogin(chain, name, sections.get(name))
  if (!isOff('logout')) applyLogout(chain, sections.get('logout'), isOff('csrf'))
}

function lastArgument (section: Recorder | undefined, name: string): Value | undefined {
  const call = section?.calls.findLast((candidate) => candidate.name === name)
  return call?.site.doubt === undefined || call.site.doubt === section?.calls[0]?.site.doubt ? call?.args[0] : UNKNOWN
}

function textIfAny (value: Value | undefined): string | undefined {
  return typeof value === 'string' ? value : undefined
}

function signInsOf (sections: Sections): SignIn[] {
  return [...sections].flatMap(([name, section]): SignIn[] => {
    if (name === 'httpBasic') return [{ kind: 'basic' }]
    if (name === 'rememberMe') return [{ kind: 'remember-me' }]
    if (name === 'oauth2ResourceServer' && section.named(/^opaqueToken$/).length === 0) return [{ kind: 'jwt' }]
    if (name !== 'formLogin') {
      return [...OTHER_SIGN_INS, 'oauth2ResourceServer'].includes(name) ? [{ kind: 'other', name }] : []
    }
    const [page, action] = ['loginPage', 'loginProcessingUrl'].map((key) => textIfAny(lastArgument(section, key)))
    return [{ kind: 'form', page, action }]
  })
}

function applyLogin (chain: DraftChain, name: string, section: Recorder | undefined): void {
  const [start] = section?.calls ?? []
  if (section === undefined || start === undefined) return
  const page = lastArgument(section, 'loginPage') ?? '/login'
  const action = lastArgument(section, 'loginProcessingUrl') ?? (name === 'formLogin' ? page : undefined)
  const last = section.named(/^failure(Url|Handler|ForwardUrl)$/).at(-1)
  const failure = last?.name === 'failureUrl' ? last.args[0] : undefined
  const isPermitted = permit(chain, name, section, [page, action, failure])
  if (typeof action === 'string') chain.answered.push({ ...start.site, path: action, methods: ['POST'] })
  // Without a page of the application's, Spring serves its own, and one that asks before signing out.
  const hasOwnPage = section.named(/^loginPage$/).length > 0
  const generated = hasOwnPage ? [] : isPermitted ? ['/logout'] : ['/login', '/logout']
  for (const path of generated) chain.answered.push({ ...start.site, path, methods: ['GET'] })
}

function applyLogout (chain: DraftChain, section: Recorder | undefined, takesAnyMethod: boolean): void {
  const methods = takesAnyMethod ? ['GET', 'POST', 'PUT', 'DELETE'] : ['POST']
  const url = lastArgument(section, 'logoutUrl') ?? '/logout'
  const matcher = lastArgument(section, 'logoutRequestMatcher')
  const reaches = matcher === undefined
    ? methods.flatMap((method) => (reachesOf('antMatchers', [url]) ?? []).map((reach) => ({ ...reach, method })))
    : reachesOf('requestMatchers', [matcher]) ?? []
  const last = section?.named(/^logoutSuccess(Url|Handler)$/).at(-1)
  const page = chain.signIns.find((signIn) => signIn.kind === 'form')?.page ?? '/login'
  const named = last?.name === 'logoutSuccessUrl' ? last.args[0] : undefined
  if (section !== undefined) permit(chain, 'logout', section, [last ? named : `${page}?logout`], reaches)
  for (const { pattern, method } of reaches.filter(({ doubt }) => doubt === undefined)) {
    const { place, text } = section?.calls[0]?.site ?? chain
    chain.answered.push({ place, text, path: pattern, methods: method === undefined ? [] : [method] })
  }
}

/** Adds the rules of a part's `permitAll()`, and tells whether it has one. */
function permit (
  chain: DraftChain, name: string, section: Recorder, urls: Array<Value | undefined>, more: Reach[] = []
): boolean {
  const { escapedAt } = section
  if (escapedAt !== undefined) {
    const doubt = unknown(`a ${name}() that code elsewhere configures`, escapedAt)
    chain.permitted.push({ ...escapedAt, reaches: [EVERY_REQUEST], asking: () => doubt, doubt, impliedBy: `${name}()` })
  }
  const call = section.named(/^permitAll$/).at(-1)
  if (call === undefined || call.args[0] === false) return false

  const { site } = call
  const rule = { ...site, doubt: doubtAt(site, site), impliedBy: `${name}().permitAll()` }
  const local = urls.filter((url) => url !== undefined).filter((url) => typeof url !== 'string' || url.startsWith('/'))
  const withQuery = local.filter((url) => typeof url === 'string').filter((url) => url.includes('?'))
  const plain = local.filter((url) => !withQuery.some((other) => other === url))
  const reaches = [...reachesOf('antMatchers', plain) ?? [], ...more]
  chain.permitted.push({ ...rule, reaches, asking: () => 'permitAll' })
  // Spring compares the query too, so a URL with one opens its path for that query alone.
  for (const [pattern = '', query] of withQuery.map((url) => url.split('?'))) {
    const asking = (): Demand => check(`that the query is '${query}'`, site)
    chain.permitted.push({ ...rule, reaches: [{ pattern, style: 'ant' }], asking, fallsThrough: true })
  }
  return true
}
