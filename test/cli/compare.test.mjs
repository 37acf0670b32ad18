import t from 'tap'
import { run } from '../support/cli.mjs'
import { compared, linesOf, listsOf, moduleOf, namesOf, NO_CHANGE, write } from './compare-modules.mjs'

const OLD = moduleOf(`
  roleHierarchy: { ADMIN: ['STAFF'] },
  filters: [{ name: 'gate', path: ['/gated', '/ungated'], decidesAccess: true, handler }],
  security: { defaultAuth: 'permitAll', rules: [
    { path: '/files/secret/**', auth: { roles: 'ADMIN' } },
    { path: '/users/**/*.js', auth: 'denyAll' },
    { path: '/pay', requireHttps: true, auth: 'authenticated' },
    { path: '/head', omitMethods: 'HEAD', auth: 'authenticated' },
    { path: '/head-closed', auth: 'authenticated' },
    { path: '/codes/{code:[a-c]+}', auth: 'denyAll' }
  ] },
  servlets: [{ name: 'legacy', urlPatterns: '/legacy/*', auth: 'authenticated', handler }],
  controllers: [
    get('/files/**'), get('/users/{id}'), get('/pay'), get('/head'), get('/head-closed'), get('/codes/{code}'),
    get('/both', { roles: 'ADMIN', authorities: 'a' }),
    get('/staff', { roles: 'ADMIN' }),
    get('/fresh', 'fullyAuthenticated'),
    get('/export', 'denyAll', { params: 'format=csv', headers: 'x-key', produces: 'text/csv' }),
    get('/orders/{id:[0-9]{4}}', 'authenticated'),
    get('/opened', 'denyAll'), get('/unchecked', { check: function owns () {} }),
    get('/checked', { check: function owns () {} }), get('/rechecked', { check: function owns () {} }),
    get('/gated'), get('/ungated'), get('/odd/{a:(?=b)a}'), get('/closed'), get('/gone'),
    get('/debug', 'permitAll', { params: '!debug' }), get('/debug', 'denyAll')
  ]`)

const NEW = moduleOf(`
  roleHierarchy: { ADMIN: ['STAFF'] },
  filters: [{ name: 'gate', path: '/gated', decidesAccess: true, handler }],
  security: { defaultAuth: 'permitAll', rules: [
    { path: '/pay', auth: 'authenticated' },
    { path: '/head', auth: 'authenticated' },
    { path: '/head-closed', omitMethods: 'HEAD', auth: 'authenticated' },
    { path: '/codes/{code:[abc]+}', auth: 'denyAll' }
  ] },
  servlets: [{ name: 'legacy', urlPatterns: '/legacy/*', auth: 'authenticated', handler }],
  controllers: [
    get('/files/{*rest}'), get('/pay'), get('/head'), get('/head-closed'), get('/codes/{code}'),
    get('/both', { roles: 'ADMIN', authorities: 'b' }),
    get('/staff', { roles: 'STAFF' }),
    get('/fresh', 'authenticated'),
    get('/export', 'permitAll', { params: 'format=csv', headers: 'x-key', produces: 'text/csv' }),
    get('/opened', { check: function owns () {} }), get('/unchecked', 'authenticated'),
    get('/checked', { check: function owns () {} }), get('/rechecked', { check: function isFriend () {} }),
    get('/gated'), get('/ungated'), get('/odd/{a:(?=b)a}'), get('/closed', 'authenticated'),
    get('/a-new', { roles: 'STAFF' }), get('/debug', 'permitAll', { params: '!debug' }), get('/debug', 'authenticated')
  ]`, `
  app.get('/users/:userId', handler)
  app.get('/orders/:id(^[0-9]{4}$)', handler)
  app.post('/legacy/upload', handler)`)

