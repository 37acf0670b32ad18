import { join } from 'node:path'
import t from 'tap'
import { run, tableOf } from '../support/cli.mjs'

const IMPORTS = `
  import Fastify from 'fastify'
  import servlet from 'fastify-servlet'`

const DECLARATIONS = `
  await app.register(servlet, { jwt: { secret: 's' }, security: { rules: [{ path: '/none', auth: 'denyAll' }] } })
  app.get('/a', { config: { auth: { roles: ['A'] } } }, () => 1)`

const MODULES = {
  'plugin.mjs': `${IMPORTS}
    export default async (app) => {
      ${DECLARATIONS}
    }`,
  'named-plugin.mjs': `${IMPORTS}
    export default async function (f) {
      const app = f
      ${DECLARATIONS}
    }`,
  'builder.mjs': `${IMPORTS}
    export async function build (options) {
      const app = Fastify({ logger: true, ...options })
      ${DECLARATIONS}
      return app
    }`,
  'server.mjs': `${IMPORTS}
    const app = Fastify({ logger: true })
    ${DECLARATIONS}
    await app.listen({ port: 0 })
    console.log('listening')`,
  'plugin.cjs': `
    const servlet = require('fastify-servlet')
    module.exports = async function (app, options) {
      ${DECLARATIONS}
    }`
}

t.test('it loads a plugin, a builder or a server, without listening or logging', async (t) => {
  const directory = t.testdir(MODULES)

  for (const name of Object.keys(MODULES)) {
    const { status, stdout, stderr } = await run('routes', join(directory, name), '--json')
    t.equal(status, 0, `${name} ${stderr}`)
    t.match(JSON.parse(stdout).routes, [{ path: '/a', anonymous: 'no', roles: { A: 'yes' } }])
  }

  const plugin = join(directory, 'plugin.mjs')
  t.same((await tableOf(plugin, '--authorities')).authorities, [])

  const audited = await run('audit', plugin)
  t.match(audited, { status: 1, stdout: /^FST_SERVLET_AUDIT_UNUSED_RULE: / })

  const explained = await run('explain', plugin, 'HEAD', '/a', '--role', 'A', '--json')
  t.match(JSON.parse(explained.stdout), { allowed: true })
})

t.test('the example has no findings, and a pipe gets no colour', async (t) => {
  const audited = await run('audit', 'example/dist/server.js')
  const explained = await run('explain', 'example/dist/app.js', '/admin', '--as', 'teacher')

  t.match(audited, { status: 0, stdout: 'No findings.\n' })
  t.match(explained.stdout, 'Verdict: denied with 403')
  t.notMatch(explained.stdout, '\u001b')
})

t.test('a web.xml needs no handlers', async (t) => {
  const descriptor = 'test/java/web-xml/shop.xml'

  const listed = await run('routes', descriptor)
  const explained = await run('explain', descriptor, '/reports/1', '--as', 'ann')
  const audited = await run('audit', descriptor)

  t.match(listed, {
    status: 0,
    stdout: /\/reports\/\* +no +no +.*role analyst/,
    stderr: '<listener> has no meaning here'
  })
  t.match(explained.stdout, /denied with 403, because the security-constraint at line \d+/)
  t.equal(audited.status, 0)
})

t.test('a mistake is one line and the status 2', async (t) => {
  const cases = [
    [['rotes', 'x'], "Did you mean 'routes'"],
    [['explain', 'x'], '<url>'],
    [['routes', 'missing.js'], 'missing.js'],
    [['routes', 'x', '--nope'], 'nope'],
    [['routes', 'eslint.config.mjs'], 'no application']
  ]

  t.match(await run('--help'), { status: 0, stdout: /^Usage:/ })
  for (const [args, stderr] of cases) t.match(await run(...args), { status: 2, stdout: /^$/, stderr })
})
