import t from 'tap'
import servlet, { formLogin } from 'fastify-servlet'
import { build, captureLog, ok, open, secret, server, startUpError, users } from '../support/app.mjs'

const jwt = { secret }
const admin = { roles: ['ADMIN'] }
const ruleFrom = ([path, auth = admin, method]) => ({ path, auth, method })
const rules = (...list) => ({ security: { rules: list.map(ruleFrom) } })
const mappings = (...paths) => ({ controllers: [{ mappings: paths.map((path) => ({ path, handler: ok })) }] })
const servlets = (...patterns) => ({ servlets: patterns.map((name) => ({ name, urlPatterns: name, handler: ok })) })

async function findings (t, options) {
  const app = await build(t, { jwt, ...options })
  app.get('/admin/users', ok)
  app.get('/admin/users/:id', ok)
  app.get('/health', open, ok)
  await app.ready()
  return app.servlet.audit()
}

t.test('each kind of slip is found, with its declarations and a fix', async (t) => {
  const guardedSignInPage = {
    session: true,
    users,
    servlets: [{ name: 'page', urlPatterns: '/login', method: 'GET', handler: ok }],
    security: { authenticators: [formLogin({ page: false })] }
  }
  const cases = [
    ['SHADOWED_RULE', rules(['/admin/**'], ['/admin/users', 'permitAll']), ['rule 2', 'rule 1']],
    ['SHADOWED_CHAIN', { security: [{}, { path: '/admin/**' }] }, ['chain 2', 'chain 1']],
    ['UNUSED_RULE', rules(['/amdin/**']), ['/amdin/**']],
    ['UNUSED_RULE', rules(['/admin/**', admin, 'POST']), ['POST']],
    ['UNUSED_FILTER', { filters: [{ name: 'f', urlPatterns: '/amdin/*', handler: ok }] }, ["filter 'f'"]],
    ['SHALLOW_WILDCARD', rules(['/admin/*']), ['rule 1', '/admin/users/:id']],
    ['UNREACHABLE_MAPPING', servlets('/*', '*.do'), ['*.do', '/*']],
    ['UNREACHABLE_MAPPING', { ...servlets('/a/*'), ...mappings('/a/{x}') }, ['/a/{x}', '/a/*']],
    ['UNREACHABLE_MAPPING', servlets('/health'), ['the route GET /health', "servlet '/health'"]],
    ['TIED_MAPPINGS', mappings('/a/{x}', '/{y}/b'), ['/{y}/b', '/a/{x}']],
    ['CLOSED_PERMIT_ALL', rules(['/**', 'authenticated']), ['/health', 'rule 1']],
    ['GUARDED_SIGN_IN', guardedSignInPage, ["'form'"]],
    ['NO_CHAIN', { security: { path: '/admin/**' } }, ['/health']]
  ]

  for (const [kind, options, declarations] of cases) {
    const found = await findings(t, options)
    t.match(found, { length: 1, 0: { code: `FST_SERVLET_AUDIT_${kind}`, declarations, fix: /\w/ } }, kind)
  }
})

t.test('sound declarations get none', async (t) => {
  const sound = [
    rules(['/health', 'permitAll'], ['/admin/users', admin, 'GET'], ['/admin/**'], ['/**', 'authenticated']),
    rules(['/admin/*', 'permitAll']),
    { ...rules(['/**', 'permitAll', 'OPTIONS']), ...mappings('/a') },
    { ...rules(['/none']), acceptFinding: ({ code }) => code === 'FST_SERVLET_AUDIT_UNUSED_RULE' },
    { contextPath: '/health', ...servlets('/') },
    rules(['/admin/*'], ['/admin/users/{id}', 'denyAll']),
    {
      ...servlets('/a/*', '/a/b/*', '*.do', '/'),
      ...mappings('/n/{id:\\d+}', '/n/{slug:[a-z]+}', '/n/{any}', '/n/new')
    },
    { session: true, users, security: [{ path: '/admin/**', stateless: true }, { authenticators: [formLogin()] }] }
  ]

  for (const options of sound) t.same(await findings(t, options), [])
})

t.test('a slip on a route that start-up could not check is found', async (t) => {
  const app = server(t)
  app.get('/a', { config: { auth: { role: 'A' } } }, ok)
  app.get('/b', { auth: admin }, ok)
  await app.register(servlet, { jwt })

  const codes = app.servlet.audit().map(({ code }) => code)

  t.same(codes, Array(2).fill('FST_SERVLET_AUDIT_MISTAKEN_AUTH'))
})

t.test('findings are logged once at start-up, or stop it', async (t) => {
  for (const [audit, expected] of [[undefined, 1], ['off', 0]]) {
    const log = captureLog('warn')
    const app = await build(t, { jwt, audit, ...rules(['/none']) }, { logger: log.logger })

    await app.ready()

    const logged = log.lines.filter(({ code }) => code === 'FST_SERVLET_AUDIT_UNUSED_RULE')
    t.equal(logged.length, expected)
  }

  const error = await startUpError({ jwt, audit: 'fatal', ...rules(['/none']) })
  t.match(error, { code: 'FST_SERVLET_AUDIT', message: 'UNUSED_RULE' })
})

t.test('a filter on every path is not called unused, even where there is no route', async (t) => {
  const app = await build(t, { filters: [{ name: 'f', urlPatterns: '/*', handler: ok }] })
  await app.ready()

  t.same(app.servlet.audit(), [])
})
