import t from 'tap'
import { run } from '../../support/cli.mjs'
import { audit, bootProject, chain, MAIN, pom, read, routes, writeProject } from '../../support/java.mjs'

const adapter = (name, body, annotations = '') => ({
  [name]: `${annotations} @Configuration class ${name} extends WebSecurityConfigurerAdapter { ${body} }`
})
const configure = (body) => `protected void configure(HttpSecurity http) throws Exception { ${body} }`

t.test('chains in lambda form are tried in their order, and since 6 deny what no rule matches', async (t) => {
  const folder = bootProject(t, '3.3.0', {
    ...routes('/api/me', '/api/items', 'POST /api/items', '/api/report', '/api/forgotten', '/health', '/assets/app',
      '/signin', '/signup', '/both', '/own', '/peek', '/oops'),
    Roles: 'enum Roles { STAFF("shop:staff"); private final String code; Roles(String code) { this.code = code; } }',
    Security: `@Configuration class Security {
      private static final String[] OPEN = { "/health" };
      @Bean WebSecurityCustomizer assets() { return web -> web.ignoring().requestMatchers("/assets/**"); }
      @Bean @Order(2) SecurityFilterChain pages(HttpSecurity http) throws Exception {
        http.csrf(AbstractHttpConfigurer::disable)
          .formLogin(form -> form.loginPage("/signin").failureUrl("/oops?x").permitAll());
        http.authorizeHttpRequests(this::pageRules);
        return http.build();
      }
      private void pageRules(Registry rules) {
        var more = rules.dispatcherTypeMatchers(DispatcherType.ERROR).permitAll().requestMatchers(OPEN).permitAll();
        more.requestMatchers("/signup").anonymous()
          .requestMatchers("/both").access(AuthorizationManagers.allOf(
            AuthorityAuthorizationManager.hasRole("ADMIN"), AuthorityAuthorizationManager.hasRole("STAFF")))
          .requestMatchers("/own").access((user, context) -> decide(user))
          .requestMatchers(HttpMethod.GET, "/peek").hasRole("ADMIN")
          .anyRequest().authenticated();
      }
      @Bean @Order(Integer.MIN_VALUE + 1) SecurityFilterChain api(HttpSecurity http) throws Exception {
        return http.securityMatchers(matchers -> matchers.requestMatchers("/api/**"))
          .authorizeHttpRequests(rules -> rules
          .requestMatchers("/api/me").authenticated()
          .requestMatchers(HttpMethod.GET, "/api/items").permitAll()
          .requestMatchers("/api/items").hasAnyRole(Roles.STAFF.name(), "ADMIN")
          .requestMatchers(antMatcher("/api/report")).hasAuthority(Roles.STAFF.getCode())).build();
      }
    }`
  })

  const { access, summary } = await read(folder)
  const explained = await run('explain', folder, 'POST', '/api/items', '--role', 'GUEST')
  const unmapped = await run('explain', folder, '/assets/logo.png', '--json')

  t.same(access, {
    '/api/forgotten': 'nobody',
    '/api/items': 'everyone',
    'POST /api/items': 'ADMIN STAFF',
    '/api/me': 'users',
    '/api/report': "'shop:staff'",
    '/assets/app': 'everyone',
    '/both': 'nobody',
    '/health': 'everyone',
    '/oops': 'anonymous:check users',
    '/own': 'check',
    '/peek': 'ADMIN',
    'HEAD /peek': 'users',
    '/signin': 'everyone',
    '/signup': 'anonymous'
  })
  t.has(summary, { securityVersion: '6.3', rules: { read: 11, all: 11 }, unknown: [] })
  t.match(explained.stdout, /denied with 403, because the rule at Security.java:24 .* needs role STAFF/)
  t.equal(JSON.parse(unmapped.stdout).allowed, null, 'a library may serve what no mapping does')
})

