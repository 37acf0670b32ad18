import t from 'tap'
import { bootProject, chain, chainsOf, each, read, readChains, routes, rules } from '../../support/java.mjs'

const OPEN = rules('.anyRequest().permitAll()')
const SIGNED_IN = rules('.anyRequest().authenticated()')

t.test('a call that may change what the rules mean leaves its chain unknown', async (t) => {
  const unknown = {
    strange: `http.objectPostProcessor(processor); ${OPEN}`,
    twoKinds: `http.authorizeRequests(old -> old.anyRequest().denyAll()); ${OPEN}`,
    voters: 'http.authorizeRequests().accessDecisionManager(voters).anyRequest().permitAll();',
    processed: rules('.anyRequest().permitAll().withObjectPostProcessor(processor)'),
    negated: rules('.anyRequest().not().hasRole("ADMIN")'),
    servlet: `http.authorizeRequests().mvcMatchers("/a").servletPath("/servlet").denyAll()
      .anyRequest().permitAll();`,
    pending: `http.authorizeHttpRequests(rules -> { var url = rules.anyRequest();
      if (flags.isOpen()) url.permitAll(); else url.hasRole("ADMIN"); });`,
    handedOver: 'http.authorizeHttpRequests(rules -> Library.decide(rules.anyRequest()));',
    guests: `http.anonymous(guest -> guest.authorities("ROLE_ADMIN")); ${rules('.anyRequest().hasRole("ADMIN")')}`,
    perhapsGuests: `if (flags.isOpen()) http.anonymous(guest -> guest.disable());
      http.authorizeRequests().anyRequest().permitAll();`,
    login: `http.formLogin(form -> Library.configure(form)); ${SIGNED_IN}`,
    perhapsLogin: `http.formLogin(form -> { form.loginPage("/perhapsLogin/a"); if (flags.isOpen()) form.permitAll(); });
      ${SIGNED_IN}`,
    library: 'http.with(new LibraryDsl(), Customizer.withDefaults());',
    derived: 'http.with(new Derived(), Customizer.withDefaults());',
    tuned: 'http.apply(new Admins()).role("STAFF");',
    perhapsDsl: 'if (flags.isOpen()) http.with(new Admins(), Customizer.withDefaults());',
    replaced: `${OPEN} if (true) return Library.otherChain();`
  }
  const known = {
    dsl: 'http.with(new Admins(), Customizer.withDefaults());',
    dslLast: `http.with(new Admins(), Customizer.withDefaults()); ${rules('.requestMatchers("/**").permitAll()')}`,
    noGuests: 'http.anonymous().disable().authorizeRequests().anyRequest().permitAll();',
    notPermitted: `http.formLogin(form -> form.loginPage("/notPermitted/a").permitAll(false)); ${SIGNED_IN}`,
    loginOff: `http.formLogin().loginPage("/loginOff/a").permitAll().disable(); ${SIGNED_IN}`,
    farewell: `http.logout(out -> out.logoutSuccessUrl("/farewell/a").permitAll()); ${SIGNED_IN}`
  }

  const found = await readChains(bootProject(t, '3.3.0', {
    ...chainsOf({ ...unknown, ...known }),
    Derived: 'class Derived extends LibraryDsl {}',
    Admins: `class Admins extends AbstractHttpConfigurer<Admins, HttpSecurity> {
      public void init(HttpSecurity http) { ${rules('.anyRequest().hasRole("ADMIN")')} } }`
  }))

  t.same(found, {
    ...each(Object.keys(unknown), 'unknown'),
    ...each(['noGuests', 'notPermitted', 'loginOff'], 'users'),
    ...each(['dslLast', 'farewell'], 'everyone'),
    dsl: 'ADMIN'
  })
})

