import t from 'tap'
import { injectAs, testClient } from 'fastify-servlet/testing'
import { build, raw, secret } from '../support/app.mjs'

const user = { name: 'ann', roles: ['A'], team: 7, claims: { tenant: 'acme' } }

async function guarded (t) {
  const app = await build(t, { jwt: { secret }, security: { rules: [{ path: '/**', auth: { roles: ['A'] } }] } })
  app.get('/', async (request) => ({
    principal: request.principal,
    claims: request.authentication.claims,
    user: await request.currentUser(),
    headers: request.headers
  }))
  return app
}

t.test('injectAs runs a request as any user, through the real rules', async (t) => {
  const app = await guarded(t)

  const allowed = await injectAs(app, user, '/')
  const withoutRole = await injectAs(app, { name: 'bob' }, '/')
  const anonymous = await injectAs(app, null, '/')
  const locked = await injectAs(app, { ...user, locked: true }, '/')

  t.has(allowed.json(), { principal: { name: 'ann', team: 7 }, claims: { tenant: 'acme' }, user: { team: 7 } })
  t.equal(withoutRole.statusCode, 403)
  t.equal(anonymous.statusCode, 401)
  t.equal(locked.statusCode, 401)
  await t.rejects(injectAs(app, 'ann', '/'), { code: 'FST_SERVLET_INVALID_ARGUMENT' })
})

t.test('injectAs leaves nothing that a socket could use', async (t) => {
  const app = await guarded(t)
  const injected = await injectAs(app, user, '/')

  const replayed = await raw(app, '/', { headers: injected.json().headers })

  t.equal(replayed.status, 401)
})

t.test('the client keeps cookies by their path and lifetime', async (t) => {
  const app = await build(t)
  app.get('/set', (request, reply) => reply.header('set-cookie', request.query.cookie).send())
  app.get('/*', async (request) => request.headers.cookie ?? '')
  const client = testClient(app)
  for (const cookie of ['a=1; Path=/', 'b=2; Path=/shop', 'c=3; Path=/', 'c=; Path=/; Max-Age=0']) {
    await client.inject({ url: '/set', query: { cookie } })
  }

  const inside = await client.get('/shop/x')
  const beside = await client.get('/shopping')

  t.equal(inside.body, 'a=1; b=2')
  t.equal(beside.body, 'a=1')
})