t.test("adapters in chained form keep Ant's patterns, and allow what no rule matches", async (t) => {
  const folder = bootProject(t, '2.6.3', {
    ...routes('/app.js', '/a/b/app.js', '/site.css', '/a/site.css', '/a/docs/b', '/docs', '/all/x', '/twice',
      '/noslash', '/admin/users', '/admin/login', '/api/open', '/api/closed', '/api/rest', '/static/x', '/mvc/',
      '/plain/x', 'POST /logout'),
    ...adapter('Pages', `public void configure(WebSecurity web) { web.ignoring().antMatchers("/static/**"); }
      ${configure(`http.headers().frameOptions().disable().and().authorizeRequests()
        .antMatchers("/**/*.js", "/**.css", "/**/docs/**").permitAll()
        .antMatchers("/twice").hasRole("FIRST")
        .antMatchers("noslash").permitAll()
        .mvcMatchers("/mvc").hasRole("ADMIN")
        .antMatchers("/admin/**").access("hasRole('ADMIN') and isFullyAuthenticated()")
        .antMatchers("/admin/users").permitAll()
        .antMatchers("/twice").hasRole("SECOND")
        .anyRequest().authenticated()
        .and().requiresChannel().antMatchers("/pay").requiresSecure()
        .and().formLogin().loginPage("/admin/login").permitAll();`)}`),
    ...adapter('Api', configure(`http.requestMatchers().antMatchers("/api/**").and().csrf().disable()
      .authorizeRequests().antMatchers("/api/open").permitAll().antMatchers("/api/closed").denyAll();`), '@Order(1)'),
    ...adapter('All', configure(`http.antMatcher("/all/**").authorizeRequests()
      .antMatchers("/**").hasRole("ADMIN").anyRequest().permitAll();`), '@Order(3)'),
    ...adapter('Plain', configure('http.antMatcher("/plain/**"); super.configure(http);'), '@Order(2)')
  })

  const { access } = await read(folder)
  const { findings, status } = await audit(folder)

  t.same(access, {
    '/a/b/app.js': 'everyone',
    '/a/docs/b': 'everyone',
    '/a/site.css': 'users',
    '/admin/login': 'everyone',
    '/admin/users': 'ADMIN',
    '/all/x': 'ADMIN',
    '/api/closed': 'nobody',
    '/api/open': 'everyone',
    '/api/rest': 'everyone',
    '/app.js': 'everyone',
    '/docs': 'everyone',
    'POST /logout': 'unknown',
    '/mvc/': 'ADMIN',
    '/noslash': 'users',
    '/plain/x': 'users',
    '/site.css': 'everyone',
    '/static/x': 'everyone',
    '/twice': 'SECOND'
  })
  t.same(findings.map((found) => found.replace(/:[^]*?(\w+\.java:\d+)[^]*/, ' $1')), [
    'SHADOWED_RULE All.java:2',
    'SHADOWED_RULE Pages.java:8',
    'OVERWRITTEN_RULE Pages.java:4',
    'DEAD_PATTERN Pages.java:5',
    'TRAILING_SLASH Api.java:2',
    'TRAILING_SLASH Pages.java:9'
  ])
  t.equal(status, 1)
})

t.test('what no rule matches under authorizeHttpRequests depends on the version', async (t) => {
  const files = {
    ...MAIN,
    ...routes('/a/rest', '/outside'),
    Security: `@Configuration class Security {
      ${chain('a', 'http.authorizeHttpRequests(rules -> rules.requestMatchers(antMatcher("/a/x")).permitAll());')} }`
  }
  const gradle = (version) => ({ 'build.gradle': `plugins { id 'org.springframework.boot' version '${version}' }` })
  const cases = [
    ['Boot 2.7 in Maven', { 'pom.xml': pom('2.7.18') }, 'everyone'],
    ['Boot 3 in Gradle', gradle('3.0.0'), 'nobody'],
    ['Jakarta imports', { User: '\nimport jakarta.persistence.Entity; class User {}' }, 'nobody'],
    ['no sign', {}, 'unknown']
  ]

  for (const [name, build, expected] of cases) {
    await t.test(name, async (t) => {
      const { access } = await read(writeProject(t, { ...files, ...build }))

      t.same(access, { '/a/rest': expected, '/outside': 'everyone' })
    })
  }
})

