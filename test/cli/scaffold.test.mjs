import { execFileSync, spawnSync } from 'node:child_process'
import { cpSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import { pathToFileURL } from 'node:url'
import { SignJWT } from 'jose'
import t from 'tap'
import { run } from '../support/cli.mjs'
import { freePort, plainNode, root, startProgram } from '../support/programs.mjs'
import { ODD_TEXT, ONE_ROUTE, SHOP } from './scaffold-fixtures.mjs'

// It lies within the repository, so the port finds all but fastify-servlet in the repository's node_modules.
const directory = t.testdir({ "shop's java": SHOP, plain: ONE_ROUTE })
const java = join(directory, "shop's java")
const out = join(directory, 'new/shop')
const installed = join(out, 'node_modules/fastify-servlet')
const read = (path) => readFileSync(join(out, path), 'utf8')

const written = await run('scaffold', java, '--out', out, '--profile', 'prod')
const manifest = JSON.parse(read('package.json'))
const tarball = join(out, manifest.dependencies['fastify-servlet'].replace('file:', ''))
mkdirSync(installed, { recursive: true })
execFileSync('tar', ['-xzf', tarball, '-C', installed, '--strip-components=1'])
const tsc = [join(root, 'node_modules/typescript/bin/tsc'), '-p', out, '--noUnusedLocals']
const compiled = spawnSync(...plainNode(...tsc), { encoding: 'utf8', env: {} })

process.env.LOG_LEVEL = 'silent'
const { buildApp } = await import(pathToFileURL(join(out, 'dist/app.js')))
const { injectAs } = await import(pathToFileURL(join(installed, 'dist/lib/testing/index.js')))
const app = await buildApp()
t.teardown(() => app.close())

const SECRET = 'a secret of thirty-two bytes or more'
const token = await new SignJWT({ sub: 'ann', scope: 'SCOPE_read' })
  .setProtectedHeader({ alg: 'HS256' }).setExpirationTime('1h').sign(Buffer.from(SECRET))
const WITH_TOKEN = { headers: { authorization: `Bearer ${token}` } }

const holding = (...roles) => ({ name: 'ann', roles })

/** `request` is a method and a path of the context. */
function send (user, request, options = {}) {
  const [method, path] = request.split(' ')
  const injected = { method, url: encodeURI(`/shop${path}`), ...options }
  return user === null ? app.inject(injected) : injectAs(app, user, injected)
}

async function expectStatuses (t, cases) {
  for (const [user, request, status] of cases) {
    t.equal((await send(user, request)).statusCode, status, `${request} as ${JSON.stringify(user)}`)
  }
}

t.test('the port compiles, starts on the loopback address, and takes its secret from JWT_SECRET', async (t) => {
  const port = await freePort()
  const server = join(out, 'dist/server.js')
  const env = { PORT: port, HOST: '', LOG_LEVEL: '', JWT_SECRET: SECRET }

  await startProgram(t, process.execPath, [server], /listening at http:..127.0.0.1:/, env)

  t.match(compiled, { status: 0, stdout: /^$/ })
  t.equal((await fetch(`http://127.0.0.1:${port}/shop/api/items`, WITH_TOKEN)).status, 501)
})

t.test('the command says what it left out, and what to run next', async (t) => {
  t.equal(written.status, 0)
  t.match(written.stdout, /paths are unknown: 1\n {2}GET PageController.generated \(.*PageController.java:11\)/)
  t.match(written.stdout, /cd .*new\/shop"?\n {2}npm install\n/)
  t.match(read('README.md'), /## Routes to add[^#]*`GET PageController.generated`/)
})

t.test('a handler answers 501 and names its Java method, whatever it consumes or produces', async (t) => {
  const csv = { headers: { 'content-type': 'text/csv' }, payload: 'a,b' }

  const answers = [
    await send(holding(), 'GET /orders'),
    await send(holding(), 'GET /orders?format=xml'),
    await send(holding(), 'POST /orders/upload', csv),
    await send(null, 'GET /export/a')
  ]

  t.same(answers.map(({ statusCode, body }) => `${statusCode} ${body}`), [
    'OrderController.list', 'OrderController.export', 'OrderController.upload', 'ExportServlet'
  ].map((name) => `501 Not ported yet: shop.${name}\n`))
})

t.test("a controller keeps its base path, its mappings' names and their places", async (t) => {
  const source = read('src/controllers/order-controller.ts')

  t.match(source, '// From src/main/java/shop/OrderController.java:')
  t.match(source, "export const orderController = defineController({\n  path: '/orders',")
  t.match(source, "// From OrderController.java:4\n    {\n      name: 'OrderController.list',")
  t.equal(app.servlet.urlFor('OrderController.show', { id: 7 }), '/shop/orders/7')
})

t.test('rules and roles are those of the Java application', (t) => expectStatuses(t, [
  [null, 'GET /orders', 401],
  [holding('CLERK'), 'GET /admin/stats', 403],
  [holding('ADMIN'), 'GET /admin/stats', 501],
  [holding(), 'GET /api/items', 403],
  [{ name: 'ann', authorities: ['SCOPE_read'] }, 'GET /api/items', 501]
]))

t.test('an expression or an unknown rule denies, and its original is beside it', async (t) => {
  await expectStatuses(t, [
    [holding('CLERK'), 'GET /orders/7', 403],
    [holding('ADMIN'), 'GET /orders/7', 501],
    [null, 'GET /api/reports/daily', 401],
    [{ ...holding('ADMIN'), authorities: ['SCOPE_read'] }, 'GET /api/reports/daily', 403]
  ])

  t.match(read('src/controllers/order-controller.ts'), /\/\/ > .*@orders.owns\(#id\).*\n *{ check: notPorted }/)
  t.match(read('src/security.ts'), /\/\/ > .*new ReportPolicy\(\).*\n *auth: { check: notPorted }/)
})

t.test('a filter that may turn callers away refuses, and any other passes', (t) => expectStatuses(t, [
  [holding('ADMIN'), 'GET /locked/a?key=1', 403],
  [null, 'GET /export/a', 501]
]))

t.test('a rule for GET does not open a mapping for HEAD', (t) => expectStatuses(t, [
  [null, 'GET /files/list', 501],
  [null, 'HEAD /files/size', 401],
  [holding('ADMIN'), 'HEAD /files/size', 501]
]))

t.test('the form takes over no mapping', async (t) => {
  await expectStatuses(t, [
    [null, 'GET /login', 501],
    [null, 'POST /staff/enter', 401],
    [holding('ADMIN'), 'POST /staff/enter', 501],
    [null, 'POST /logout', 404]
  ])

  t.match(read('README.md'), /the form at `\/staff\/enter`.* a mapping takes the post/)
})

t.test('nobody can sign in until the team gives users or a secret', async (t) => {
  const form = await send(null, 'POST /login', { payload: { username: 'admin', password: 'admin' } })
  const basic = await send(null, 'GET /orders', { headers: { authorization: `Basic ${btoa('admin:admin')}` } })

  t.match([form.json(), basic.json()], Array(2).fill({ statusCode: 401, code: 'FST_SERVLET_BAD_CREDENTIALS' }))
  t.equal((await send(null, 'GET /api/items', WITH_TOKEN)).statusCode, 401)
  t.match(read('README.md'), 'scopes have no prefix')
})

t.test('text from the source stays text', async (t) => {
  const odd = await send({ name: 'ann', authorities: [ODD_TEXT] }, "GET /odd/it's`é")

  t.equal(odd.body, 'Not ported yet: shop.OddController.größe$\n')
  await expectStatuses(t, [
    [holding('ADMIN'), "GET /odd/it's`é", 403],
    [holding('ADMIN'), 'GET /odd/check', 403],
    [holding('__proto__'), 'GET /admin/stats', 501]
  ])
  t.notMatch(read('src/controllers/odd-controller.ts') + read('README.md'), /[\u2028\u2029\u202e]/)
  t.match(read('README.md'), /``` @odd.allows\('``<img src=x>.* ```, from/)
})

t.test('each controller gets a file that any system can hold', async (t) => {
  const paths = [0, 1, 2, 3, 4, 5, 6, 7, 'admin', 'store'].map((name) => `GET /names/${name}`)

  await expectStatuses(t, paths.map((request) => [null, request, 501]))

  t.same(readdirSync(join(out, 'src/controllers')).sort(), [
    'con-controller', 'controller', 'delete-controller', 'index-controller', 'index', 'java-1-controller',
    'odd-controller', 'order-controller', 'page-controller', 'shop-not-implemented', 'shop-url-controller',
    'store-user-controller', 'url-controller', 'user-controller'
  ].map((name) => `${name}.ts`))
})

t.test('the copy that the port installs has no script for npm to run', async (t) => {
  const copy = JSON.parse(read('node_modules/fastify-servlet/package.json'))

  t.match(copy, { name: 'fastify-servlet', scripts: undefined, devDependencies: undefined })
  t.equal(manifest.scripts.compare,
    'tsc && fastify-servlet compare "../../shop\'s java" dist/app.js --profile=prod')
})

t.test('a copy from a registry depends on its version, and is not inspected by another version', async (t) => {
  const modules = join(directory, 'node_modules')
  const own = join(modules, 'fastify-servlet')
  const resolved = 'https://registry.example/fastify-servlet/-/fastify-servlet-9.8.7.tgz'
  cpSync(installed, own, { recursive: true })
  const copy = JSON.parse(readFileSync(join(own, 'package.json'), 'utf8'))
  writeFileSync(join(own, 'package.json'), JSON.stringify({ ...copy, version: '9.8.7' }))
  const packages = { 'node_modules/fastify-servlet': { resolved } }
  writeFileSync(join(modules, '.package-lock.json'), JSON.stringify({ packages }))
  const main = join(own, 'dist/lib/cli/main.js')
  const runCopy = (...args) => spawnSync(process.execPath, [main, ...args], { cwd: directory, encoding: 'utf8' })

  runCopy('scaffold', 'plain', '--out', 'published')
  const inspected = runCopy('routes', join(out, 'dist/app.js'))

  const { dependencies } = JSON.parse(readFileSync(join(directory, 'published/package.json'), 'utf8'))
  t.equal(dependencies['fastify-servlet'], '^9.8.7')
  t.notOk(readdirSync(join(directory, 'published')).includes('vendor'))
  t.match(inspected, { status: 2, stderr: `It has version ${copy.version}, and this is 9.8.7` })
})

t.test('compare finds nothing wider or missing, although the port has its own copy of the package', async (t) => {
  const { status, stdout } = await run('compare', java, join(out, 'dist/app.js'), '--json')

  const { widened, missingRoutes, newRoutes } = JSON.parse(stdout)
  t.equal(status, 0)
  t.same([...widened, ...missingRoutes], [])
  t.same(newRoutes.map(({ path }) => path), ['/shop/login'])
})
