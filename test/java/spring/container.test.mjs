import t from 'tap'
import { each, read, routes, springXml, writeProject } from '../../support/java.mjs'
import { constraintOn, filterOn, servletMapping, tag, webApp } from '../../support/web-xml.mjs'

const WEB_INF = 'src/main/webapp/WEB-INF'
const POM = {
  'pom.xml': `<project><artifactId>shop</artifactId><dependencies><dependency>
    <artifactId>spring-security-config</artifactId><version>5.3.0</version></dependency></dependencies></project>`
}
const ADMINS = {
  Security: `@Configuration class Security extends WebSecurityConfigurerAdapter {
    protected void configure(HttpSecurity http) { http.authorizeRequests().anyRequest().hasRole("ADMIN"); } }`
}

const dispatcher = (name, pattern) => servletMapping(name, pattern) +
  tag('servlet', tag('servlet-name', name), tag('servlet-class', 'org.springframework.web.servlet.DispatcherServlet'))
const proxy = (name, pattern) => {
  return filterOn(name, { patterns: [pattern], className: 'org.springframework.web.filter.DelegatingFilterProxy' })
}
const webXml = (...parts) => ({ [`${WEB_INF}/web.xml`]: webApp(...parts) })
const rootContext = (location) => {
  return tag('context-param', tag('param-name', 'contextConfigLocation'), tag('param-value', location)) +
    tag('listener', tag('listener-class', 'org.springframework.web.context.ContextLoaderListener'))
}
const readWar = (t, files) => read(writeProject(t, { ...POM, ...files }))

t.test('without Boot, a chain counts only if a filter hands it every request', async (t) => {
  const cases = [
    ['no filter is seen to hand requests to this chain', []],
    ['Spring Security is mapped to only some paths', [proxy('springSecurityFilterChain', '/admin/*')]]
  ]

  for (const [reason, filters] of cases) {
    await t.test(reason, async (t) => {
      const { access, row } = await readWar(t, {
        ...routes('/a'), ...ADMINS, ...webXml(dispatcher('mvc', '/'), filters)
      })

      t.same(access, { '/a': 'unknown' })
      t.match(row('/a').needs, reason)
    })
  }
})

t.test("initializers register the chain and the dispatcher, whose context the root's does not guard", async (t) => {
  const { access, row } = await readWar(t, {
    ...ADMINS,
    Registering: 'class Registering extends AbstractSecurityWebApplicationInitializer {}',
    Starting: `class Starting extends AbstractAnnotationConfigDispatcherServletInitializer {
      protected Class<?>[] getRootConfigClasses() { return new Class[] { Security.class, Root.class }; }
      protected Class<?>[] getServletConfigClasses() { return new Class[] { Web.class }; }
      protected String[] getServletMappings() { return new String[] { "/app/*" }; } }`,
    Root: '@Configuration @EnableGlobalMethodSecurity(prePostEnabled = true) class Root {}',
    Web: '@Configuration class Web {}',
    Shop: `@RestController class Shop { @GetMapping("/a") public void a() {}
      @PreAuthorize("denyAll()") @GetMapping("/b") public void b() {} }`
  })

  t.same(access, { '/app/a': 'ADMIN', '/app/b': 'ADMIN:unknown' })
  t.match(row('/app/b').needs, "method security outside the controllers' context")
})

t.test('XML is read as far as it is loaded and says who decides', async (t) => {
  const http = (name, body, attributes = '') => `<http pattern="/${name}/**" ${attributes}>${body}</http>`
  const rule = (access, attributes = 'pattern="/**"') => `<intercept-url ${attributes} access="${access}"/>`
  const open = rule('permitAll')
  const unknown = {
    empty: '',
    guests: `<anonymous granted-authority="ROLE_ADMIN"/>${rule("hasRole('ADMIN')")}`,
    replaced: `${open}<custom-filter ref="mine" position="FILTER_SECURITY_INTERCEPTOR"/>`,
    gated: `${open}<custom-filter ref="second" before="LOGOUT_FILTER"/>`,
    property: rule('$' + '{unset}'),
    matcher: rule('denyAll', 'request-matcher-ref="mine"') + open,
    logout: `${open}<logout logout-url="/logout/a"/><csrf disabled="true"/>`
  }
  const others = ['constant', 'twice', 'senior', 'stray', 'constrained', 'proxied']

  const { access } = await readWar(t, {
    ...routes(...[...Object.keys(unknown), ...others].map((name) => `/${name}/a`), '/rest'),
    ...webXml(rootContext('classpath:root.xml'), dispatcher('mvc', '/'), proxy('springSecurityFilterChain', '/*'),
      proxy('second', '/proxied/*'), constraintOn(['/constrained/*'], { roles: ['OPS'] })),
    Names: 'class Names { static final String NEED = "hasRole(\'STAFF\')"; }',
    Gate: `class Gate implements Filter { public void doFilter(Request request, Response response, FilterChain chain) {
      if (request.getUserPrincipal() != null) chain.doFilter(request, response); } }`,
    Shop: `@RestController class Shop {
      @Secured("ROLE_STAFF") @GetMapping("/secured") public void secured() {}
      @PreAuthorize("denyAll()") @GetMapping("/ofRoot") public void ofRoot() {} }`,
    [`${WEB_INF}/mvc-servlet.xml`]: springXml('<global-method-security secured-annotations="enabled"/>'),
    'src/main/resources/root.xml': springXml(`<b:import resource="rules-*.xml"/><b:bean id="second" class="shop.Gate"/>
      <global-method-security pre-post-annotations="enabled"/>
      <b:bean class="org.springframework.security.access.hierarchicalroles.RoleHierarchyImpl">
        <b:property name="hierarchy" value="ROLE_BOSS > ROLE_CLERK"/></b:bean>`),
    'src/main/resources/stray.xml': springXml(http('stray', rule('denyAll'))),
    'src/main/resources/rules-web.xml': springXml(`
      ${Object.entries(unknown).map(([name, body]) => http(name, body)).join('\n')}
      ${http('constant', rule('#{T(shop.Names).NEED}'))}
      ${http('twice', open + rule('isAuthenticated()'))}
      ${http('senior', rule("hasRole('CLERK')"))}
      <http>${open}</http>`)
  })

  t.same(access, {
    ...each([...Object.keys(unknown), 'stray', 'constrained', 'proxied'].map((name) => `/${name}/a`), 'unknown'),
    '/constant/a': 'STAFF',
    '/twice/a': 'users',
    '/senior/a': 'BOSS:unknown CLERK',
    '/secured': 'STAFF',
    '/ofRoot': 'unknown',
    '/rest': 'everyone'
  })
})

t.test('under several dispatchers no path of a controller is known', async (t) => {
  const { access } = await readWar(t, {
    ...routes('/a'), ...webXml(dispatcher('shop', '/shop/*'), dispatcher('admin', '/admin/*'))
  })

  t.same(access, { '(unknown) [Routes.handle0]': 'unknown' })
})
