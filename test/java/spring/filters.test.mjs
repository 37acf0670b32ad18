import t from 'tap'
import { bootProject, chainsOf, each, read, readChains, routes } from '../../support/java.mjs'

const SIGN_IN = 'SecurityContextHolder.getContext().setAuthentication(user);'
const HAND_ON = 'chain.doFilter(request, response);'
const GATE = `if (request.getUserPrincipal() == null) response.sendError(401); else ${HAND_ON}`

const doFilter = (body) => {
  return `public void doFilter(HttpServletRequest request, HttpServletResponse response, FilterChain chain) {
    ${body} }`
}
const filter = (name, body, annotations = '') => ({
  [name]: `${annotations} class ${name} implements Filter { ${doFilter(body)} }`
})

t.test("a chain's filter is judged by its code, its parent or its name", async (t) => {
  const filters = {
    lambda: `(request, response, chain) -> { ${GATE} }`,
    reference: 'this::gate',
    anonymous: `new OncePerRequestFilter() { ${doFilter(GATE)} }`,
    rights: 'new Staff()',
    delegating: 'new AccessFilter()',
    processing: 'new Processing()',
    continuing: 'new Continuing()',
    form: 'new Form()',
    limit: 'new RateLimit()',
    librarySignIn: 'new JwtFilter()',
    libraryGuard: 'new PermissionFilter()',
    libraryParent: 'new Child()',
    injected: 'tokenFilter',
    springs: 'new BasicAuthenticationFilter(manager)',
    authorizer: 'new AuthorizationFilter(manager)'
  }
  const bodies = Object.entries(filters).map(([name, made]) => [name, `http.addFilterAt(${made}, LogoutFilter.class);`])

  const found = await readChains(bootProject(t, '3.3.0', {
    ...chainsOf(Object.fromEntries(bodies), `@Autowired Filter tokenFilter;
      void gate(HttpServletRequest request, HttpServletResponse response, FilterChain chain) { ${GATE} }`),
    ...filter('Staff', `if (request.getHeader("token") != null) { ${SIGN_IN}
      if (!user.isAdmin()) { response.sendError(403); return; } } ${HAND_ON}`),
    ...filter('AccessFilter', `rights.check(request.getUserPrincipal()); ${HAND_ON}`),
    ...filter('RateLimit', `if (isOver(request.getRemoteAddr())) response.sendError(429); else ${HAND_ON}`),
    Processing: `class Processing extends AbstractAuthenticationProcessingFilter {
      Processing() { super("/processing/**"); } }`,
    Continuing: `class Continuing extends AbstractAuthenticationProcessingFilter {
      protected void successfulAuthentication() { ${HAND_ON} } }`,
    Form: 'class Form extends UsernamePasswordAuthenticationFilter {}',
    Child: 'class Child extends PermissionFilter {}'
  }))

  t.same(found, {
    ...each(['lambda', 'reference', 'anonymous', 'rights', 'delegating', 'processing'], 'unknown'),
    ...each(['libraryGuard', 'libraryParent', 'authorizer'], 'unknown'),
    ...each(['continuing', 'librarySignIn', 'injected'], 'anonymous:unknown users'),
    ...each(['form', 'limit', 'springs'], 'everyone')
  })
})

t.test('Boot maps a filter as it is registered', async (t) => {
  const registration = (name, made, calls) => `@Bean FilterRegistrationBean ${name}() {
    var bean = new FilterRegistrationBean(); bean.setFilter(${made}); ${calls} return bean; }`
  const readWith = async (t, files) => {
    return (await read(bootProject(t, '3.3.0', { ...routes('/named/a', '/library/a', '/rest'), ...files }))).access
  }
  const everywhere = each(['/named/a', '/library/a', '/rest'], 'unknown')

  await t.test('to its patterns, or not at all when it is disabled', async (t) => {
    const access = await readWith(t, {
      ...filter('Named', GATE, '@Component'),
      ...filter('Off', GATE, '@Component'),
      Config: `@Configuration class Config {
        ${registration('named', 'new Named()', 'bean.setUrlPatterns(List.of("/named/*"));')}
        ${registration('library', 'new JwtFilter()', 'bean.addUrlPatterns("/library/*");')}
        ${registration('off', 'new Off()', 'bean.setEnabled(false);')} }`
    })

    t.same(access, { ...everywhere, '/rest': 'everyone' })
  })

  await t.test('to every path when it may not be disabled', async (t) => {
    const perhapsOff = registration('gate', 'new Gate()', 'if (flags.isOpen()) bean.setEnabled(false);')
    const files = { ...filter('Gate', GATE), Config: `@Configuration class Config { ${perhapsOff} }` }

    t.same(await readWith(t, files), everywhere)
  })

  await t.test('to every path when it is a bean, whatever its @WebFilter says', async (t) => {
    t.same(await readWith(t, filter('Gate', GATE, '@Component @WebFilter("/named/*")')), everywhere)
  })
})
