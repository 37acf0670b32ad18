import t from 'tap'
import { bootProject, read, routes, springXml } from '../../support/java.mjs'

t.test('a chain that is put together of beans in XML is unknown', async (t) => {
  const { access, row } = await read(bootProject(t, '2.7.0', {
    ...routes('/a'),
    Xml: '@Configuration @ImportResource("classpath:security.xml") class Xml {}',
    'src/main/resources/security.xml': springXml('<b:bean class="org.springframework.security.web.FilterChainProxy"/>')
  }))

  t.same(access, { '/a': 'unknown' })
  t.match(row('/a').needs, 'a chain that is made of beans')
})

t.test('several configurers of one resource server are unknown, since their order is not read', async (t) => {
  const configurer = (name, rule) => `@Configuration class ${name} extends ResourceServerConfigurerAdapter {
    public void configure(HttpSecurity http) { http.authorizeRequests().antMatchers("/a").${rule}; } }`
  const { access } = await read(bootProject(t, '2.1.0', {
    ...routes('/a'),
    Server: '@Configuration @EnableResourceServer class Server {}',
    First: configurer('First', 'permitAll()'),
    Second: configurer('Second', 'denyAll()')
  }))

  t.same(access, { '/a': 'unknown' })
})
