import t from 'tap'
import { bearer, preAuthenticated } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { as, build, captureLog, open, secret, status, users, whoami } from '../support/app.mjs'

async function withAuthenticators (t, authenticators, more, serverOptions) {
  const app = await build(t, { users, security: { authenticators }, ...more }, serverOptions)
  app.get('/', whoami)
  app.get('/open', open, whoami)
  app.get('/all', async (request) => request.authentication)
  return app
}

t.test("an application's authenticator gives a user, gives null, or throws", async (t) => {
  const known = {
    good: { name: 'robot', password: 'x', team: { passwordHash: 'y', id: 1 }, roles: ['R'] },
    off: { name: 'robot', enabled: false },
    odd: true
  }
  const apiKey = {
    name: 'api-key',
    async authenticate ({ headers: { 'x-key': key } }) {
      if (key === 'down') throw Object.assign(new Error('down'), { statusCode: 503 })
      if (key !== undefined && !(key in known)) throw new Error(`no such key: ${key}`)
      return known[key] ?? null
    },
    challenge: async (request, reply) => reply.header('www-authenticate', 'ApiKey')
  }
  const log = captureLog()
  const wrapped = { name: 'wrapped', authenticate: (request) => bearer().authenticate(request) }
  const app = await withAuthenticators(t, [apiKey, wrapped], { jwt: { secret } }, { logger: log.logger })

  const accepted = await app.inject({ url: '/all', headers: { 'x-key': 'good' } })
  t.same(accepted.json(), {
    name: 'robot',
    principal: { name: 'robot', team: { id: 1 } },
    roles: ['R'],
    authorities: [],
    scheme: 'api-key',
    claims: {}
  })
  t.notOk(Object.isFrozen(known.good.team))

  t.equal(await status(app, '/', await as('ann')), 200, 'null lets the next one try')

  const refused = await app.inject({ url: '/', headers: { 'x-key': 'guess', ...await as('ann') } })
  t.equal(refused.statusCode, 401)
  t.equal(refused.headers['www-authenticate'], 'ApiKey')
  t.notOk((refused.body + log.text()).includes('guess'))

  t.equal(await status(app, '/', { 'x-key': 'off' }), 401)
  t.equal(await status(app, '/', { 'x-key': 'odd' }), 500)
  t.equal(await status(app, '/', { 'x-key': 'down' }), 503)
  t.equal(await status(app, '/open', { 'x-key': 'guess' }), 200)
})

t.test('a challenge may answer for itself', async (t) => {
  const challenge = (request, reply) => reply.code(402).send('pay')
  const app = await withAuthenticators(t, [{ name: 'own', authenticate: () => null, challenge }])

  t.match(await app.inject('/'), { statusCode: 402, body: 'pay' })
})

t.test("a header that names the user is believed only from a proxy's own address", async (t) => {
  const byProxy = preAuthenticated({ header: 'X-User', trustedProxies: ['10.1.0.0/16', '::1'] })
  const app = await withAuthenticators(t, [byProxy], {}, { trustProxy: true })
  async function statusFrom (remoteAddress, name = 'ann') {
    const headers = { 'x-user': name, 'x-forwarded-for': '10.1.0.1' }
    const response = await app.inject({ url: '/', remoteAddress, headers })
    return response.statusCode
  }

  t.equal(await statusFrom('10.1.2.3'), 200)
  t.equal(await statusFrom('::ffff:10.1.2.3'), 200)
  t.equal(await statusFrom('::1'), 200)
  t.equal(await statusFrom('10.2.0.1'), 401)
  t.equal(await statusFrom('10.1.2.3', 'nobody'), 401)

  t.throws(() => preAuthenticated({ header: 'x-user' }), /anyone can send a name/)
  t.throws(() => preAuthenticated({ query: 'user', trustedProxies: '::1' }), /anyone can send a name/)
  t.throws(() => preAuthenticated({ header: 'x-user', trustedProxies: '10.0.0.0/' }), /not an address/)
})

t.test('a one-off token may start a session, and stays out of the log', async (t) => {
  const tickets = new Map([['ticket-1', { name: 'ann' }], ['ticket-2', { name: 'bob', locked: true }]])
  const verify = async (ticket) => {
    const user = tickets.get(ticket)
    tickets.delete(ticket)
    return user
  }
  const log = captureLog()
  const byTicket = preAuthenticated({ query: 'ticket', verify, session: true })
  const app = await withAuthenticators(t, [byTicket], { session: true }, { logger: log.logger })
  const client = testClient(app)

  const withTicket = await client.get('/?ticket=ticket-1')
  const afterwards = await client.get('/')

  t.equal(withTicket.json().name, 'ann')
  t.same(afterwards.json(), { name: 'ann', scheme: 'pre-authenticated' })
  t.equal(await status(app, '/?ticket=ticket-1'), 401)
  t.equal(await status(app, '/?ticket=ticket-2'), 401)
  t.notMatch(log.text(), 'ticket-1')
})

t.test('two one-off tokens in one request are refused', async (t) => {
  const byTicket = preAuthenticated({ header: 'x-ticket', query: 'ticket', verify: (name) => ({ name }) })
  const app = await build(t, { security: { authenticators: [byTicket] } })
  app.get('/', whoami)

  t.equal(await status(app, '/?ticket=ann'), 200)
  t.equal(await status(app, '/?ticket=ann&ticket=bob'), 401)
  t.equal(await status(app, '/?ticket=ann', { 'x-ticket': 'bob' }), 401)
})

t.test('a one-off token that nobody knows fails even beside a valid session', async (t) => {
  const verify = (ticket) => ticket === 'good' ? { name: 'ann' } : null
  const app = await withAuthenticators(t, [preAuthenticated({ query: 'ticket', verify })], { session: true })
  app.get('/in', (request) => request.login({ name: 'ann' }))
  const client = testClient(app)
  await client.get('/in?ticket=good')

  const bySession = await client.get('/')
  const withBadTicket = await client.get('/?ticket=bad')

  t.equal(bySession.statusCode, 200)
  t.equal(withBadTicket.statusCode, 401)
})
