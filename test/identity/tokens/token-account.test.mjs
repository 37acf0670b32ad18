import t from 'tap'
import {
  build, captureLog, open, pausePoint, secret, sign, startUpError, status, withToken
} from '../../support/app.mjs'

const ann = () => ({ name: 'ann', password: '{noop}ann-pw', id: 7, roles: ['CLERK'], authorities: ['ROLE_A', 'write'] })

async function loading (t, findByName, { jwt, ...options } = {}, serverOptions = {}) {
  const all = { jwt: { secret, loadUser: true, ...jwt }, users: { findByName }, ...options }
  const app = await build(t, all, serverOptions)
  app.get('/me', async (request) => ({ ...request.authentication, user: await request.currentUser() }))
  app.get('/admin', { config: { auth: { roles: 'ADMIN' } } }, async () => 'ok')
  app.get('/open', open, async (request) => ({ principal: request.principal }))
  return app
}

t.test("the principal and the rights are the account's, read once a request", async (t) => {
  const calls = []
  const app = await loading(t, (name, request) => calls.push([name, request.url]) && ann())
  const headers = withToken(await sign({ sub: 'ANN', roles: ['ADMIN'], scope: 'read ROLE_A ROLE_ADMIN' }))

  const me = (await app.inject({ url: '/me', headers })).json()

  t.same(calls, [['ANN', '/me']])
  t.same(me.principal, { name: 'ann', id: 7 })
  t.same([me.roles, me.authorities, me.scheme], [['CLERK', 'A'], ['ROLE_A', 'write'], 'bearer'])
  t.same(me.claims.roles, ['ADMIN'])
  t.same(me.user, { name: 'ann', id: 7, roles: ['CLERK'], authorities: ['ROLE_A', 'write'] })
  t.equal(await status(app, '/admin', headers), 403)
})

t.test('a change to the account counts from the next request, for a token seen before', async (t) => {
  let account = { ...ann(), roles: ['ADMIN'] }
  const app = await loading(t, async () => account)
  const headers = withToken(await sign({}))
  t.equal(await status(app, '/admin', headers), 200)

  account = ann()
  t.equal(await status(app, '/admin', headers), 403)

  const refusals = new Set()
  for (account of [null, undefined, { ...ann(), enabled: 0 }, { ...ann(), accountNonLocked: false }]) {
    const response = await app.inject({ url: '/me', headers })
    t.match(response, { statusCode: 401, headers: { 'www-authenticate': /invalid_token/ } })
    refusals.add(response.body)
  }
  t.equal(refusals.size, 1, 'an unknown account and a closed one look alike')
})

t.test('a service that fails or is silent is a 503, and an open route goes on as anonymous', async (t) => {
  const failing = () => { throw Object.assign(new Error('db down'), { statusCode: 404 }) }
  const headers = withToken(await sign({}))

  for (const findByName of [failing, () => new Promise(() => {})]) {
    const app = await loading(t, findByName, { timeouts: { users: 20 } })
    await app.listen({ port: 0, host: '127.0.0.1' })

    const refused = await app.inject({ url: '/me', headers })

    t.same([refused.statusCode, refused.json().message], [503, 'The user service is unavailable'])
    t.same((await app.inject({ url: '/open', headers })).json(), { principal: null })
  }
})

t.test('a token that fails is never looked up, and principal() chooses the name', async (t) => {
  const names = []
  const jwt = { validate: ({ sub }) => sub !== 'eve', principal: ({ sub }) => ({ name: `acme/${sub}` }) }
  const app = await loading(t, (name) => names.push(name) && ann(), { jwt })

  t.equal(await status(app, '/me', withToken(await sign({}, { key: Buffer.alloc(32) }))), 401)
  t.equal(await status(app, '/me', withToken(await sign({ sub: 'eve' }))), 401)
  t.equal(await status(app, '/me', withToken(await sign({}))), 200)
  t.same(names, ['acme/ann'])
})

t.test('each issuer says for itself whether it loads', async (t) => {
  const jwt = [{ secret, issuer: 'ours', loadUser: true }, { secret, issuer: 'machines' }]
  const app = await build(t, { jwt, users: { findByName: () => null } })
  app.get('/', async () => 'ok')

  t.equal(await status(app, '/', withToken(await sign({ iss: 'ours' }))), 401)
  t.equal(await status(app, '/', withToken(await sign({ iss: 'machines' }))), 200)
})

t.test('an account that is revoked during the look-up is read again', async (t) => {
  const { pause, entered, resume } = pausePoint()
  let account = ann()
  const app = await loading(t, async () => {
    const read = account
    await pause()
    return read
  })

  const answer = status(app, '/me', withToken(await sign({})))
  await entered
  account = null
  await app.servlet.sessions.revoke('ann')
  resume()

  t.equal(await answer, 401)
})

t.test('no hash reaches the log or the response', async (t) => {
  const { logger, text } = captureLog()
  const app = await loading(t, ann, {}, { logger })
  const headers = withToken(await sign({}))

  const responses = await Promise.all(['/me', '/admin'].map((url) => app.inject({ url, headers })))

  t.notMatch(text() + responses.map(({ body }) => body), 'ann-pw')
})

t.test('it needs users', async (t) => {
  const error = await startUpError({ jwt: { secret, loadUser: true } })

  t.match(error, { code: 'FST_SERVLET_NOT_CONFIGURED', message: "jwt.loadUser needs the option 'users'" })
})
