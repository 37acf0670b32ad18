import { inspect } from 'node:util'
import t from 'tap'
import servlet from 'fastify-servlet'
import { as, build, captureLog, ok, secret, server, users } from '../support/app.mjs'

t.test('the story tells each step, runs nothing, and gives the reason that a real denial logs', async (t) => {
  const log = captureLog()
  const never = () => t.fail('explain ran application code')
  const app = await build(t, {
    jwt: { secret },
    users,
    security: { rules: [{ path: '/reports/**', auth: { roles: ['ADMIN'] } }] },
    filters: [{ name: 'audit', urlPatterns: '/*', handler: never }],
    servlets: [{ name: 'default', urlPatterns: '/', handler: never }],
    controllers: [{
      path: '/reports',
      mappings: [
        { name: 'one', path: '/{id}', auth: { check: function isOwner () { never() } }, handler: never },
        { name: 'all', path: '/**', handler: never },
        { name: 'csv', path: '/*', params: 'csv', handler: never }
      ]
    }]
  }, { logger: log.logger })

  const explanation = await app.servlet.explain({ url: '/x/../reports//7?a', as: 'bob' })
  t.equal(String(explanation), `GET /x/../reports//7?a as bob
1. Path: /reports/7
2. Mapping: mapping 'one' (/reports/{id})
   not 'default' (/): a controller mapping comes before the default servlet
   not 'all' (/reports/**): the winner has the more specific pattern
   not 'csv' (/reports/*): its 'params' condition is not met
3. Filters: audit
4. Chain: the security chain, by bearer
5. Rule: rule 1 (/reports/**): role ADMIN
6. Route's auth: the check isOwner()
7. Verdict: denied with 403, because rule 1 (/reports/**) needs role ADMIN, and bob has role USER`)
  t.equal(inspect(explanation), String(explanation))
  t.has(JSON.parse(JSON.stringify(explanation)), {
    allowed: false,
    status: 403,
    path: '/reports/7',
    mapping: { name: 'one' },
    filters: ['audit']
  })

  const undecided = await app.servlet.explain({ url: '/reports/7', as: 'ann' })
  t.match(undecided, { allowed: null, reason: 'decides at run time' })

  const response = await app.inject({ url: '/reports/7', headers: await as('bob', 'USER') })
  const logged = log.lines.find(({ reason }) => reason)
  t.match(logged, { level: 20, reason: explanation.reason })
  t.notMatch(response.body, 'ADMIN')

  await t.rejects(app.servlet.explain({ url: '/', as: 'nobody' }), /no user 'nobody'/)
  await t.rejects(app.servlet.explain({ path: '/' }), /unknown option 'path'/)
})

t.test('it knows routes from before the plugin, those of other scopes, and the CSRF check', async (t) => {
  const app = server(t)
  let inner
  app.get('/outside', ok)
  app.register(async (scope) => {
    inner = scope
    scope.get('/early/:id', { config: { auth: { roles: ['A'] } } }, ok)
    scope.post('/form', ok)
    await scope.register(servlet, { session: true })
  })
  await app.ready()
  const { explain } = inner.servlet
  const caller = { name: 'x' }
  const crossOrigin = { Origin: 'https://evil.example' }

  const early = await explain({ url: '/early/1', as: caller })
  const outside = await explain({ url: '/outside' })
  const tooLong = await explain({ url: `/early/${'1'.repeat(101)}` })
  const forged = await explain({ method: 'post', url: '/form', headers: crossOrigin, as: caller })

  t.match(early, { allowed: false, status: 403, route: '/early/:id', auth: 'role A' })
  t.match(outside, { allowed: true, reason: "outside the plugin's scope" })
  t.match(tooLong, { status: 414 })
  t.match(forged, { status: 403, reason: 'CSRF' })
})