t.test("without a chain, Boot's starter asks everyone to sign in", async (t) => {
  const files = { ...MAIN, ...routes('/a'), 'pom.xml': pom('3.3.0', 'spring-boot-starter-security') }
  const cases = [
    ['as it is', {}, 'users'],
    ['when it may be off', {
      App: '@SpringBootApplication(exclude = SecurityAutoConfiguration.class) class App {}'
    }, 'unknown'],
    ['when the chain is no configuration', {
      Security: `@EnableWebSecurity class Security { ${chain('b', '')} }`
    }, 'users']
  ]

  for (const [name, more, expected] of cases) {
    await t.test(name, async (t) => {
      t.same((await read(writeProject(t, { ...files, ...more }))).access, { '/a': expected })
    })
  }
})

t.test("XML's rules are read, with each version's meaning", async (t) => {
  const xml = (version, body) => ({
    'src/main/resources/security.xml': `<b:beans xmlns:b="http://www.springframework.org/schema/beans"
      schemaLocation="spring-security-${version}.xsd">${body}</b:beans>`
  })

  await t.test('3.1', async (t) => {
    const { access } = await read(writeProject(t, {
      ...routes('/css/a', '/Admin/a', '/open', '/rest', '/api/a', '/api/b', 'POST /api/a', '/own/a', '/bare/a'),
      ...xml('3.1', `<http pattern="/css/**" security="none"/>
        <http pattern="/own/**" access-decision-manager-ref="mine"><intercept-url pattern="/**" access="ROLE_A"/></http>
        <http pattern="/bare/**" use-expressions="true"><anonymous enabled="false"/>
          <intercept-url pattern="/**" access="permitAll"/></http>
        <http pattern="/api/**" use-expressions="true">
          <intercept-url pattern="/api/a" method="POST" access="hasRole('ROLE_ADMIN')"/>
          <intercept-url pattern="/api/b" access="hasRole('read')"/>
          <!-- <intercept-url pattern="/**" access="denyAll"/> -->
          <intercept-url pattern="/**" access="isAuthenticated()"/></http>
        <http><intercept-url pattern="/admin/**" access="ROLE_ADMIN, ROLE_OPS"/>
          <intercept-url pattern="/open" access="IS_AUTHENTICATED_ANONYMOUSLY"/></http>`)
    }))

    t.same(access, {
      '/Admin/a': 'ADMIN OPS',
      '/api/a': 'users',
      'POST /api/a': 'ADMIN',
      '/api/b': "'read'",
      '/bare/a': 'users',
      '/css/a': 'everyone',
      '/open': 'everyone',
      '/own/a': 'unknown',
      '/rest': 'everyone'
    })
  })

  await t.test('6.2', async (t) => {
    const { access } = await read(writeProject(t, {
      ...routes('/admin/a', '/Admin/a', '/dev/a'),
      ...xml('6.2', `<b:beans profile="dev"><http pattern="/dev/**" security="none"/></b:beans>
        <http><intercept-url pattern="/admin/**" access="hasRole('ADMIN')"/></http>`)
    }))

    t.same(access, { '/Admin/a': 'nobody', '/admin/a': 'ADMIN', '/dev/a': 'unknown' })
  })
})

t.test('since 7 a customizer bean adds its rules to every chain', async (t) => {
  const { access } = await read(bootProject(t, '4.0.0', {
    ...routes('/a/admin', '/a/open'),
    Security: `@Configuration class Security {
      @Bean Customizer<HttpSecurity> admins() {
        var paths = PathPatternRequestMatcher.withDefaults();
        return http -> http.authorizeHttpRequests(a -> a.requestMatchers(paths.matcher("/a/admin")).hasRole("ADMIN"));
      }
      ${chain('a', 'http.authorizeHttpRequests(rules -> rules.anyRequest().permitAll());')} }`
  }))

  t.same(access, { '/a/admin': 'ADMIN', '/a/open': 'everyone' })
})
