import { execFile } from 'node:child_process'
import { symlinkSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join, resolve } from 'node:path'
import { promisify } from 'node:util'
import t from 'tap'
import { needsTerminal, run } from '../../support/cli.mjs'
import { bootProject, dependency, read, routes, writeProject } from '../../support/java.mjs'
import { root } from '../../support/programs.mjs'

const controller = (name, path) => {
  return `package shop; @RestController class ${name} { @GetMapping("${path}") void get() {} }`
}
const MAIN_JS = join(root, 'dist/lib/cli/main.js')

t.test('of several applications one is chosen, with the modules that it depends on', async (t) => {
  const module = (name, ...needs) => `<project><parent><artifactId>all</artifactId></parent>
    <artifactId>${name}</artifactId><dependencies>${needs.map(dependency).join('')}</dependencies></project>`
  const folder = writeProject(t, {
    'pom.xml': `<project><artifactId>all</artifactId><properties><rules>guard</rules></properties>
      <modules><module>admin</module><module>store</module><module>guard</module></modules></project>`,
    // eslint-disable-next-line no-template-curly-in-string -- Maven's placeholder
    'admin/pom.xml': module('admin', '${rules}'),
    'admin/src/main/java/shop/Admin.java': `package shop;
      @SpringBootApplication @Import(guard.Rules.class) class Admin {}`,
    'admin/src/main/java/shop/Users.java': controller('Users', '/users'),
    'store/pom.xml': module('store'),
    'store/src/main/java/shop/Store.java': 'package shop; @EnableAutoConfiguration @ComponentScan class Store {}',
    'store/src/main/java/shop/Launcher.java': 'class Launcher { void main() { SpringApplication.run(Store.class); } }',
    'store/src/main/java/shop/Items.java': controller('Items', '/items'),
    'guard/pom.xml': module('guard'),
    'guard/src/main/java/guard/Rules.java': 'package guard; public class Rules extends WebSecurityConfigurerAdapter {}'
  })

  const asked = await run('routes', folder)

  t.equal(asked.status, 2)
  t.match(asked.stderr, /several applications. Say which with --app.*\n {2}Admin {2}admin\n {2}Store {2}store\n/)
  t.same((await read(folder, '--app', 'Store')).access, { '/items': 'everyone' })
  t.same((await read(join(folder, 'admin'))).access, { '/users': 'users' }, 'a module is read with its siblings')
})

t.test('a Gradle module brings its rules, and one that is not found leaves them unknown', async (t) => {
  const app = (name, needs) => ({
    [`${name}/build.gradle`]: `spotless { target '**/*.md' }\ndependencies { implementation project(':${needs}') }`,
    [`${name}/src/main/java/shop/App.java`]: 'package shop; @SpringBootApplication class App {}',
    [`${name}/src/main/java/shop/Users.java`]: controller('Users', '/users')
  })
  const folder = writeProject(t, {
    ...app('found', 'guard'),
    ...app('lost', 'renamed'),
    'guard/build.gradle': '',
    'guard/src/main/java/shop/Rules.java': `package shop;
      @Configuration class Rules extends WebSecurityConfigurerAdapter {}`
  })

  t.same((await read(folder, '--app', 'found')).access, { '/users': 'users' })
  t.same((await read(folder, '--app', 'lost')).access, { '/users': 'unknown' })
})

t.test('tests and build output are skipped, and source may be UTF-8, GBK or Latin-1, with CRLF', async (t) => {
  const around = (name, ...bytes) => {
    const [before, after] = controller(name, '/#').split('#')
    return Buffer.concat([Buffer.from(before), Buffer.from(bytes), Buffer.from(after)])
  }
  const folder = bootProject(t, '3.3.0', {
    'src/main/java/shop/Unicode.java': `\uFEFF${controller('Unicode', '/süß').replaceAll('{ ', '{\r\n\r\n')}`,
    'src/main/java/shop/Chinese.java': around('Chinese', 0xd3, 0xc3, 0xbb, 0xa7),
    'src/main/java/shop/Latin.java': around('Latin', 0x74, 0xfc, 0x72),
    'src/main/java/shop/build/Build.java': controller('Build', '/package-named-build'),
    'src/test/java/shop/Fake.java': controller('Fake', '/test'),
    'src/integrationTest/java/shop/Fake.java': controller('Fake', '/integration'),
    'target/generated-sources/shop/Made.java': controller('Made', '/target'),
    'build/shop/Made.java': controller('Made', '/build')
  })
  symlinkSync(folder, join(folder, 'src/main/loop'))

  const { access, row } = await read(folder)

  t.same(Object.keys(access), ['/package-named-build', '/süß', '/tür', '/用户'])
  t.equal(row('/süß').line, 3)
})

