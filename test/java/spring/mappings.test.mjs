import t from 'tap'
import { bootProject, read, routes, writeProject } from '../../support/java.mjs'
import { webApp } from '../../support/web-xml.mjs'

t.test('mappings are followed through constants, arrays, supertypes and composed annotations', async (t) => {
  const { access, row, summary } = await read(bootProject(t, '3.3.0', {
    'src/main/resources/application.yml': 'server:\n  servlet:\n    contextPath: /shop\nv: @version@\n' +
      'spring.config.import: classpath:api.yml',
    'src/main/resources/api.yml': 'api:\n  base: /v2',
    'src/main/java/shop/paths/Paths.java': `package shop.paths;
      public interface Paths { String API = "/api"; interface Orders { String ALL = API + "/orders"; } }`,
    Orders: `import static shop.paths.Paths.*; import shop.paths.Paths;
      @RestController @RequestMapping(path = Paths.Orders.ALL, produces = MediaType.APPLICATION_JSON_VALUE)
      class Orders {
        @GetMapping({ "", "/{id:\\\\d+}" }) void list() {}
        @PostMapping(params = "draft", headers = "x-shop=1", consumes = "text/csv", produces = "text/plain")
        void add() {}
        // @GetMapping("/commented") void gone() {}
        @RequestMapping(value = API, method = { PUT, RequestMethod.DELETE }) void change() {}
        @PatchMapping("{a}/x/{a}") void twice() {}
      }`,
    Crud: `abstract class Crud<T> {
      @PostMapping public void add(T item) {} @GetMapping("/old") public void list() {} }`,
    Counted: `@RequestMapping("\${api.base}/books") interface Counted {
      @GetMapping("/count") int count(); }`,
    Books: `@RestController class Books extends Crud<Book> implements Counted {
      @Override public void add(Book book) {}
      @Override @GetMapping("/new") public void list() {}
      public int count() { return 0; }
    }`,
    Admin: '@Controller @RequestMapping("/admin") @interface Admin {}',
    Submit: `@RequestMapping(method = RequestMethod.POST) @interface Submit {
      @AliasFor(annotation = RequestMapping.class, attribute = "path") String[] to() default "/form"; }`,
    Panel: '@Admin class Panel { @Submit(to = "/save") void save() {} @Submit void form() {} }',
    Client: '@FeignClient("other") interface Client { @GetMapping("/remote") String get(); }',
    Views: `@Configuration class Views implements WebMvcConfigurer {
      public void addViewControllers(ViewControllerRegistry r) { r.addViewController("/home").setViewName("home"); }
      public void configurePathMatch(PathMatchConfigurer paths) {
        paths.addPathPrefix("/back", HandlerTypePredicate.forAnnotation(Admin.class));
      } }`,
    'src/main/java/other/Stray.java': 'package other; @RestController class Stray { @GetMapping("/stray") void a() {} }'
  }))

  t.same(Object.keys(access), [
    '/shop/api/orders [produces application/json]',
    'POST /shop/api/orders [params draft; headers x-shop=1; consumes text/csv; produces text/plain]',
    'PUT,DELETE /shop/api/orders/api [produces application/json]',
    'PATCH /shop/api/orders/{a}/x/{a_2} [produces application/json]',
    '/shop/api/orders/{id:\\d+} [produces application/json]',
    'POST /shop/back/admin/form',
    'POST /shop/back/admin/save',
    '/shop/home',
    'POST /shop/v2/books',
    '/shop/v2/books/count',
    '/shop/v2/books/new'
  ])
  t.has(row('/shop/v2/books/new'), { name: 'Books.list', file: 'src/main/java/shop/Books.java', line: 3 })
  t.same(summary.mappings, { read: 10, all: 10 })
})

