import t from 'tap'
import { bootProject, chain, each, pom, read, routes, rules, springXml } from '../../support/java.mjs'

const CLOSED = rules('.anyRequest().denyAll()')

const closing = (name, annotations = '@Configuration') => `${annotations} class ${name} { ${chain(name, CLOSED)} }`
const outside = (name, annotations) => ({
  [`src/main/java/${name.toLowerCase()}/${name}.java`]: `package ${name.toLowerCase()}; ${closing(name, annotations)}`
})

t.test('a chain counts if Spring finds its class, and is unknown if Spring may', async (t) => {
  const found = ['Scanned', 'Imported', 'Listed', 'InXml', 'Nested', 'xml']
  const perhaps = ['Filtered', 'Selected', 'Registered', 'Inner']
  const absent = ['Stray', 'Commented', 'unloaded']
  const paths = (names) => names.map((name) => `/${name}/a`)
  const closedInXml = (name) => `<http pattern="/${name}/**"><intercept-url pattern="/**" access="denyAll"/></http>`

  const { access } = await read(bootProject(t, '3.3.0', {
    ...routes(...paths([...found, ...perhaps, ...absent])),
    ...Object.assign({}, ...['Scanned', 'Filtered', 'Selected', 'Stray', 'Commented'].map((name) => outside(name))),
    ...Object.assign({}, ...['Imported', 'Listed', 'InXml', 'Registered'].map((name) => outside(name, ''))),
    Base: '@Import(imported.Imported.class) abstract class Base {}',
    Config: `@Configuration @Import(Selector.class) @ImportResource("classpath:loaded.xml")
      @ComponentScan(basePackages = "scanned, filtered", excludeFilters = @Filter(
        type = FilterType.ASSIGNABLE_TYPE, classes = filtered.Filtered.class))
      class Config extends Base { ${closing('Nested', 'static')} }`,
    Selector: `class Selector implements ImportSelector {
      public String[] selectImports(AnnotationMetadata of) { return new String[] { "selected.Selected" }; } }`,
    Registrar: `@Component class Registrar implements BeanDefinitionRegistryPostProcessor {
      void register(Registry registry) { registry.add(new RootBeanDefinition(registered.Registered.class)); } }`,
    Outer: `@Configuration @Profile("dev") class Outer { ${closing('Inner', '@Configuration static')} }`,
    'src/main/resources/META-INF/spring/AutoConfiguration.imports': 'listed.Listed\n# commented.Commented',
    'src/main/resources/loaded.xml': springXml(`<b:bean class="inxml.InXml"/>${closedInXml('xml')}`),
    'src/main/resources/unloaded.xml': springXml(closedInXml('unloaded'))
  }), '--profile', 'prod')

  t.same(access, {
    ...each(paths(found), 'nobody'),
    ...each(paths(perhaps), 'unknown'),
    ...each(paths(absent), 'everyone')
  })
})

t.test('a path outside the chains that are read is open only if nothing else may take it', async (t) => {
  const cases = [
    ["whether Spring's default chain takes the other paths", '3.3.0', {
      Security: closing('Security', '@Configuration @Profile("prod")')
    }],
    ["whether Spring Boot's default security is on", '1.5.9', {
      'pom.xml': pom('1.5.9', 'spring-boot-starter-security'),
      'src/main/resources/application.properties': 'security.basic.enabled=false'
    }],
    ['security whose rules are not in the source', '3.3.0', { 'pom.xml': pom('3.3.0', 'company-sso-starter') }],
    ['rules in a form that is not read', '3.3.0', {
      Security: closing('Security'),
      Dsl: `class Dsl extends AbstractHttpConfigurer { public void init(HttpSecurity http) { ${CLOSED} } }`,
      'src/main/resources/META-INF/spring.factories': 'AbstractHttpConfigurer=shop.Dsl'
    }],
    ['rules for WebFlux', '3.3.0', {
      Security: `@Configuration class Security {
        @Bean SecurityWebFilterChain all(ServerHttpSecurity http) { return http.build(); } }`
    }],
    ['the rules of Sa-Token', '3.3.0', { 'pom.xml': pom('3.3.0', 'sa-token-spring-boot3-starter') }]
  ]

  for (const [reason, boot, files] of cases) {
    await t.test(reason, async (t) => {
      const { access, row } = await read(bootProject(t, boot, { ...routes('/a'), ...files }))

      t.same(access, { '/a': 'unknown' })
      t.match(row('/a').needs, reason)
    })
  }
})
