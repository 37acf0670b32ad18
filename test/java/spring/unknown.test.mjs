import t from 'tap'
import { run } from '../../support/cli.mjs'
import { audit, bootProject, chain, each, read, routes, rules } from '../../support/java.mjs'

const THE_REST = rules('.anyRequest().authenticated()')

t.test('a rule that cannot be seen is unknown, and so is each later one that it might shadow', async (t) => {
  const cases = {
    condition: `if (flags.isOpen()) ${rules('.requestMatchers("/condition/a").permitAll()')}`,
    loop: `for (String path : List.of("/loop/a")) ${rules('.requestMatchers(path).permitAll()')}`,
    each: 'http.authorizeHttpRequests(rules -> settings.paths().forEach(p -> rules.requestMatchers(p).permitAll()));',
    list: rules('.requestMatchers(settings.paths()).permitAll()'),
    prefix: rules('.requestMatchers("/prefix/a/" + settings.name()).permitAll()'),
    changed: rules('.requestMatchers(CHANGED).permitAll()'),
    role: rules('.requestMatchers("/role/a").hasRole(settings.role())'),
    manager: rules('.requestMatchers("/manager/a").access(fromDatabase)'),
    regex: rules('.requestMatchers(regexMatcher("/regex/a/\\\\d*")).permitAll()'),
    elsewhere: 'http.authorizeHttpRequests(rules -> Library.addRules(rules));',
    whole: 'Library.secure(http);',
    early: `if (flags.isOpen()) { ${rules('.anyRequest().permitAll()')} return http.build(); }`,
    variable: `String path = "/none"; if (flags.isOpen()) path = "/variable/a";
      ${rules('.requestMatchers(path).permitAll()')}`,
    setting: `if (isOpen) ${rules('.requestMatchers("/setting/a").permitAll()')}`,
    file: `String copy = mode; if (copy.equals("dev")) ${rules('.requestMatchers("/file/a").permitAll()')}`,
    bound: rules('.requestMatchers(bound.paths.toArray(String[]::new)).permitAll()'),
    database: 'http.addFilterBefore(new Dynamic(), AuthorizationFilter.class);'
  }
  const first = (name) => rules(`.requestMatchers("/${name}/first").hasRole("ADMIN")`)
  const names = Object.keys(cases)
  const folder = bootProject(t, '3.3.0', {
    ...routes(...names.flatMap((name) => [`/${name}/first`, `/${name}/a`, `/${name}/b`])),
    'src/main/resources/application.properties': 'shop.open=false\nshop.mode=live',
    Bound: '@ConfigurationProperties("shop") class Bound { final List<String> paths = new ArrayList<>(List.of()); }',
    Dynamic: 'class Dynamic extends AbstractSecurityInterceptor implements Filter {}',
    Security: `@Configuration class Security {
      static String[] CHANGED = { "/none" };
      static void change() { CHANGED = load(); }
      @Value("\${shop.open}") boolean isOpen; @Value("\${shop.mode}") String mode; Bound bound;
      ${names.map((name) => chain(name, `${first(name)}\n${cases[name]}\n${THE_REST}`)).join('\n')} }`
  })

  const { access, row, summary } = await read(folder)
  const explained = await run('explain', folder, '/loop/a')
  const accessUnder = (name) => ['first', 'a', 'b'].map((end) => access[`/${name}/${end}`])
  const found = Object.fromEntries(names.map((name) => [name, accessUnder(name)]))

  const narrow = ['ADMIN', 'unknown', 'users']
  const later = ['ADMIN', 'unknown', 'unknown']
  const all = ['unknown', 'unknown', 'unknown']
  t.same(found, {
    ...each(['condition', 'loop', 'prefix', 'role', 'manager', 'regex', 'setting', 'file'], narrow),
    ...each(['each', 'list', 'changed', 'elsewhere', 'early', 'variable', 'bound'], later),
    whole: all,
    database: all
  })
  t.equal(row('/condition/a').needs, 'unknown (a rule under a condition, Security.java:8)')
  t.has(summary.unknown[0], { file: 'src/main/java/shop/Security.java', line: 8, reason: 'a rule under a condition' })
  t.match(explained.stdout, /Verdict: unknown, because the rule .* is unknown \(a rule in a loop, Security.java:15/)
  t.same((await audit(folder)).findings, [], 'no rule is called shadowed by one that may not be there')
})

t.test('--profile and --property settle what depends on them', async (t) => {
  const folder = bootProject(t, '3.3.0', {
    ...routes('/a/x', '/b/x', '/c/x', '/d/x'),
    'src/main/resources/application.yml': 'spring.profiles.group.live: [prod]\n---\n' +
      'spring.config.activate.on-profile: prod\nserver.servlet.context-path: /live',
    Debug: '@Profile("dev") @RestController class Debug { @GetMapping("/debug") void dump() {} }',
    Security: `@Configuration class Security {
      @Autowired Environment env;
      ${chain('a', THE_REST, '@Profile("!dev & (prod | test)")')}
      ${chain('b', `if (env.acceptsProfiles(Profiles.of("dev")))
        ${rules('.requestMatchers("/b/x").permitAll()')} ${THE_REST}`)}
      ${chain('c', THE_REST, '@ConditionalOnProperty(prefix = "shop", name = "secure", havingValue = "true")')}
      ${chain('d', THE_REST, `@ConditionalOnExpression(
        "'\${shop.kind:none}' == 'core' || false")`)} }`
  })

  const open = await read(folder)
  const dev = await read(folder, '--profile', 'dev', '--property', 'shop.secure=false', '--property', 'shop.kind=edge')
  const live = await read(folder, '--profile', 'live', '--property', 'shop.secure=true', '--property', 'shop.kind=core')

  t.same(Object.values(open.access), Array(5).fill('unknown'))
  t.match(open.notes.join('\n'), /The context path depends on a profile[^]*--profile settles profiles/)
  t.same(Object.values(dev.access), Array(5).fill('everyone'))
  t.same(live.access, { '/live/a/x': 'users', '/live/b/x': 'users', '/live/c/x': 'users', '/live/d/x': 'users' })
})

t.test('rules that are not read at all leave every route unknown', async (t) => {
  const cases = [
    ['the rules of Shiro', { Realm: '\nimport org.apache.shiro.realm.AuthorizingRealm; class Realm {}' }],
    ['rules in Kotlin', { 'src/Security.kt': 'class Security { fun chain(http: HttpSecurity) = http {} }' }],
    ['rules in a file that does not parse', { Security: `@Configuration class Security { ${chain('b', 'if (')} }` }],
    ['the rules of VaadinWebSecurity', { Security: '@Configuration class Security extends VaadinWebSecurity {}' }],
    ['rules in a form that is not read', {
      Security: `@Configuration class Security { @Bean Object adapter() {
        return new WebSecurityConfigurerAdapter() { protected void configure(HttpSecurity http) {} }; } }`
    }],
    ['the order of the chains One.a and Two.a', {
      One: `@Configuration class One { ${chain('a', THE_REST)} }`,
      Two: `@Configuration class Two { ${chain('a', '')} }`
    }]
  ]

  for (const [reason, files] of cases) {
    await t.test(reason, async (t) => {
      const { access, row } = await read(bootProject(t, '3.3.0', { ...routes('/a/x'), ...files }))

      t.same(access, { '/a/x': 'unknown' })
      t.match(row('/a/x').needs, reason)
    })
  }
})

t.test('a filter or an interceptor makes access unknown only for those whom it may refuse', async (t) => {
  const filter = (name, body) => ({
    [name]: `import jakarta.servlet.*; class ${name} extends OncePerRequestFilter {
      @Value("\${shop.header}") String header;
      protected void doFilterInternal(HttpServletRequest request, HttpServletResponse response, FilterChain chain) {
        String token = request.getHeader(header);
        ${body}
        chain.doFilter(request, response);
        Holder.set(null);
      } }`
  })
  const signIn = 'SecurityContextHolder.getContext().setAuthentication(tokens.parse(token));'
  const names = ['lenient', 'strict', 'silent', 'keys', 'timing']
  const withFilter = (name) => chain(name, `http.addFilterBefore(new ${name}Filter(), LogoutFilter.class);`)

  const { access } = await read(bootProject(t, '3.3.0', {
    ...routes(...names.map((name) => `/${name}/a`), '/panel/a', '/panel/login', '/registered/a', '/aspect',
      '/keys/ignored'),
    'src/main/resources/application.properties': 'shop.header=Authorization',
    ...filter('lenientFilter', `if (StringUtils.hasText(token)) {
      if (tokens.isExpired(token)) { response.sendError(401); return; } ${signIn} }`),
    ...filter('strictFilter', `if (token == null) { response.sendError(401); return; } ${signIn}`),
    ...filter('silentFilter', `if (token == null) return; ${signIn}`),
    ...filter('keysFilter', 'if (!keys.contains(token)) { response.setStatus(403); return; }'),
    ...filter('timingFilter', 'response.setHeader("x-seen", token);'),
    Checker: `class Checker implements HandlerInterceptor {
      public boolean preHandle(HttpServletRequest request, HttpServletResponse response, Object handler) {
        return request.getSession().getAttribute("admin") != null; } }`,
    Guard: `@Aspect @Component class Guard {
      @Before("@annotation(Gold)") void check() { throw new ShopException(); } }`,
    Gold: '@interface Gold {}',
    Vault: '@RestController class Vault { @Gold @GetMapping("/vault") void open() {} }',
    Mine: '@RestController class Mine { @GetMapping("/mine") void open(@Me Long id) {} }',
    MeResolver: `class MeResolver implements HandlerMethodArgumentResolver {
      public boolean supportsParameter(MethodParameter p) { return p.hasParameterAnnotation(Me.class); }
      public Object resolveArgument() { throw new UnauthorizedException(); } }`,
    Config: `@Configuration class Config {
      ${names.map(withFilter).join('\n')}
      @Bean WebSecurityCustomizer aside() { return web -> web.ignoring().requestMatchers(GET, "/keys/ignored"); }
      @Bean FilterRegistrationBean securityOrder(@Qualifier("springSecurityFilterChain") Filter own) {
        return new FilterRegistrationBean(own);
      }
      @Bean WebMvcConfigurer mvc() {
        return new WebMvcConfigurer() {
          public void addInterceptors(InterceptorRegistry registry) {
            registry.addInterceptor(new LocaleChangeInterceptor());
            registry.addInterceptor(new Checker()).addPathPatterns("/panel/**").excludePathPatterns("/panel/login");
          }
        };
      }
      @Bean FilterRegistrationBean<keysFilter> registration() {
        var bean = new FilterRegistrationBean<>(new keysFilter());
        bean.addUrlPatterns("/registered/*");
        return bean;
      } }`
  }))

  t.same(access, {
    '/aspect': 'everyone',
    '/keys/a': 'unknown',
    '/keys/ignored': 'everyone',
    '/lenient/a': 'everyone',
    '/mine': 'unknown',
    '/panel/a': 'unknown',
    '/panel/login': 'everyone',
    '/registered/a': 'unknown',
    '/silent/a': 'anonymous:unknown users',
    '/strict/a': 'anonymous:unknown users',
    '/timing/a': 'everyone',
    '/vault': 'unknown'
  })
})
