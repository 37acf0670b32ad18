import t from 'tap'
import { bootProject, chainsOf, each, readChains, rules } from '../../support/java.mjs'

const needing = (role) => rules(`.anyRequest().hasRole(${role})`)
const opening = (paths) => rules(`.requestMatchers(${paths}).permitAll().anyRequest().authenticated()`)
const openingAll = (list) => opening(`${list}.toArray(String[]::new)`)

t.test('a value is used only where nothing can have changed it', async (t) => {
  const unknown = {
    bySwitch: `String role = "USER"; switch (mode()) { case "a": role = "ADMIN"; break; default: } ${needing('role')}`,
    byCatch: `String role; try { load(); role = "USER"; } catch (Exception e) { role = "ADMIN"; } ${needing('role')}`,
    byLoop: `String role = "USER"; while (more()) role = "ADMIN"; ${needing('role')}`,
    byReturn: needing('eitherRole()'),
    byProbe: `if (hasSwagger()) ${rules('.requestMatchers("/**").permitAll()')} ${needing('"ADMIN"')}`,
    byOverload: needing('roleFor(1)'),
    byRecursion: needing('endless()'),
    byCallback: `Library.perhaps(() -> { ${rules('.requestMatchers("/**").permitAll()')} }); ${needing('"ADMIN"')}`,
    byLibrary: `var paths = new ArrayList<>(List.of("/none")); Library.fill(paths); ${openingAll('paths')}`,
    byRound: `String path = "/none"; for (var row : rows()) {
      ${rules('.requestMatchers(path).permitAll()')} path = row.path(); } ${needing('"ADMIN"')}`,
    byGetter: openingAll('Lists.HANDED_OUT'),
    byFilling: openingAll('Lists.EMPTY'),
    byAdding: openingAll('Lists.ADDED_TO'),
    byElement: opening('Lists.ARRAY'),
    byOtherClass: opening('Lists.shared'),
    bySubclass: opening('Base.inherited'),
    byToString: rules('.anyRequest().hasAuthority("ROLE_" + Rank.BOSS)'),
    bySetter: opening('new Lombok().path')
  }
  const known = {
    constant: opening('Lists.FIXED'),
    settled: `String role = "USER"; if (true) role = "ADMIN"; ${needing('role')}`,
    rethrown: `try { load(); } catch (Exception e) { throw new IllegalStateException(e); } ${needing('"ADMIN"')}`,
    inFinally: `try { load(); } finally { ${needing('"ADMIN"')} }`,
    overridden: needing('new Strict().needed()'),
    bySuper: needing('new Strict().usual()'),
    constructed: needing('new Grant("ADMIN").role()')
  }

  const found = await readChains(bootProject(t, '3.3.0', {
    ...chainsOf({ ...unknown, ...known }, `
      String eitherRole() { if (System.getenv("X") == null) { return "ADMIN"; } return "USER"; }
      boolean hasSwagger() { try { Class.forName("a.B"); return true; } catch (Exception e) { return false; } }
      String roleFor(String name) { return "USER"; } String roleFor(int level) { return "ADMIN"; }
      String endless() { return endless(); }`),
    Lists: `class Lists {
      static final String[] FIXED = { "/constant/a" };
      static final List<String> HANDED_OUT = new ArrayList<>(List.of("/none"));
      static final List<String> EMPTY = new ArrayList<>();
      static final List<String> ADDED_TO = new ArrayList<>(List.of("/none"));
      static final String[] ARRAY = { "/none" };
      static String shared = "/none";
      static { ADDED_TO.add("/**"); ARRAY[0] = "/**"; }
      static List<String> handedOut() { return HANDED_OUT; } }`,
    Starter: 'class Starter { static { Lists.shared = "/**"; } }',
    Lombok: '@Setter class Lombok { String path = "/none"; }',
    Base: `class Base { static String inherited = "/none";
      String needed() { return role(); } String role() { return "USER"; } }`,
    Strict: `class Strict extends Base { static { inherited = "/**"; }
      String role() { return "ADMIN"; } String usual() { return super.role(); } }`,
    Grant: 'record Grant(String role) {}',
    Rank: `enum Rank { BOSS("ADMIN"); final String text; Rank(String text) { this.text = text; }
      public String toString() { return text; } }`
  }))

  t.same(found, {
    ...each(Object.keys(unknown), 'unknown'),
    ...each(['settled', 'rethrown', 'inFinally', 'overridden', 'constructed'], 'ADMIN'),
    constant: 'everyone',
    bySuper: 'USER'
  })
})
