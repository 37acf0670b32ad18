import t from 'tap'
import { preAuthenticated } from 'fastify-servlet'
import { build, users, whoami } from '../support/app.mjs'

t.test('only the reader of a link spends its token', async (t) => {
  for (const session of [true, false]) {
    const tickets = new Set(['t-1'])
    const verify = (ticket) => tickets.delete(ticket) ? { name: 'ann' } : null
    const authenticators = [preAuthenticated({ query: 'ticket', verify, session })]
    const app = await build(t, { session: true, security: { authenticators } })
    app.all('/welcome', whoami)
    const follow = async (method) => {
      const { statusCode, cookies } = await app.inject({ method, url: '/welcome?ticket=t-1' })
      return [statusCode, cookies.length]
    }

    t.same(await follow('HEAD'), [401, 0])
    t.same(await follow('OPTIONS'), [401, 0])
    t.same(await follow('GET'), [200, Number(session)])
  }
})

t.test("a gateway's header answers for a HEAD, which gets no session", async (t) => {
  const authenticators = [preAuthenticated({ header: 'x-user', trustedProxies: '127.0.0.1', session: true })]
  const app = await build(t, { session: true, users, security: { authenticators } })
  app.get('/', whoami)

  const response = await app.inject({ method: 'HEAD', url: '/', headers: { 'x-user': 'ann' } })

  t.same([response.statusCode, response.cookies], [200, []])
})