t.test('a handler is unknown where Spring answers first, knows no caller, or has two for a request', async (t) => {
  const guarded = (path, expression) => {
    return `@PreAuthorize("${expression}") @GetMapping("${path}") public void ${path.replaceAll('/', '_')}() {}`
  }
  const twin = (name, profile, annotation) => ({
    [name]: `@Profile("${profile}") @RestController class ${name} {
      ${annotation} @GetMapping("/open/twin") public void get() {} }`
  })

  const { access, row } = await read(bootProject(t, '3.3.0', {
    ...routes('/login', '/logout', '/out/bye', '/safe/bye', 'POST /safe/bye', '/some/a', '/perhaps/a'),
    ...twin('Live', 'prod', ''),
    ...twin('Fake', '!prod', '@PreAuthorize("denyAll()")'),
    Shop: `@RestController class Shop {
      ${guarded('/open/a', 'permitAll()')} ${guarded('/ignored/a', 'permitAll()')}
      ${guarded('/bare/a', 'isAnonymous()')} ${guarded('/read/a', "hasRole('ADMIN')")} }`,
    Views: `@Configuration class Views implements WebMvcConfigurer {
      public void addViewControllers(ViewControllerRegistry views) {
        views.addViewController("/open/a");
        if (flags.isOpen()) views.addViewController("/open/view");
      } }`,
    Security: `@Configuration @EnableMethodSecurity class Security {
      @Bean WebSecurityCustomizer aside() {
        return web -> {
          web.ignoring().requestMatchers("/ignored/**").requestMatchers(HttpMethod.GET, "/read/**");
          if (flags.isOpen()) web.ignoring().requestMatchers("/some/**");
        };
      }
      ${chain('open', OPEN)} ${chain('read', OPEN)} ${chain('some', SIGNED_IN)}
      ${chain('bare', `http.anonymous(guest -> guest.disable()); ${OPEN}`)}
      ${chain('out', `http.csrf(csrf -> csrf.disable()).logout(out -> out.logoutUrl("/out/bye")); ${OPEN}`)}
      ${chain('safe', `http.logout(out -> out.logoutUrl("/safe/bye")); ${OPEN}`)}
      @Bean SecurityFilterChain form(HttpSecurity http) {
        ${OPEN} return http.securityMatcher("/login", "/logout").formLogin(withDefaults()).build();
      }
      @Bean SecurityFilterChain perhaps(HttpSecurity http) {
        if (flags.isOpen()) http.securityMatcher("/elsewhere/**");
        ${SIGNED_IN} return http.build();
      } }`
  }))

  t.same(access, {
    ...each(['/login', '/logout', '/out/bye', 'POST /safe/bye', '/some/a', '/perhaps/a'], 'unknown'),
    ...each(['/ignored/a', '/open/twin', '/open/view'], 'unknown'),
    ...each(['/open/a', '/safe/bye', 'HEAD /login', 'HEAD /logout', 'HEAD /out/bye'], 'everyone'),
    '/bare/a': 'anonymous:unknown',
    '/read/a': 'ADMIN:unknown'
  })
  t.match(row('/open/twin').needs, 'which of Fake.get and Live.get takes this request')
  t.equal(row('/open/a').name, 'Shop._open_a', 'an annotated mapping comes before a view controller')
})

t.test("the older OAuth's annotations add chains ahead of the adapters", async (t) => {
  const { access } = await read(bootProject(t, '2.3.0', {
    ...routes('/oauth/confirm_access', '/api/admin', '/api/rest', '/page', '/first/a'),
    Tokens: '@Configuration @EnableAuthorizationServer class Tokens {}',
    Resources: `@Configuration @EnableResourceServer class Resources extends ResourceServerConfigurerAdapter {
      public void configure(HttpSecurity http) {
        http.requestMatchers().antMatchers("/api/**", "/first/**").and()
          .authorizeRequests().antMatchers("/api/admin").hasRole("ADMIN");
        super.configure(http);
      } }`,
    First: `@Configuration class First extends WebSecurityConfigurerAdapter {
      public int getOrder() { return 2; }
      protected void configure(HttpSecurity http) {
        http.antMatcher("/first/**").authorizeRequests().anyRequest().denyAll();
      } }`,
    Pages: `@Configuration class Pages extends WebSecurityConfigurerAdapter {
      protected void configure(HttpSecurity http) { http.authorizeRequests().anyRequest().permitAll(); } }`
  }))

  t.same(access, {
    '/api/admin': 'ADMIN',
    '/api/rest': 'users',
    '/first/a': 'nobody',
    '/oauth/confirm_access': 'unknown',
    '/page': 'everyone'
  })
})
