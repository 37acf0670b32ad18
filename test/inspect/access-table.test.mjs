import t from 'tap'
import { build, ok, open, secret } from '../support/app.mjs'

async function shop (t, arrange = (list) => list) {
  const rules = [
    { path: '/files/secret/**', auth: { roles: ['ADMIN'] } },
    { path: '/items/**', method: 'DELETE', auth: { roles: ['STAFF'] } }
  ]
  const app = await build(t, { jwt: { secret }, roleHierarchy: { ADMIN: 'STAFF' }, security: { rules } })
  const declarations = [
    () => app.addServlet({ name: 'files', urlPatterns: '/files/*', method: 'GET', auth: 'permitAll', handler: ok }),
    () => app.addServlet({ name: 'home', urlPatterns: '/', method: 'GET', auth: 'permitAll', handler: ok }),
    () => app.addController({ mappings: [{ path: '/items/{id:a|b}', handler: ok }] }),
    () => app.put('/notes/:id', { config: { auth: { check: () => t.fail('a check ran') } } }, ok),
    () => app.get('/WEB-INF/view', open, ok)
  ]
  for (const declare of arrange(declarations)) declare()
  await app.ready()
  return app.servlet
}

t.test('each route stands against anonymous and each role, and a rule for part of one is told', async (t) => {
  const servlet = await shop(t)
  const filesNeed = 'at /files/secret/**: role ADMIN; elsewhere: permitAll'

  t.equal(servlet.printAccess(), `\
METHOD              PATH             anonymous  signed in  ADMIN  STAFF   NEEDS
GET                 / (default)      yes        yes        yes    yes     permitAll
GET                 /WEB-INF/view    no         no         no     no      a dispatch
GET                 /files/*         partly     partly     yes    partly  ${filesNeed}
DELETE              /items/{id:a|b}  no         no         yes    yes     role STAFF
GET,POST,PUT,PATCH  /items/{id:a|b}  no         yes        yes    yes     authenticated
PUT                 /notes/:id       no         check      check  check   a check
`)
})

t.test('the order of declarations changes nothing, in any format', async (t) => {
  const inOrder = await shop(t)
  const reversed = await shop(t, (list) => list.toReversed())

  for (const format of ['text', 'markdown', 'json']) {
    t.equal(inOrder.printAccess({ format }), reversed.printAccess({ format }))
  }

  const markdown = inOrder.printAccess({ format: 'markdown' })
  t.match(markdown, '| DELETE | /items/{id:a\\|b} | no | no | yes | yes | role STAFF |\n')

  const { routes } = JSON.parse(inOrder.printAccess({ format: 'json' }))
  t.has(routes[2], { name: 'files', anonymous: 'partly', roles: { ADMIN: 'yes' } })

  t.throws(() => inOrder.printAccess({ format: 'csv' }), /Use one of: text, markdown, json/)
})

t.test('a chain that cannot tell who calls lets no role in, and the table and explain say so', async (t) => {
  const security = [{ path: '/open/**', authenticators: [], defaultAuth: 'permitAll' }, {}]
  const app = await build(t, { jwt: { secret }, security })
  app.get('/open/report', { config: { auth: { roles: 'ADMIN' } } }, ok)
  await app.ready()
  const admin = { name: 'ann', roles: ['ADMIN'] }
  const { accessToken } = await app.servlet.tokens.issue(admin)

  const served = await app.inject({ url: '/open/report', headers: { authorization: `Bearer ${accessToken}` } })
  const explained = await app.servlet.explain({ url: '/open/report', as: admin })
  const [row] = JSON.parse(app.servlet.printAccess({ format: 'json' })).routes

  t.equal(served.statusCode, 401)
  t.equal(explained.status, 401)
  t.same(row.roles, { ADMIN: 'no' })
})

t.test('a rule for a path that a literal mapping takes does not count against a variable beside it', async (t) => {
  async function anonymousAtSlug (literal) {
    const rules = [{ path: '/articles/feed', auth: { roles: ['READER'] } }]
    const app = await build(t, { jwt: { secret }, security: { rules } })
    const paths = [{ path: '/articles/{slug}' }, { path: '/articles/feed', ...literal }]
    app.addController({ auth: 'permitAll', mappings: paths.map((one) => ({ method: 'GET', handler: ok, ...one })) })
    await app.ready()
    const { routes } = JSON.parse(app.servlet.printAccess({ format: 'json' }))
    return routes.find(({ path }) => path === '/articles/{slug}').anonymous
  }

  t.equal(await anonymousAtSlug({}), 'yes')
  t.equal(await anonymousAtSlug({ method: 'POST' }), 'partly')
  t.equal(await anonymousAtSlug({ params: ['page'] }), 'partly')
})