t.test('a handler whose path is not in the source has a row of its own, and says why', async (t) => {
  const { access, row, summary } = await read(bootProject(t, '3.3.0', {
    ...routes('/known'),
    Owners: '@RestController class Owners implements OwnersApi {\n@Override public void list() {} }',
    Far: `@RestController class Far {
      @GetMapping(Library.PATH) void constant() {}
      @PostMapping("\${unset.path}") void property() {} }`,
    Debug: '@Profile("dev") @RestController class Debug { @GetMapping("/debug") void dump() {} }',
    Broken: '@RestController class Broken { @GetMapping("/broken") void a( { }',
    'src/main/kotlin/shop/Cart.kt': '@RestController\nclass Cart {\n@GetMapping("/cart") fun show() = "" }'
  }))

  t.same(access, {
    '/debug': 'unknown',
    '/known': 'everyone',
    '(unknown) [Far.constant]': 'unknown',
    'POST (unknown) [Far.property]': 'unknown',
    'ANY (unknown) [Owners.list]': 'unknown',
    'ANY (unknown) [Cart]': 'unknown',
    'ANY (unknown) [Broken]': 'unknown'
  })
  t.match(row('ANY (unknown) [Owners.list]').needs, /mappings of OwnersApi, which is generated .* Owners.java:2/)
  t.equal(row('ANY (unknown) [Cart]').source, 'Cart.kt:3')
  t.has(summary, { mappings: { read: 2, all: 7 }, brokenFiles: ['src/main/java/shop/Broken.java:1'] })
})

t.test("Boot's servlets are read from annotations and beans, and its dispatcher may have a path", async (t) => {
  const { access } = await read(bootProject(t, '3.3.0', {
    ...routes('/orders', '/open'),
    'src/main/resources/application.properties': '# shop\nserver.servlet.context-path = /shop/\n' +
      'spring.mvc.servlet.path:/mvc',
    Export: '@WebServlet(urlPatterns = { "/export/*", "*.csv" }) class Export extends HttpServlet {}',
    Config: `@Configuration @ServletComponentScan class Config {
      @Bean ServletRegistrationBean<Stats> stats() { return new ServletRegistrationBean<>(new Stats(), "/stats"); }
      @Bean SecurityFilterChain all(HttpSecurity http) {
        return http.authorizeHttpRequests(a -> a.requestMatchers("/open").permitAll()
          .requestMatchers(new AntPathRequestMatcher("/stats")).hasRole("OPS").anyRequest().authenticated()).build();
      }
    }`
  }))

  t.same(access, {
    'ANY /shop/*.csv': 'users',
    'ANY /shop/export/*': 'users',
    '/shop/mvc/open': 'everyone',
    '/shop/mvc/orders': 'users',
    'ANY /shop/stats': 'OPS'
  })
})

t.test('a web.xml places the dispatcher, and gives its servlets and constraints', async (t) => {
  const servlet = (name, type, pattern) => `
    <servlet><servlet-name>${name}</servlet-name><servlet-class>${type}</servlet-class></servlet>
    <servlet-mapping><servlet-name>${name}</servlet-name><url-pattern>${pattern}</url-pattern></servlet-mapping>`
  const { access, row } = await read(writeProject(t, {
    ...routes('/list', '/admin/purge.do'),
    Audit: `@WebServlet("/audit") @ServletSecurity(@HttpConstraint(rolesAllowed = "AUDITOR"))
      class Audit extends HttpServlet {}`,
    Gate: `@WebFilter("/files/*") class Gate implements Filter {
      public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain) {
        if (request.getSession().getAttribute("user") == null) response.sendRedirect("/login");
        else chain.doFilter(request, response);
      } }`,
    'src/main/webapp/WEB-INF/web.xml': webApp(
      servlet('mvc', 'org.springframework.web.servlet.DispatcherServlet', '*.do'),
      servlet('files', 'shop.Files', '/files/*'),
      `<security-constraint><web-resource-collection><url-pattern>/admin/*</url-pattern></web-resource-collection>
        <auth-constraint><role-name>ADMIN</role-name></auth-constraint></security-constraint>`)
  }))

  t.same(access, {
    '/admin/purge.do': 'ADMIN', 'ANY /audit': 'AUDITOR', 'ANY /files/*': 'unknown', '/list.do': 'everyone'
  })
  t.equal(row('ANY /files/*').needs, 'the filter Gate (Gate.java:1) decides')
})
