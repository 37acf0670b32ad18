import t from 'tap'
import { bearer, preAuthenticated } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { as, build, captureLog, open, secret, status, users, whoami } from '../support/app.mjs'

async function withAuthenticators (t, authenticators, more, serverOptions) {
  const app = await build(t, { users, security: { authenticators }, ...more }, serverOptions)
  return app.get('/', whoami).get('/open', open, whoami).get('/all', async (request) => request.authentication)
}

t.test("an application's authenticator gives a user, gives null, or throws", async (t) => {
  const known = { good: { name: 'robot', password: 'x', team: { passwordHash: 'y', id: 1 }, roles: ['R'] }, off: { name: 'robot', enabled: false }, odd: true }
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
  const app = await withAuthenticators(t, [apiKey, { name: 'wrapped', authenticate: (request) => bearer().authenticate(request) }], { jwt: { secret } }, { logger: log.logger })
  t.same((await app.inject({ url: '/all', headers: { 'x-key': 'good' } })).json(),
    { name: 'robot', principal: { name: 'robot', team: { id: 1 } }, roles: ['R'], authorities: [], scheme: 'api-key', claims: {} })
  t.notOk(Object.isFrozen(known.good.team))
  t.equal(await status(app, '/', await as('ann')), 200, 'null lets the next one try')
  const refused = await app.inject({ url: '/', headers: { 'x-key': 'guess', ...await as('ann') } })
  t.same([refused.statusCode, refused.headers['www-authenticate'], (refused.body + log.text()).includes('guess')], [401, 'ApiKey', false])
  t.same(await Promise.all(['off', 'odd', 'down'].map((key) => status(app, '/', { 'x-key': key }))), [401, 500, 503])
  t.equal(await status(app, '/open', { 'x-key': 'guess' }), 200)
})

t.test('a challenge may answer for itself', async (t) => {
  const app = await withAuthenticators(t, [{ name: 'own', authenticate: () => null, challenge: (request, reply) => reply.code(402).send('pay') }])
  t.match(await app.inject('/'), { statusCode: 402, body: 'pay' })
})

t.test("a header that names the user is believed only from a proxy's own address", async (t) => {
  const app = await withAuthenticators(t, [preAuthenticated({ header: 'X-User', trustedProxies: ['10.1.0.0/16', '::1'] })], {}, { trustProxy: true })
  const from = async (remoteAddress, name = 'ann') => (await app.inject({ url: '/', remoteAddress, headers: { 'x-user': name, 'x-forwarded-for': '10.1.0.1' } })).statusCode
  t.same([await from('10.1.2.3'), await from('::ffff:10.1.2.3'), await from('::1'), await from('10.2.0.1'), await from('10.1.2.3', 'nobody')], [200, 200, 200, 401, 401])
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
  const app = await withAuthenticators(t, [preAuthenticated({ query: 'ticket', verify, session: true })], { session: true }, { logger: log.logger })
  const client = testClient(app)
  t.equal((await client.get('/?ticket=ticket-1')).json().name, 'ann')
  t.same((await client.get('/')).json(), { name: 'ann', scheme: 'pre-authenticated' })
  t.same([await status(app, '/?ticket=ticket-1'), await status(app, '/?ticket=ticket-2')], [401, 401])
  t.notMatch(log.text(), 'ticket-1')
})

t.test('two one-off tokens in one request are refused', async (t) => {
  const app = await build(t, { security: { authenticators: [preAuthenticated({ header: 'x-ticket', query: 'ticket', verify: (name) => ({ name }) })] } })
  app.get('/', whoami)
  t.same([await status(app, '/?ticket=ann'), await status(app, '/?ticket=ann&ticket=bob'), await status(app, '/?ticket=ann', { 'x-ticket': 'bob' })], [200, 401, 401])
})

t.test('a one-off token that nobody knows fails even beside a valid session', async (t) => {
  const verify = (ticket) => ticket === 'good' ? { name: 'ann' } : null
  const app = await withAuthenticators(t, [preAuthenticated({ query: 'ticket', verify })], { session: true })
  const client = testClient(app.get('/in', (request) => request.login({ name: 'ann' })))
  await client.get('/in?ticket=good')
  t.same([(await client.get('/')).statusCode, (await client.get('/?ticket=bad')).statusCode], [200, 401])
})
