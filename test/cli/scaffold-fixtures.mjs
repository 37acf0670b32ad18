// Java projects for the tests of `scaffold`, as `t.testdir` takes them.

const IMPORTS = `
import jakarta.servlet.*;
import jakarta.servlet.annotation.*;
import jakarta.servlet.http.*;
import org.springframework.context.annotation.*;
import org.springframework.core.annotation.Order;
import org.springframework.http.HttpMethod;
import org.springframework.security.access.hierarchicalroles.*;
import org.springframework.security.access.prepost.PreAuthorize;
import org.springframework.security.config.Customizer;
import org.springframework.security.config.annotation.method.configuration.EnableMethodSecurity;
import org.springframework.security.config.annotation.web.builders.HttpSecurity;
import org.springframework.security.config.annotation.web.configuration.*;
import org.springframework.security.config.http.SessionCreationPolicy;
import org.springframework.security.web.SecurityFilterChain;
import org.springframework.web.bind.annotation.*;
`

const POM = `<project><parent><groupId>org.springframework.boot</groupId>
<artifactId>spring-boot-starter-parent</artifactId><version>3.3.0</version></parent></project>`

/** `classes` has the source of each class by its name, and `packages` the same for each package below `shop`. */
function project (classes, packages = {}, properties = '') {
  const filesOf = (name, sources) => Object.fromEntries(Object.entries(sources).map(([file, source]) => {
    return [`${file}.java`, `package ${name};${IMPORTS.replaceAll('\n', ' ')}${source}\n`]
  }))
  const folders = Object.entries(packages).map(([name, sources]) => [name, filesOf(`shop.${name}`, sources)])
  const ShopApplication = `
@org.springframework.boot.autoconfigure.SpringBootApplication
@org.springframework.boot.web.servlet.ServletComponentScan
public class ShopApplication {}`
  const shop = { ...filesOf('shop', { ShopApplication, ...classes }), ...Object.fromEntries(folders) }
  return { 'pom.xml': POM, src: { main: { java: { shop }, resources: { 'application.properties': properties } } } }
}

const controller = (name, path) => `
@RestController class ${name} { @GetMapping("${path}") String get() { return ""; } }`

const SecurityConfig = `
@Configuration @EnableWebSecurity @EnableMethodSecurity
class SecurityConfig {
  @Bean WebSecurityCustomizer assets() { return web -> web.ignoring().requestMatchers("/assets/**"); }

  @Bean static RoleHierarchy roles() { return RoleHierarchyImpl.fromHierarchy("ROLE___proto__ > ROLE_ADMIN"); }

  @Bean @Order(1) SecurityFilterChain api(HttpSecurity http) throws Exception {
    return http.securityMatcher("/api/**")
      .sessionManagement(s -> s.sessionCreationPolicy(SessionCreationPolicy.STATELESS))
      .oauth2ResourceServer(o -> o.jwt(Customizer.withDefaults()))
      .authorizeHttpRequests(a -> a
        .requestMatchers("/api/reports/**").access(new ReportPolicy())
        .anyRequest().hasAuthority("SCOPE_read"))
      .build();
  }

  @Bean @Order(2) SecurityFilterChain staff(HttpSecurity http) throws Exception {
    return http.securityMatcher("/staff/**")
      .formLogin(f -> f.loginPage("/staff/enter"))
      .authorizeHttpRequests(a -> a.anyRequest().hasRole("ADMIN"))
      .build();
  }

  @Bean @Order(3) SecurityFilterChain web(HttpSecurity http) throws Exception {
    return http
      .formLogin(f -> f.loginPage("/login").permitAll())
      .httpBasic(Customizer.withDefaults())
      .rememberMe(Customizer.withDefaults())
      .authorizeHttpRequests(a -> a
        .requestMatchers(HttpMethod.GET, "/files/**").permitAll()
        .requestMatchers("/files/**", "/admin/**").hasRole("ADMIN")
        .requestMatchers("/orders/**").authenticated()
        .anyRequest().permitAll())
      .build();
  }
}`

const OrderController = `
@RestController @RequestMapping("/orders")
class OrderController {
  @GetMapping String list() { return ""; }
  @GetMapping(params = "format=xml", produces = "application/xml") String export() { return ""; }
  @PostMapping(path = "/upload", consumes = "text/csv") String upload() { return ""; }
  @PreAuthorize("hasRole('ADMIN') or (hasRole('CLERK') and @orders.owns(#id))")
  @GetMapping("/{id:\\\\d+}") String show() { return ""; }
}`

const PageController = `
@RestController
class PageController {
  @GetMapping("/login") String login() { return ""; }
  @GetMapping("/admin/stats") String stats() { return ""; }
  @RequestMapping("/staff/{page}") String staff() { return ""; }
  @GetMapping("/api/items") String items() { return ""; }
  @GetMapping("/api/reports/daily") String report() { return ""; }
  @GetMapping("/files/list") String files() { return ""; }
  @RequestMapping(path = "/files/size", method = RequestMethod.HEAD) void size() {}
  @GetMapping(Generated.PATH) String generated() { return ""; }
}`

const ExportServlet = `
@WebServlet(name = "export", urlPatterns = {"/export/*", "/locked/*"})
class ExportServlet extends HttpServlet {}`

const TimingFilter = `
@WebFilter("/*")
class TimingFilter implements Filter {
  public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain) {
    chain.doFilter(request, response);
  }
}`

const AuthFilter = `
@WebFilter("/locked/*")
class AuthFilter implements Filter {
  public void doFilter(ServletRequest request, ServletResponse response, FilterChain chain) {
    if (request.getParameter("key") == null) ((HttpServletResponse) response).sendError(403);
    else chain.doFilter(request, response);
  }
}`

/** What would end a string, a template or a comment, or hide what follows. */
export const ODD_TEXT = "'\"`$" + '{process.exit(9)}*/\\\n\u2028process.exit(9)//\u2029\u202e<b>é中😀'

const OddController = `
@RestController
class OddController {
  @PreAuthorize("@odd.allows('\`\`<img src=x>\u2028process.exit(9)\u202e*/')" /*
@ts-expect-error
/ <reference path="missing.ts" />
*/ + "")
  @GetMapping("/odd/check") String check() { return ""; }

  @org.springframework.security.access.annotation.Secured(${JSON.stringify(ODD_TEXT)})
  @GetMapping("/odd/it's\`é") String größe$() { return ""; }
}`

export const SHOP = project({
  SecurityConfig: SecurityConfig.replace('@EnableMethodSecurity', '$&(securedEnabled = true)'),
  OrderController,
  PageController,
  ExportServlet,
  TimingFilter,
  AuthFilter,
  OddController,
  Names: ['Delete', 'Con', 'Index', 'NotImplemented', 'URLController', 'UrlController', '用户', '_1']
    .map((name, position) => controller(name, `/names/${position}`)).join('')
}, {
  admin: { UserController: controller('UserController', '/names/admin') },
  store: { UserController: controller('UserController', '/names/store') }
}, 'server.servlet.context-path=/shop')

export const ONE_ROUTE = project({ HomeController: controller('HomeController', '/') })
