import t from 'tap'
import { basic } from 'fastify-servlet'
import { build, ok, secret, status, users, withPassword } from '../../support/app.mjs'

const guarded = { users, security: { authenticators: [basic()] } }

t.test('one client has one count, however the proxy writes its address', async (t) => {
  const clients = [
    ['203.0.113.7', '203.0.113.7:50123', '::ffff:203.0.113.7', '[::FFFF:CB00:7107]:443', '::ffff:203.0.113.7:50124'],
    ['203.0.113.8', '"203.0.113.8:_hidden"', 'for=203.0.113.8', '64:ff9b::cb00:7108', '0:0:0:0:0:ffff:203.0.113.8'],
    ['2001:db8::1', '[2001:DB8::2]:50123', '[2001:db8:0:0::3]', '2001:db8::4:50123', '2001:db8::1.2.3.4'],
    ['2001:db8:0:1::1', '2001:0db8:0000:0001:0:0:0:1:443', '2001:db8:0:1::1%eth0', '"[2001:db8:0:1::1]:1"'],
    ['unknown', 'unknown:1', 'unknown:2']
  ]
  const app = await build(t, { ...guarded, throttle: { perName: 1 } }, { trustProxy: '127.0.0.1' })
  app.get('/', ok)
  const guessFrom = (address) => status(app, '/', { ...withPassword('ann', 'wrong'), 'x-forwarded-for': address })
  for (const [first, ...others] of clients) {
    t.equal(await guessFrom(first), 401, `${first} is a client of its own`)
    for (const address of others) t.equal(await guessFrom(address), 429, address)
  }
})

async function tokenServer (t) {
  const app = await build(t, {
    ...guarded,
    jwt: { secret, tokenEndpoint: true },
    throttle: { perName: 2, perAddress: 3 }
  })
  const failures = []
  app.servlet.events.on('loginFailure', ({ name }) => failures.push(name))
  app.addHook('onSend', async (request, reply) => { reply.header('x-client', request.principal?.name ?? 'none') })
  app.get('/', ok)
  const grant = (headers, password = 'ann-pw') => {
    const payload = { grant_type: 'password', username: 'ann', password }
    return app.inject({ method: 'POST', url: '/oauth/token', headers, payload })
  }
  return { app, failures, grant }
}

t.test("a client's Basic credentials at the token endpoint are no failed sign-in", async (t) => {
  const { app, failures, grant } = await tokenServer(t)
  for (const client of ['my-client', 'ann', 'ann', 'ann', 'other']) {
    const response = await grant(withPassword(client, 'client secret'))
    t.equal(response.statusCode, 200)
  }
  t.same(failures, [])
  t.equal(await status(app, '/', withPassword('ann', 'ann-pw')), 200)

  await grant(withPassword('my-client', 'client secret'), 'wrong')
  t.same(failures, ['ann'], "the user's own password still counts")
})

t.test('a client that is an account is known there, under a throttle of its own', async (t) => {
  const { grant } = await tokenServer(t)
  const known = []
  for (const password of ['bob-pw', 'guess', 'guess', 'bob-pw']) {
    const response = await grant(withPassword('bob', password))
    known.push(response.headers['x-client'])
  }
  t.same(known, ['bob', 'none', 'none', 'none'])
})

t.test("the token endpoint does not tell whether Basic credentials are a user's", async (t) => {
  const { app, grant } = await tokenServer(t)
  for (const password of ['bob-pw', 'guess']) {
    const crossSite = await grant({ ...withPassword('bob', password), 'sec-fetch-site': 'cross-site' })
    t.equal(crossSite.statusCode, 200)
  }

  for (const password of ['guess', 'guess']) await status(app, '/', withPassword('bob', password))
  const lockedOut = await grant(withPassword('bob', 'bob-pw'))
  t.equal(lockedOut.headers['x-client'], 'none', 'and a locked-out user stays so')
})
