import { writeFileSync } from 'node:fs'
import t from 'tap'
import { run } from '../support/cli.mjs'
import { compared, linesOf, moduleOf, write } from './compare-modules.mjs'

const SECURITY = `
  import org.springframework.context.annotation.*;
  import org.springframework.http.HttpMethod;
  import org.springframework.security.config.annotation.method.configuration.EnableMethodSecurity;
  import org.springframework.security.config.annotation.web.builders.HttpSecurity;
  import org.springframework.security.web.SecurityFilterChain;
  @Configuration @EnableMethodSecurity
  class Security {
    @Bean SecurityFilterChain chain(HttpSecurity http) throws Exception {
      return http.authorizeHttpRequests(rules -> rules
        .requestMatchers(HttpMethod.GET, "/items/**").permitAll()
        .requestMatchers(HttpMethod.GET, "/report").hasRole("ADMIN")
        .anyRequest().authenticated()).httpBasic(basic -> {}).build();
    }
  }`

const SHOP = `
  import org.springframework.security.access.prepost.PreAuthorize;
  import org.springframework.web.bind.annotation.*;
  @RestController
  class Shop {
    @GetMapping("/items/{id}") String item() { return ""; }
    @GetMapping("/report") String report() { return ""; }
    @GetMapping("/mine") @PreAuthorize("@owner.test(authentication)") String mine() { return ""; }
    @GetMapping(Elsewhere.PATH) String hidden() { return ""; }
  }`

const PORT = moduleOf(`security: { rules: [
  { method: 'GET', path: '/items/**', auth: 'permitAll' }, { method: 'GET', path: '/report', auth: { roles: 'ADMIN' } }
] }`, "for (const path of ['/items/:item', '/report', '/mine']) app.get(path, handler)")

t.test('a Java project and its saved table both show where a port is more open, whatever HEAD does', async (t) => {
  const file = write(t, {
    shop: { src: { main: { java: { 'Security.java': SECURITY, 'Shop.java': SHOP } } } },
    'port.mjs': PORT
  })
  writeFileSync(file('shop.json'), (await run('routes', file('shop'), '--json')).stdout)

  for (const old of ['shop', 'shop.json']) {
    const found = await compared(file(old), file('port.mjs'))

    t.same(linesOf(found.widened), ['GET /mine: signed in check>yes'], old)
    t.match(found.notComparable, [{ path: '(unknown)', conditions: 'Shop.hidden', reason: /Shop\.java:\d+/ }], old)
    t.same([found.narrowed, found.newRoutes, found.missingRoutes, found.unchanged], [[], [], [], 2], old)
  }
})
