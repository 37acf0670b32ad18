import { cpSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs'
import { join } from 'node:path'
import t from 'tap'
import { run } from '../support/cli.mjs'
import { root } from '../support/programs.mjs'
import { compared, linesOf, listsOf, moduleOf, namesOf, NO_CHANGE, write } from './compare-modules.mjs'

const OLD = moduleOf(`
  contextPath: '/shop',
  roleHierarchy: { ADMIN: ['STAFF'] },
  security: { defaultAuth: 'permitAll', rules: [{ path: '/files/secret/**', auth: { roles: 'STAFF' } }] },
  servlets: [{ name: 'legacy', urlPatterns: '/legacy/*', auth: 'authenticated', handler }],
  controllers: [
    get('/files/**'), get('/users/{id}', { roles: 'ADMIN' }), get('/read', { authorities: 'a' }),
    get('/both', { roles: 'ADMIN', authorities: 'a' }), get('/fresh', 'fullyAuthenticated'),
    get('/csv', 'denyAll', { params: 'csv' }), get('/checked', { check: function owns () {} }),
    get('/odd/{a:(?=b)a}', 'denyAll'), get('/guess', { roles: 'X', authorities: 'a' })
  ],
  declaredRoles: ['Y']`)

const NEW = OLD
  .replace("rules: [{ path: '/files/secret/**', auth: { roles: 'STAFF' } }]", 'rules: []')
  .replace("'/users/{id}', { roles: 'ADMIN' }", "'/users/{name}', { roles: 'STAFF' }")
  .replace("{ authorities: 'a' }", "{ authorities: 'b' }")
  .replace("'ADMIN', authorities: 'a'", "'ADMIN', authorities: 'b'")
  .replace("roles: 'X'", "roles: ['X', 'Y']")
  .replace("'fullyAuthenticated'", "'authenticated'")
  .replaceAll("'denyAll'", "'permitAll'")
  .replace('servlets: [', "servlets: [{ name: 'upload', urlPatterns: '/legacy/upload', method: 'POST', handler }, ")

t.test('a saved table', async (t) => {
  const file = write(t, { 'old.mjs': OLD, 'new.mjs': NEW })
  const { stdout: table } = await run('routes', file('old.mjs'), '--json')
  writeFileSync(file('old.json'), `\ufeff${table}`)
  writeFileSync(file('powershell.json'), Buffer.from(`\ufeff[${table.replaceAll('\n', '\r\n')}]`, 'utf16le'))

  t.test('shows no change beside its own application, in UTF-16 too', async (t) => {
    const found = await compared(file('powershell.json'), file('old.mjs'), '--strict')

    t.same(listsOf(found), NO_CHANGE)
    t.equal(found.unchanged, 10)
  })

  t.test('tells by NEEDS what its cells do not show, and says where neither does', async (t) => {
    const found = await compared(file('old.json'), file('new.mjs'))

    t.same(linesOf(found.widened), [
      'GET /shop/both: role ADMIN + authority b no>yes',
      'GET /shop/csv: anonymous, signed in no>yes',
      'GET /shop/files/**: anonymous, signed in no>yes',
      'GET /shop/fresh: remembered no>yes',
      'GET /shop/odd/{a:(?=b)a}: anonymous, signed in no>yes',
      'GET /shop/read: authority b no>yes',
      'GET /shop/users/{name}: role STAFF no>yes',
      'POST /shop/legacy/upload: anonymous no>yes'
    ])
    t.match(found.widened.find(({ path }) => path === '/shop/files/**').request, { url: '/shop/files/secret' })
    t.match(found.notComparable, [{ path: '/shop/guess', callers: ['role Y + authority a'], mayHaveWidened: true }])
  })

  t.test('is refused if it is damaged or shows only a part', async (t) => {
    const { roles, routes } = JSON.parse(table)
    const cases = [
      ['{ "routes": [', 'it is not JSON'],
      ['{ "name": "shop" }', "no list of 'routes'"],
      [JSON.stringify({ roles, routes: [{ ...routes[0], anonymous: 'maybe' }] }), /row 1 has none of .* 'anonymous'/],
      [JSON.stringify({ roles: ['ADMIN'], routes }), 'saved with --role']
    ]

    for (const [text, stderr] of cases) {
      writeFileSync(file('bad.json'), text)
      t.match(await run('compare', file('bad.json'), file('old.json')), { status: 2, stdout: /^$/, stderr })
    }
  })
})

t.test('a web.xml is compared with another, and with a saved table', async (t) => {
  const descriptor = (constraint) => `<web-app>
    <servlet><servlet-name>all</servlet-name><servlet-class>All</servlet-class></servlet>
    <servlet-mapping><servlet-name>all</servlet-name><url-pattern>/app/*</url-pattern></servlet-mapping>
    <security-constraint>
      <web-resource-collection><url-pattern>/app/admin/*</url-pattern>${constraint}</web-resource-collection>
      <auth-constraint><role-name>admin</role-name></auth-constraint>
    </security-constraint>
    <login-config><auth-method>BASIC</auth-method></login-config>
  </web-app>`
  const file = write(t, { 'old.xml': descriptor(''), 'new.xml': descriptor('<http-method>GET</http-method>') })
  writeFileSync(file('old.json'), (await run('routes', file('old.xml'), '--json')).stdout)

  const live = await compared(file('old.xml'), file('new.xml'))
  const saved = await compared(file('old.json'), file('new.xml'))

  t.match(live.widened, [{ path: '/app/*', callers: ['anonymous', 'signed in'], request: { url: '/app/admin' } }])
  t.match(saved.widened, [{ path: '/app/admin/*', callers: ['anonymous', 'signed in'] }])
  t.notOk([...live.widened, ...saved.widened].some(({ methods }) => methods.includes('GET')))
})

t.test('another version of the plugin gives its table, and a route that left the scope is open', async (t) => {
  const file = write(t, {
    base: {
      'package.json': '{}',
      'app.mjs': moduleOf('', "app.get('/a', handler); app.get('/b', handler)"),
      node_modules: { 'fastify-servlet': {} }
    },
    'app.mjs': `
      import servlet from 'fastify-servlet'
      export default async (app) => {
        app.get('/a', async () => 'ok')
        app.register(async (scope) => {
          await scope.register(servlet, { jwt: { secret: 's' } })
          scope.get('/b', async () => 'ok')
        })
      }`
  })
  const copy = file('base/node_modules/fastify-servlet')
  const manifest = JSON.parse(readFileSync(join(root, 'package.json'), 'utf8'))
  cpSync(join(root, 'dist'), join(copy, 'dist'), { recursive: true })
  writeFileSync(join(copy, 'package.json'), JSON.stringify({ ...manifest, version: '0.0.1' }))
  symlinkSync(join(root, 'node_modules'), join(copy, 'node_modules'), 'junction')

  const found = await compared(file('base/app.mjs'), file('app.mjs'))

  t.match(found, { status: 1, stderr: 'another copy of fastify-servlet', unchanged: 1 })
  t.same(namesOf(found.widened), ['GET /a'])
})
