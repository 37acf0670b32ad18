import t from 'tap'
import { audit, bootProject, read } from '../../support/java.mjs'

const openChain = (rules = '') => `@Bean SecurityFilterChain all(HttpSecurity http) {
  return http.authorizeHttpRequests(rules -> rules${rules}.anyRequest().permitAll()).build(); }`
const handler = (name, annotations) => `${annotations} @GetMapping("/${name}") public void ${name}() {}`
const guarded = (name, expression) => handler(name, `@PreAuthorize("${expression}")`)

t.test('roles, authorities, and and or are evaluated, and any other expression is a check', async (t) => {
  const { access, row, summary } = await read(bootProject(t, '3.3.0', {
    Security: `@Configuration @EnableMethodSecurity(securedEnabled = true, jsr250Enabled = true) class Security {
      ${openChain()}
      @Bean WebSecurityCustomizer aside() { return web -> web.ignoring().requestMatchers("/ignored"); } }`,
    Names: 'class Names { static final String ADMIN = "ROLE_ADMIN"; }',
    IsStaff: '@Retention(RUNTIME) @PreAuthorize("hasRole(\'STAFF\')") @interface IsStaff {}',
    Dropped: '@PreAuthorize("hasRole(\'STAFF\')") @interface Dropped {}',
    Contract: 'interface Contract { @PreAuthorize("hasRole(\'ADMIN\')") void inherited(); }',
    Shop: `@RestController @PreAuthorize("isAuthenticated()") class Shop implements Contract {
      ${handler('ofClass', '')}
      ${guarded('replaced', 'permitAll()')}
      ${guarded('any', "hasAnyRole('ROLE_ADMIN', 'STAFF') OR hasAuthority('a or b')")}
      ${guarded('precedence', "hasRole('ADMIN') || hasRole('STAFF') && (hasAuthority('x'))")}
      ${guarded('mixed', "hasRole('ADMIN') or #id == principal.id")}
      ${guarded('bean', "@rights.allow('a')")}
      ${guarded('negated', "!hasRole('ADMIN')")}
      ${guarded('ternary', "#a ? false : true or hasRole('ADMIN')")}
      ${guarded('constant', 'hasAuthority(T(shop.Names).ADMIN)')}
      ${guarded('ignored', "hasRole('ADMIN')")}
      ${handler('composed', '@IsStaff')}
      ${handler('dropped', '@Dropped')}
      ${handler('javax', '@javax.annotation.security.RolesAllowed("STAFF")')}
      ${handler('inherited', '')}
      ${handler('secured', '@Secured({ Names.ADMIN, "x" })')}
      ${handler('allowed', '@RolesAllowed("STAFF")')}
      ${handler('together', '@PreAuthorize("hasRole(\'ADMIN\')") @RolesAllowed("STAFF")')}
      ${handler('denied', '@DenyAll')}
      ${handler('foreign', '@RequiresPermissions("a")')}
      @PreAuthorize("hasRole('ADMIN')") @GetMapping("/hidden") private void hidden() {}
    }`
  }))

  t.same(access, {
    '/allowed': 'STAFF',
    '/any': "ADMIN STAFF 'a or b'",
    '/bean': 'check',
    '/composed': 'STAFF',
    '/constant': 'ADMIN',
    '/denied': 'nobody',
    '/dropped': 'anonymous:unknown users:unknown STAFF',
    '/javax': 'users',
    '/foreign': 'users:unknown',
    '/hidden': 'anonymous:unknown users:unknown ADMIN',
    '/ignored': 'nobody',
    '/inherited': 'ADMIN',
    '/mixed': 'anonymous:check users:check ADMIN',
    '/negated': 'check',
    '/ofClass': 'users',
    '/precedence': 'ADMIN',
    '/replaced': 'everyone',
    '/secured': "ADMIN 'x'",
    '/ternary': 'check',
    '/together': 'nobody'
  })
  t.equal(row('/mixed').needs, 'anyOf(role ADMIN; the check #id == principal.id)')
  t.same(summary.expressions, { read: 11, all: 15 })
})

t.test('an annotation that is not enabled guards nothing, and is a finding', async (t) => {
  const folder = bootProject(t, '2.7.0', {
    Base: '@EnableGlobalMethodSecurity(securedEnabled = true) abstract class Base {}',
    Security: `@Configuration class Security extends Base { ${openChain()} }`,
    Shop: `@RestController class Shop {
      ${guarded('off', "hasRole('ADMIN')")}
      ${handler('on', '@Secured("ROLE_ADMIN")')}
      ${handler('noVoter', '@Secured("ADMIN")')} }`
  })

  t.same((await read(folder)).access, { '/noVoter': 'unknown', '/off': 'everyone', '/on': 'ADMIN' })
  t.same((await audit(folder)).findings, [
    'METHOD_SECURITY_OFF: @PreAuthorize guards nothing, as method security is not enabled for it (Shop.java:2)'
  ])
})

t.test('the role hierarchy applies where each version applies it', async (t) => {
  const text = `RoleHierarchyImpl made = new RoleHierarchyImpl();
    made.setHierarchy("ROLE_ADMIN > ROLE_STAFF\\nROLE_STAFF > ROLE_USER"); return made;`
  const built = `return RoleHierarchyImpl.withDefaultRolePrefix()
    .role("ADMIN").implies("STAFF").role("STAFF").implies("USER").build();`
  const cases = [
    ['3.0.0', text, 'USER', 'USER'],
    ['3.1.0', text, 'ADMIN STAFF USER', 'USER'],
    ['3.3.0', built, 'ADMIN STAFF USER', 'ADMIN STAFF USER'],
    ['3.4.0', 'return RoleHierarchyImpl.fromHierarchy(table.load());', 'users:unknown USER', 'users:unknown USER']
  ]

  for (const [boot, body, byRule, byAnnotation] of cases) {
    await t.test(`Boot ${boot}`, async (t) => {
      const { access } = await read(bootProject(t, boot, {
        Security: `@Configuration @EnableMethodSecurity class Security {
          ${openChain('.requestMatchers("/rule").hasRole("USER")')}
          @Bean static RoleHierarchy hierarchy() { ${body} } }`,
        Shop: `@RestController class Shop { ${handler('rule', '')} ${guarded('annotation', "hasRole('USER')")} }`
      }))

      t.same(access, { '/annotation': byAnnotation, '/rule': byRule })
    })
  }
})
