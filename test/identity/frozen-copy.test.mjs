import t from 'tap'
import { basic, bearer, formLogin, rememberMe } from 'fastify-servlet'
import { injectAs, testClient } from 'fastify-servlet/testing'
import { build, secret, withPassword, withToken } from '../support/app.mjs'

const since = new Date('2020-02-03T04:05:06Z')

class Account {
  name = 'ann'
  password = '{noop}ann-pw'
  id = 9007199254740993n
  since = since
  team = { id: 2n, meetings: [since, undefined], budget: { toJSON: () => '1.50' } }
  tags = { count: 2, toJSON () { return { ...this } } }
  score = NaN
  nickname = undefined
  greet = () => 'hello'
  address = { get city () { return 'Ulm' } }
  get initial () { return 'a' }
  get roles () { return ['ADMIN'] }
}

const AS_JSON = {
  name: 'ann',
  id: '9007199254740993',
  since: '2020-02-03T04:05:06.000Z',
  team: { id: '2', meetings: ['2020-02-03T04:05:06.000Z', null], budget: '1.50' },
  tags: { count: 2 },
  score: null,
  address: { city: 'Ulm' }
}

t.test('a field has one type however the caller signed in', async (t) => {
  const app = await build(t, {
    session: true,
    jwt: { secret, loadUser: true },
    users: { findByName: () => new Account() },
    security: { authenticators: [basic(), bearer(), formLogin(), rememberMe()] }
  })
  const seen = []
  app.get('/', { config: { auth: { roles: 'ADMIN' } } }, async (request) => {
    return seen.push([request.authentication.scheme, request.principal, await request.currentUser()])
  })
  const browser = testClient(app)
  const { accessToken } = await app.servlet.tokens.issue(new Account())

  await browser.post('/login', { username: 'ann', password: 'ann-pw', 'remember-me': 'on' })
  await browser.get('/')
  await app.servlet.sessions.refresh('ann')
  await browser.get('/')
  browser.forget('SESSION')
  await browser.get('/')
  await app.inject({ url: '/', headers: withPassword('ann', 'ann-pw') })
  await app.inject({ url: '/', headers: withToken(accessToken) })
  await injectAs(app, new Account(), '/')

  const schemes = ['form', 'form', 'remember-me', 'basic', 'bearer', 'test']
  t.strictSame(seen, schemes.map((scheme) => [scheme, AS_JSON, AS_JSON]))
})

t.test('what jwt.principal builds is converted too, and keeps its functions', async (t) => {
  const principal = ({ sub, uid }) => ({ name: sub, uid, since, can: { greet: () => 'hello' } })
  const app = await build(t, { jwt: { secret, principal }, users: { findByName: () => null } })
  app.get('/', async ({ principal }) => [principal.uid, typeof principal.since, principal.can.greet()])

  const { accessToken } = await app.servlet.tokens.issue({ name: 'ann' }, { uid: [9007199254740993n] })
  const response = await app.inject({ url: '/', headers: withToken(accessToken) })

  t.same(response.json(), [['9007199254740993'], 'string', 'hello'])
})

t.test("an application's own BigInt.prototype.toJSON stands", async (t) => {
  Object.assign(BigInt.prototype, { toJSON () { return Number(this) } })
  t.teardown(() => delete BigInt.prototype.toJSON)
  const app = await build(t, { session: true })
  app.get('/', async ({ principal }) => typeof principal.id)

  t.equal((await injectAs(app, { name: 'ann', id: 7n }, '/')).body, 'number')
})