t.test('two modules', async (t) => {
  const file = write(t, { 'old.mjs': OLD, 'new.mjs': NEW })
  const found = await compared(file('old.mjs'), file('new.mjs'))
  const requestFor = (path) => found.widened.find((change) => change.path === path).request

  t.test('each widening is listed, with the callers who hold least', async (t) => {
    t.equal(found.status, 1)
    t.same(linesOf(found.widened), [
      'GET /both: role ADMIN + authority b no>yes',
      'GET /debug: signed in no>yes',
      'GET /export: anonymous, signed in no>yes',
      'GET /files/{*rest}: anonymous, signed in no>yes',
      'GET /fresh: remembered no>yes',
      'GET /opened: signed in no>check',
      'GET /orders/:id(^[0-9]{4}$): anonymous no>yes',
      'GET /staff: role STAFF no>yes',
      'GET /unchecked: signed in check>yes',
      'GET /users/:userId: anonymous, signed in no>yes',
      'HEAD /head-closed: anonymous no>yes',
      'POST /legacy/upload: anonymous no>yes'
    ])
  })

  t.test('the request lies where the rules differ, and meets the conditions', async (t) => {
    t.match(requestFor('/files/{*rest}'), { url: '/files/secret', as: { kind: 'anonymous' } })
    t.equal(requestFor('/users/:userId').url, '/users/x.js')
    t.equal(requestFor('/orders/:id(^[0-9]{4}$)').url, '/orders/1111')
    t.match(requestFor('/export'), { url: '/export?format=csv', headers: { 'x-key': 'x', accept: 'text/csv' } })
  })

  t.test('a new route that takes requests from a servlet names it', async (t) => {
    t.equal(found.widened.find(({ path }) => path === '/legacy/upload').formerly, '/legacy/*')
  })

  t.test('HEAD that closes to what GET allows is no narrowing', async (t) => {
    t.same(linesOf(found.narrowed), ['GET /both: role ADMIN + authority a yes>no', 'GET /closed: anonymous yes>no'])
  })

  t.test('what cannot be told is never equal, and what may have widened comes first', async (t) => {
    t.same(found.notComparable.map(({ path, mayHaveWidened }) => [path, mayHaveWidened]), [
      ['/ungated', true], ['/rechecked', true], ['/codes/{code}', true], ['/gated', false], ['/odd/{a:(?=b)a}', false]
    ])
  })

  t.test('new routes say who can reach them, the open ones first', async (t) => {
    t.same(namesOf(found.newRoutes), ['POST /legacy/upload', 'GET /a-new'])
    t.same(found.newRoutes[1].reach, [{ cell: 'yes', callers: ['role ADMIN', 'role STAFF'] }])
    t.same(namesOf(found.missingRoutes), ['GET /gone'])
    t.same(namesOf(found.httpsDropped), ['GET /pay'])
  })

  t.test('the text starts with the widenings and ends with the counts', async (t) => {
    const { stdout } = await run('compare', file('old.mjs'), file('new.mjs'))

    t.match(stdout, /^Widened\n {2}anonymous, signed in: no -> yes\n {2}was denyAll; now permitAll\n/)
    t.match(stdout, /GET \/users\/:userId +try GET \/users\/x\.js as anonymous\n/)
    t.equal(stdout.trimEnd().split('\n').at(-1), 'Routes: 12 widened, 2 narrowed, 2 new, 1 missing, ' +
      '5 not comparable (3 may have widened), 1 without HTTPS, 3 unchanged.')
  })
})

t.test('a new route fails only with --strict', async (t) => {
  const file = write(t, {
    'old.mjs': moduleOf("controllers: [get('/a/**')]"),
    'new.mjs': moduleOf('', "app.get('/a/*', handler); app.get('/b', auth('permitAll'), handler)")
  })

  const lenient = await compared(file('old.mjs'), file('new.mjs'))
  const strict = await run('compare', file('old.mjs'), file('new.mjs'), '--strict')

  t.match(lenient, { status: 0, unchanged: 1, newRoutes: [{ path: '/b', anonymous: 'yes' }] })
  t.equal(strict.status, 1)
})

t.test('a module that starts its server can stand on both sides, under two names', async (t) => {
  const found = await compared('example/dist/server.js', './example/dist/server.js', '--strict')

  t.same(listsOf(found), NO_CHANGE)
  t.ok(found.unchanged > 5)
})

t.test('Markdown fits a comment, and leaves names as text', async (t) => {
  const many = (auth) => moduleOf(`controllers: [
    ...Array.from({ length: 600 }, (_, n) => get('/${'long'.repeat(20)}/' + n, ${auth})),
    get('/\`<b>@all', ${auth})
  ]`, auth === "'permitAll'" ? "app.get('/new', handler)" : '')
  const file = write(t, { 'old.mjs': many("{ roles: 'A\\n# B' }"), 'new.mjs': many("'permitAll'") })

  const { stdout, status } = await run('compare', file('old.mjs'), file('new.mjs'), '--markdown')

  t.equal(status, 1)
  t.ok(stdout.length < 65_536)
  t.match(stdout, '- `` GET /`<b>@all ``')
  t.match(stdout, '`was role A\\u000a# B; now permitAll`')
  t.match(stdout, /\d+ more are left out.*### New routes.*GET \/new.*Routes: 601 widened/s)
})
