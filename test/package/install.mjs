// Installs the packed package, and the last commit by its git URL, into empty folders. It needs the npm registry.
import { execFileSync } from 'node:child_process'
import { existsSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from 'node:fs'
import { tmpdir } from 'node:os'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import t from 'tap'
import { root } from '../support/programs.mjs'
import { quickStart, tryQuickStart } from '../support/quick-start.mjs'

t.setTimeout(400_000)
const run = (cwd, command, ...args) => execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] })
const scratch = mkdtempSync(join(tmpdir(), 'package-'))
t.teardown(() => rmSync(scratch, { recursive: true }))

const tarball = join(scratch, run(root, 'npm', 'pack', '--pack-destination', scratch).trim().split('\n').at(-1))
const versionOf = (name) => `${name}@${JSON.parse(readFileSync(join(root, 'node_modules', name, 'package.json'))).version}`

t.test('publint and arethetypeswrong accept it', async (t) => {
  t.match(run(root, 'npx', 'publint', 'run', tarball, '--strict'), /publint/)
  t.match(run(root, 'npx', 'attw', tarball), /No problems found/)
})

for (const [name, source] of [['the tarball', tarball], ['a git URL', `git+${pathToFileURL(root)}`]]) {
  t.test(`it runs from ${name}, without any optional peer`, { timeout: 300_000 }, async (t) => {
    const folder = mkdtempSync(join(scratch, 'app-'))
    writeFileSync(join(folder, 'package.json'), '{}')
    run(folder, 'npm', 'install', versionOf('fastify'), versionOf('@types/node'), source)
    t.notOk(existsSync(join(folder, 'node_modules/openid-client')))

    const required = `(async () => {\n${quickStart.replace(/^import (\w+) from (.*)$/gm, 'const $1 = require($2)')}\n})()`
    for (const [file, code] of [['server.mjs', quickStart], ['server.cjs', required]]) {
      writeFileSync(join(folder, file), code)
      await tryQuickStart(t, join(folder, file))
    }

    const entries = ['', '/redis', '/oidc', '/web-xml', '/testing'].map((entry, n) => `import * as entry${n} from 'fastify-servlet${entry}'\nconsole.log(entry${n})`).join('\n')
    writeFileSync(join(folder, 'typed.mts'), `${entries}\n${quickStart}`)
    writeFileSync(join(folder, 'typed.cts'), `${entries}\nimport Fastify from 'fastify'\nimport { fastifyServlet } from 'fastify-servlet'\nFastify().register(fastifyServlet, { session: true })`)
    t.equal(run(folder, process.execPath, join(root, 'node_modules/typescript/bin/tsc'), '--noEmit', '--strict', '--module', 'nodenext', '--types', 'node', 'typed.mts', 'typed.cts'), '')

    const withOidc = `const { oidcLogin } = require('fastify-servlet/oidc')
      const authenticators = [oidcLogin({ providers: [{ name: 'a', issuer: 'https://id.example', clientId: 'c' }] })]
      require('fastify')().register(require('fastify-servlet'), { session: true, security: { authenticators } }).ready().catch((error) => console.log(error.message))`
    t.match(run(folder, process.execPath, '-e', withOidc), 'npm install openid-client')
    t.match(run(folder, 'npx', 'fastify-servlet', 'routes', join(root, 'test/java/web-xml/shop.xml')), 'role analyst')
  })
}