t.test('in a large project, handlers keep their lines and annotations without their code', async (t) => {
  const { access, row } = await read(bootProject(t, '3.3.0', {
    Big: `@RestController class Big { /* ${'x'.repeat(2 ** 20)} */ }`,
    Later: `@RestController class Later {
      @GetMapping({ "/a/{id}" }) void a() throws Exception { if (x) { log("}", '}'); } // }
        a slip;;( }
      static class Paths { static final String B = "/b"; }
      @GetMapping(Paths.B) void b() {} }`
  }))

  t.same(access, { '/a/{id}': 'everyone', '/b': 'everyone' })
  t.equal(row('/b').line, 5)
})

t.test('the text names each source, prints no control character, and ends with a count', async (t) => {
  const folder = bootProject(t, '3.3.0', {
    Shop: `@RestController @EnableMethodSecurity @Configuration @EnableWebSecurity class Shop {
      @PreAuthorize("@a.b('\\033[2J')") @GetMapping("/a") void a() {} }`
  })

  const { stdout, stderr } = await run('routes', join(folder, 'pom.xml'), '--profile', 'prdo')

  t.match(stdout, "No file names the profile 'prdo'.")
  t.match(stdout, /^GET +\/a +no +check +Shop.java:2 +authenticated and the check @a.b\('\\u001b\[2J'\)$/m)
  t.match(stdout, /understood 1 of 1 mappings, 0 of 0 rules and 0 of 1 @PreAuthorize expressions; 0 unknown.\n$/)
  t.equal(stderr, '')
})

t.test('what cannot be read is refused with the reason', async (t) => {
  const cases = [
    ['no Java', { 'package.json': '{}' }, 'holds no Java source'],
    ['a huge file', { Huge: ' '.repeat(5 * 2 ** 20) }, 'the limit of 4 MiB in one file: src/main/java/shop/Huge.java'],
    ['deep nesting', {
      Deep: `@RestController class Deep { @GetMapping(${'('.repeat(20_000)}"/a"${')'.repeat(20_000)}) void a() {} }`
    }, 'nested too deeply']
  ]

  for (const [name, files, message] of cases) {
    await t.test(name, async (t) => {
      t.match(await run('routes', writeProject(t, files)), { status: 2, stderr: message })
    })
  }
})

t.test('without the parser, the command that installs it is printed', async (t) => {
  const folder = writeProject(t, {
    ...routes('/a'),
    'hide.cjs': `const Module = require('node:module')
      const resolve = Module._resolveFilename
      Module._resolveFilename = (name, ...rest) => resolve(name.replace('tree-sitter', 'absent'), ...rest)`
  })

  const args = ['--require', join(folder, 'hide.cjs'), MAIN_JS, 'routes', folder]
  const fails = (cwd) => promisify(execFile)(process.execPath, args, { cwd, env: {} }).catch((error) => error)
  const { code, stderr } = await fails(root)
  const elsewhere = await fails(tmpdir())

  t.equal(code, 2)
  t.match(stderr, 'Run: npm install --save-dev --ignore-scripts web-tree-sitter@0.27 tree-sitter-java@0.23\n')
  t.match(elsewhere.stderr, `--prefix "${resolve(root)}" `, 'it installs beside the copy that runs')
})

t.test('a terminal is shown the progress, on a line that is then erased', needsTerminal(), async (t) => {
  const command = `'${process.execPath}' '${MAIN_JS}' audit '${writeProject(t, routes('/a'))}'`

  const { stdout } = await promisify(execFile)('script', ['--quiet', '--command', command, '/dev/null'], {
    env: { PATH: process.env.PATH }
  })

  t.match(stdout, '\r\u001b[KParsing Java files: 1')
  t.match(stdout, "\r\u001b[K'yes' means")
})
