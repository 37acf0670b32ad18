import { spawnSync } from 'node:child_process'
import { join } from 'node:path'
import t from 'tap'
import { root } from '../support/programs.mjs'

function run (...args) {
  return spawnSync(process.execPath, ['dist/lib/cli/main.js', ...args], { cwd: root, encoding: 'utf8', env: { PATH: process.env.PATH } })
}

const body = "await app.register(servlet, { jwt: { secret: 's' }, security: { rules: [{ path: '/none', auth: 'denyAll' }] } }); app.get('/a', { config: { auth: { roles: ['A'] } } }, () => 1)"
const imports = "import Fastify from 'fastify'; import servlet from 'fastify-servlet';"

t.test('it loads a plugin, a builder or a server, without listening or logging', async (t) => {
  const modules = {
    'plugin.mjs': `${imports} export default async (app) => { ${body} }`,
    'named-plugin.mjs': `${imports} export default async function (f) { const app = f; ${body} }`,
    'builder.mjs': `${imports} export async function build (options) { const app = Fastify({ logger: true, ...options }); ${body}; return app }`,
    'server.mjs': `${imports} const app = Fastify({ logger: true }); ${body}; await app.listen({ port: 0 }); console.log('listening')`,
    'plugin.cjs': `const servlet = require('fastify-servlet'); module.exports = async function (app, options) { ${body} }`
  }
  const directory = t.testdir(modules)
  for (const name of Object.keys(modules)) {
    const { status, stdout, stderr } = run('routes', join(directory, name), '--json')
    t.equal(status, 0, `${name} ${stderr}`)
    t.match(JSON.parse(stdout).routes, [{ path: '/a', anonymous: 'no', roles: { A: 'yes' } }])
  }
  const plugin = join(directory, 'plugin.mjs')
  t.match(run('audit', plugin), { status: 1, stdout: /^FST_SERVLET_AUDIT_UNUSED_RULE: / })
  t.match(JSON.parse(run('explain', plugin, 'HEAD', '/a', '--role', 'A', '--json').stdout), { allowed: true })
})

t.test('the example has no findings, and a pipe gets no colour', async (t) => {
  t.match(run('audit', 'example/dist/server.js'), { status: 0, stdout: 'No findings.\n' })
  const { stdout } = run('explain', 'example/dist/app.js', '/admin', '--as', 'teacher')
  t.match(stdout, 'Verdict: denied with 403')
  t.notMatch(stdout, '\u001b')
})

t.test('a web.xml needs no handlers', async (t) => {
  t.match(run('routes', 'test/java/web-xml/shop.xml'), { status: 0, stdout: /\/reports\/\* +no +no +.*role analyst/, stderr: '<listener> has no meaning here' })
  t.match(run('explain', 'test/java/web-xml/shop.xml', '/reports/1', '--as', 'ann').stdout, /denied with 403, because the security-constraint at line \d+/)
  t.equal(run('audit', 'test/java/web-xml/shop.xml').status, 0)
})

t.test('a mistake is one line and the status 2', async (t) => {
  t.match(run('--help'), { status: 0, stdout: /^Usage:/ })
  const cases = [[['rotes', 'x'], "Did you mean 'routes'"], [['explain', 'x'], '<url>'], [['routes', 'missing.js'], 'missing.js'], [['routes', 'x', '--nope'], 'nope'], [['routes', 'eslint.config.mjs'], 'no application']]
  for (const [args, stderr] of cases) t.match(run(...args), { status: 2, stdout: /^$/, stderr })
})
