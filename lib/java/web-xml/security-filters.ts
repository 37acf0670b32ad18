/** They hand the request to filters that a framework configures, which is where such applications keep security. */
const DELEGATING = /(Delegating\w*|FilterToBeanProxy|(BeanProxy|Guice|Invoker|SolrDispatch|Gateway)Filter)$/

/** Security products whose names have no telling word: OpenAM's agent, OFBiz and Sa-Token. */
const KNOWN = /\.(AmAgent|Control|SaServlet)Filter$/

/** Well-known classes that let everyone pass, whatever their names suggest. */
const HARMLESS = new RegExp('^org\\.(apache\\.catalina|springframework)\\..*\\.(' + [
  'HttpHeaderSecurityFilter', 'RemoteIpFilter', 'SessionInitializerFilter', 'OpenSessionInViewFilter',
  'CharacterEncodingFilter', 'SetCharacterEncodingFilter'
].join('|') + ')$')

/** Telling wherever they stand, in a package's name too. "Author" and "authoring" are not. */
const TELLING_TEXT = new RegExp([
  'secur', 'auth(?!or(?!i[sz]|it))', 'login', 'logon', 'signin', 'signon', 'shiro', 'acegi', 'keycloak', 'pac4j',
  'picketlink', 'waffle', 'jcifs', 'spnego', 'kerberos', 'ntlm', 'saml', 'oidc', 'openid', 'jwt', 'jaas', 'ldap',
  'shibboleth', 'permission', 'privilege', 'credential', 'passw', 'csrf', 'xsrf', 'firewall', '\\.(cas|sso|acl)\\.',
  'stormpath', 'esapi', 'okta', 'msal', 'siteminder', 'josso', 'x509', 'two.?factor', '2fa', 'client.?cert'
].join('|'))

/** Telling as words of a filter's name, or of its class without the package. */
const TELLING_WORDS = new RegExp('\\b(' + [
  'access(?! log)', 'acl', 'admin\\w*', 'allow\\w*', 'anonymous', 'api ?key', 'ban(ned)?', 'black ?list', 'block\\w*',
  'cas', 'check\\w*', 'deny\\w*', 'entitlement\\w*', 'gate(keeper)?', 'guard\\w*', 'identity', 'ip', 'log(ged)? [io]n',
  'member\\w*', 'only', 'principal', 'protect\\w*', 'rbac', 'realm', 'registered', 'remote (addr\\w*|host|cidr)',
  'restrict\\w*', 'rights?', 'roles?', '(?<!(open|persistence|hibernate) )session', 'sign(ed)? [io]n', 'sso', 'ticket',
  'token', 'users?(?! agent)', 'validat\\w*', 'verif\\w*', 'white ?list', 'bearer', 'crowd', 'enforce\\w*', 'hmac',
  'local ?host', 'mfa', 'negotiate', 't?otp'
].join('|') + ')\\b')

/** Whether a filter is known or named like one that decides who gets in. A needless `unknown` is the lesser fault. */
export function looksLikeSecurity (name: string, className: string = ''): boolean {
  if (DELEGATING.test(className) || KNOWN.test(className)) return true
  if (HARMLESS.test(className)) return false
  const withoutPackage = className.slice(className.lastIndexOf('.') + 1)
  const hasTellingWord = [name, withoutPackage].some((text) => TELLING_WORDS.test(asWords(text)))
  return hasTellingWord || TELLING_TEXT.test(`${name} ${className}`.toLowerCase())
}

/** 'IPBanFilter' is 'ip ban filter', and 'ssofilter' is 'sso filter'. */
function asWords (text: string): string {
  return text.replace(/(?<=[a-z])(?=[A-Z]|filter)|(?<=[A-Z])(?=[A-Z][a-z])|[^A-Za-z]+/g, ' ').toLowerCase()
}
