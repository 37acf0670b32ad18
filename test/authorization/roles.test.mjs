import t from 'tap'
import { basic, inMemoryUsers, memoryStore } from 'fastify-servlet'
import { injectAs, testClient } from 'fastify-servlet/testing'
import { build, captureLog, ok, secret, sign, startUpError, status, withPassword, withToken } from '../support/app.mjs'
import { wrapStore } from '../support/sessions.mjs'

const ACCESS = {
  '/role': { roles: 'ADMIN' },
  '/authority': { authorities: ['ROLE_ADMIN'] },
  '/any': { anyAuthority: ['ROLE_ADMIN', 'audit'] }
}
const springAdmin = { name: 'ann', password: '{noop}pw', authorities: ['ROLE_ADMIN', 'write'] }

async function guarded (t, options = {}, access = ACCESS, serverOptions = {}) {
  const app = await build(t, { jwt: { secret }, ...options }, serverOptions)
  for (const [path, auth] of Object.entries(access)) app.get(path, { config: { auth } }, ok)
  return app
}

async function statuses (request, access = ACCESS) {
  const responses = await Promise.all(Object.keys(access).map((url) => request(url)))
  return responses.map(({ statusCode }) => statusCode)
}

t.test('ROLE_X is the role X, in a user and in an access', async (t) => {
  const app = await guarded(t, { roleHierarchy: { OWNER: 'ADMIN' } })
  const cases = [
    [{ roles: ['ADMIN'] }, [200, 200, 200]],
    [{ authorities: ['ROLE_ADMIN'] }, [200, 200, 200]],
    [{ authorities: ['ROLE_OWNER'] }, [200, 200, 200]],
    [{ authorities: ['audit'] }, [403, 403, 200]],
    [{ authorities: ['ADMIN', 'role_ADMIN', 'ROLE_'] }, [403, 403, 403]],
    [{ roles: ['audit'] }, [403, 403, 403]]
  ]

  for (const [rights, expected] of cases) {
    t.same(await statuses((url) => injectAs(app, { name: 'ann', ...rights }, url)), expected, JSON.stringify(rights))
  }
})

t.test('every key of an access must hold', async (t) => {
  const access = { '/': { roles: 'A', authorities: ['ROLE_B', 'ROLE_C'], anyAuthority: ['x', 'y'] } }
  const app = await guarded(t, {}, access)
  const statusWith = async (...authorities) => (await injectAs(app, { name: 'ann', authorities }, '/')).statusCode

  t.equal(await statusWith('ROLE_A', 'ROLE_B', 'ROLE_C', 'y'), 200)
  t.equal(await statusWith('ROLE_B', 'ROLE_C', 'y'), 403)
  t.equal(await statusWith('ROLE_A', 'ROLE_B', 'y'), 403)
  t.equal(await statusWith('ROLE_A', 'ROLE_B', 'ROLE_C'), 403)
})

t.test('an empty anyAuthority stops start-up', async (t) => {
  for (const anyAuthority of [[], [''], 7]) {
    const error = await startUpError({ jwt: { secret }, security: { defaultAuth: { anyAuthority } } })

    t.match(error, { code: 'FST_SERVLET_INVALID_DECLARATION', message: /anyAuthority/ })
  }
})

t.test('the role comes along with Basic and with an issued token, and the authority stays', async (t) => {
  const users = inMemoryUsers([springAdmin])
  const byBasic = await guarded(t, { users, security: { authenticators: [basic()] } })
  byBasic.get('/me', ({ authentication: { roles, authorities } }) => ({ roles, authorities }))
  const byToken = await guarded(t)
  const { accessToken } = await byToken.servlet.tokens.issue(springAdmin)

  const me = await byBasic.inject({ url: '/me', headers: withPassword('ann', 'pw') })

  t.same(me.json(), { roles: ['ADMIN'], authorities: ['ROLE_ADMIN', 'write'] })
  t.same(await statuses((url) => byToken.inject({ url, headers: withToken(accessToken) })), [200, 200, 200])
})

/** Signs the user in to a session that lists no roles, as version 0.1 stores it. */
async function withOldSession (t, user) {
  const store = wrapStore(memoryStore(), (call, method, [, record]) => {
    if (method === 'create') record.fields.auth = record.fields.auth.replace('"roles":["ADMIN"]', '"roles":[]')
    return call()
  })
  const app = await guarded(t, { session: { store } })
  app.get('/login', { config: { auth: 'permitAll' } }, (request) => request.login(user).then(ok))
  app.get('/renew', (request) => request.login(request.authentication).then(() => request.authentication.authorities))
  const client = testClient(app)
  await client.get('/login')
  return client
}

t.test('a session that holds the role only as an authority has it', async (t) => {
  const client = await withOldSession(t, springAdmin)

  t.same(await statuses((url) => client.get(url)), [200, 200, 200])
})

