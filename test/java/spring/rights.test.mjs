import t from 'tap'
import { bootProject, chain, chainsOf, read, readChains, routes, rules } from '../../support/java.mjs'

const BY_RULE = {
  role: rules('.anyRequest().hasRole("STAFF")'),
  authority: rules('.anyRequest().hasAuthority("read")')
}

t.test('under a prefix of its own a role is unknown, and so is a hierarchy under a profile', async (t) => {
  const found = await readChains(bootProject(t, '3.3.0', chainsOf(BY_RULE, `
    @Bean static GrantedAuthorityDefaults prefix() { return new GrantedAuthorityDefaults("GROUP_"); }
    @Bean @Profile("dev") static RoleHierarchy ranks() { return RoleHierarchyImpl.fromHierarchy("write > read"); }`)))

  t.same(found, { role: 'users:unknown', authority: "'read' 'write':unknown" })
})

t.test('a prefix or a switch that is set where it is not read leaves annotations unknown', async (t) => {
  const { access } = await read(bootProject(t, '3.3.0', {
    'src/main/kotlin/shop/Switch.kt': '@Configuration @EnableMethodSecurity class Switch',
    ...chainsOf(BY_RULE, `@Bean static MethodSecurityExpressionHandler handler() {
      var handler = new DefaultMethodSecurityExpressionHandler(); handler.setDefaultRolePrefix(""); return handler; }`),
    Shop: `@RestController class Shop {
      @PreAuthorize("denyAll()") @GetMapping("/authority/b") public void b() {} }`
  }))

  t.same(access, { '/role/a': 'users:unknown', '/authority/a': "'read'", '/authority/b': "'read':unknown" })
})

t.test('since 7 a second factor may be added to every rule', async (t) => {
  const { access } = await read(bootProject(t, '4.0.0', {
    ...routes('/role/a', '/outside'),
    Security: `@Configuration @EnableMultiFactorAuthentication(authorities = { "FACTOR_OTT" }) class Security {
      ${chain('role', BY_RULE.role)} }`
  }))

  t.same(access, { '/role/a': 'STAFF:unknown', '/outside': 'everyone' })
})
