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

function run (cwd, command, ...args) {
  return execFileSync(command, args, { cwd, encoding: 'utf8', stdio: ['ignore', 'pipe', 'pipe'] })
}

/** A package's name with the version that this repository has installed. */
function pinned (name) {
  const manifest = JSON.parse(readFileSync(join(root, 'node_modules', name, 'package.json')))
  return `${name}@${manifest.version}`
}

function asCommonJs (code) {
  const requiring = code.replace(/^import (\w+) from (.*)$/gm, 'const $1 = require($2)')
  return `(async () => {\n${requiring}\n})()`
}

const IMPORTS_EVERY_ENTRY = ['', '/redis', '/postgres', '/oidc', '/saml', '/ldap', '/web-xml', '/testing']
  .map((entry, n) => `import * as entry${n} from 'fastify-servlet${entry}'\nconsole.log(entry${n})`)
  .join('\n')

const REGISTERS_BY_NAME = `import Fastify from 'fastify'
import { fastifyServlet } from 'fastify-servlet'
Fastify().register(fastifyServlet, { session: true })`

const STARTS_WITH_EACH_PEER = `const url = 'https://id.example'
const { introspection, oidcLogin } = require('fastify-servlet/oidc')
const { samlLogin } = require('fastify-servlet/saml')
const { ldapUsers } = require('fastify-servlet/ldap')
const start = (authenticator) => {
  const security = { authenticators: [authenticator] }
  return require('fastify')().register(require('fastify-servlet'), { session: true, security }).ready()
}
Promise.allSettled([
  start(oidcLogin({ providers: [{ name: 'a', issuer: url, clientId: 'c' }] })),
  start(introspection({ url, clientId: 'c', audience: 'api' })),
  start(samlLogin({ providers: [{ name: 'a', metadata: url, entityId: 'e', acs: url + '/acs' }] })),
  (async () => ldapUsers({ url: 'ldaps://id.example', base: 'dc=a', filter: '(uid={0})' }))()
]).then((outcomes) => console.log(outcomes.map(({ reason }) => reason?.message).join('\\n')))`

function typeCheck (folder, ...files) {
  const tsc = join(root, 'node_modules/typescript/bin/tsc')
  const flags = ['--noEmit', '--strict', '--module', 'nodenext', '--types', 'node']
  return run(folder, process.execPath, tsc, ...flags, ...files)
}

const scratch = mkdtempSync(join(tmpdir(), 'package-'))
t.teardown(() => rmSync(scratch, { recursive: true }))

// Building would pull dist away from under other tests. The install by git URL runs the scripts.
const packOutput = run(root, 'npm', 'pack', '--ignore-scripts', '--pack-destination', scratch)
const tarball = join(scratch, packOutput.trim().split('\n').at(-1))

t.test('publint and arethetypeswrong accept it', async (t) => {
  t.match(run(root, 'npx', 'publint', 'run', tarball, '--strict'), /publint/)
  t.match(run(root, 'npx', 'attw', tarball), /No problems found/)
})

for (const [name, source] of [['the tarball', tarball], ['a git URL', `git+${pathToFileURL(root)}`]]) {
  t.test(`it runs from ${name}, without any optional peer`, { timeout: 300_000 }, async (t) => {
    const folder = mkdtempSync(join(scratch, 'app-'))
    writeFileSync(join(folder, 'package.json'), '{}')
    run(folder, 'npm', 'install', pinned('fastify'), pinned('@types/node'), source)
    t.notOk(existsSync(join(folder, 'node_modules/openid-client')))
    t.notOk(existsSync(join(folder, 'node_modules/pg')))

    for (const [file, code] of [['server.mjs', quickStart], ['server.cjs', asCommonJs(quickStart)]]) {
      writeFileSync(join(folder, file), code)
      await tryQuickStart(t, join(folder, file))
    }

    writeFileSync(join(folder, 'typed.mts'), `${IMPORTS_EVERY_ENTRY}\n${quickStart}`)
    writeFileSync(join(folder, 'typed.cts'), `${IMPORTS_EVERY_ENTRY}\n${REGISTERS_BY_NAME}`)
    t.equal(typeCheck(folder, 'typed.mts', 'typed.cts'), '')

    const complaints = run(folder, process.execPath, '-e', STARTS_WITH_EACH_PEER)
    const advised = complaints.match(/(?<=npm install )\S+/g)
    t.same(advised, ['openid-client', 'openid-client', '@node-saml/node-saml', 'ldapts'])

    const table = run(folder, 'npx', 'fastify-servlet', 'routes', join(root, 'test/java/web-xml/shop.xml'))
    t.match(table, 'role analyst')

    if (source !== tarball) return
    const readJava = () => run(folder, 'npx', 'fastify-servlet', 'routes', join(root, 'example/shop-java'))
    const [, advice] = /Run: npm (.*)/.exec(t.throws(readJava).stderr)
    run(folder, 'npm', ...advice.split(' '))
    t.match(readJava(), 'understood 3 of 3 mappings', 'the command that it advises makes it read Java')
  })
}