t.test("a token's scopes never become roles", async (t) => {
  const app = await guarded(t, { session: true })
  const userOf = ({ authentication: { name, roles, authorities } }) => ({ name, roles, authorities })
  app.get('/to-session', async (request) => request.login(userOf(request)).then(ok))
  app.get('/to-token', (request) => app.servlet.tokens.issue(userOf(request)))

  for (const claims of [{ scope: 'read ROLE_ADMIN' }, { scp: ['ROLE_ADMIN'] }]) {
    const headers = withToken(await sign(claims))
    const client = testClient(app)
    t.equal((await client.inject({ url: '/to-session', headers })).statusCode, 200)
    const { accessToken } = (await app.inject({ url: '/to-token', headers })).json()

    t.same(await statuses((url) => app.inject({ url, headers })), [403, 403, 403])
    t.same(await statuses((url) => client.get(url)), [403, 403, 403])
    t.same(await statuses((url) => app.inject({ url, headers: withToken(accessToken) })), [403, 403, 403])
  }
})

t.test('nor do they in a session that holds them as authorities', async (t) => {
  const client = await withOldSession(t, { ...springAdmin, claims: { scope: 'ROLE_ADMIN' } })

  t.same(await statuses((url) => client.get(url)), [403, 403, 403])
  t.same((await client.get('/renew')).json(), ['write'])
})

t.test('an account keeps its role beside the claims of its own token', async (t) => {
  const app = await guarded(t, { session: true, users: inMemoryUsers([springAdmin]) })
  app.get('/to-session', async (request) => request.login(request.authentication).then(ok))
  const { accessToken } = await app.servlet.tokens.issue(springAdmin)
  const client = testClient(app)

  await client.inject({ url: '/to-session', headers: withToken(accessToken) })
  await app.servlet.sessions.refresh('ann')

  t.same(await statuses((url) => client.get(url)), [200, 200, 200])
})

t.test('a scope that narrows an issued token takes such a role away, also after a refresh', async (t) => {
  const app = await guarded(t, { users: inMemoryUsers([springAdmin]) })
  const { tokens } = app.servlet

  for (const [scope, expected] of [['write', 403], [undefined, 403], ['write ROLE_ADMIN', 200]]) {
    const issued = await tokens.issue(springAdmin, { scope })
    const refreshed = await tokens.refresh(issued.refreshToken)

    t.equal(await status(app, '/authority', withToken(issued.accessToken)), expected)
    if (scope !== undefined) t.equal(await status(app, '/role', withToken(refreshed.accessToken)), expected)
  }
})

t.test('a scope is a role where rolesClaim says so', async (t) => {
  const app = await guarded(t, { jwt: { secret, rolesClaim: ['roles', 'scope'] } })

  t.equal(await status(app, '/authority', withToken(await sign({ scope: 'ROLE_ADMIN' }))), 200)
})

t.test('the access table has a column for such a role, and on request for each authority', async (t) => {
  const access = { '/any': ACCESS['/any'], '/both': { authorities: ['audit', 'write'] } }
  const app = await guarded(t, {}, access)
  await app.ready()

  const usual = JSON.parse(app.servlet.printAccess({ format: 'json' }))
  const wide = app.servlet.printAccess({ format: 'markdown', authorities: true })

  t.same(Object.keys(usual), ['roles', 'routes'])
  t.notOk('authorities' in usual.routes[0])
  t.same(wide.trimEnd().split('\n').toSpliced(1, 1), [
    '| METHOD | PATH | anonymous | signed in | ADMIN | authority audit | authority write | NEEDS |',
    '| GET | /any | no | no | yes | yes | no | authority ROLE\\_ADMIN or audit |',
    '| GET | /both | no | no | no | no | no | authority audit and authority write |'
  ])
})

t.test('a role that is not among declaredRoles gets advice, which is never fatal', async (t) => {
  const { lines, logger } = captureLog('warn')
  const options = {
    declaredRoles: ['ROLE_ADMIN', 'CLERK'],
    roleHierarchy: { ADMIN: 'GUEST' },
    security: { rules: [{ path: '/a', auth: { anyOf: [{ roles: ['ADMN', 'CLERK'] }] } }] },
    audit: 'fatal'
  }
  const app = await guarded(t, options, { '/a': { anyAuthority: ['ROLE_ADMN', 'read'] } }, { logger })

  await app.ready()

  const advice = app.servlet.audit({ advice: true })
  const code = 'FST_SERVLET_AUDIT_UNDECLARED_ROLE'
  t.equal(advice.length, 2)
  t.match(advice, [
    { code, advice: true, message: /'ADMN', in rule 1 \(\/a\) and 1 more/, fix: /Did you mean 'ADMIN'/ },
    { code, advice: true, declarations: ['roleHierarchy'], fix: /Use one of: ADMIN, CLERK/ }
  ])
  t.same(app.servlet.audit(), [])
  t.same(lines.map((line) => line.code), [code, code])
})

t.test('without declaredRoles there is no such advice', async (t) => {
  const app = await guarded(t)
  await app.ready()

  t.same(app.servlet.audit({ advice: true }), [])
})
