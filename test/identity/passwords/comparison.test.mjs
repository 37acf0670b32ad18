import { createHook } from 'node:async_hooks'
import { setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import { basic, formLogin, verifyPassword } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { build, captureLog, listen, ok, secret, startUpError, status, withPassword } from '../../support/app.mjs'

const reversed = (text) => [...text].reverse().join('')
const byReversing = (user, password) => user.password === reversed(password)

async function comparing (t, users, options = {}, serverOptions = {}) {
  const accounts = { ann: { name: 'ann', password: 'wp-nna', salt: 7 }, bob: { name: 'bob', password: '{noop}bob-pw' } }
  const app = await build(t, {
    session: true,
    jwt: { secret, tokenEndpoint: true },
    users: { findByName: (name) => accounts[name], ...users },
    security: { authenticators: [basic(), formLogin()] },
    ...options
  }, serverOptions)
  app.get('/', ok)
  return { app, accounts, signIn: (name, password) => status(app, '/', withPassword(name, password)) }
}

t.test('passwordMatches replaces the comparison, for every way to sign in', async (t) => {
  const seen = []
  const passwordMatches = (user, password, request) => seen.push([user, request.url]) && byReversing(user, password)
  const { app, accounts, signIn } = await comparing(t, { passwordMatches })
  const credentials = { username: 'ann', password: 'ann-pw' }

  t.equal(await signIn('ann', 'ann-pw'), 200)
  t.equal((await testClient(app).post('/login', credentials)).headers.location, '/')
  t.equal((await testClient(app).post('/oauth/token', { grant_type: 'password', ...credentials })).statusCode, 200)
  t.same(seen, ['/', '/login', '/oauth/token'].map((url) => [accounts.ann, url]))

  t.equal(await signIn('ann', 'wrong'), 401)
  t.equal(await signIn('bob', 'bob-pw'), 401, 'the stored hash counts for nothing')
})

t.test('only true accepts', async (t) => {
  for (const verdict of [1, 'true', {}, undefined, Promise.resolve('yes')]) {
    const { signIn } = await comparing(t, { passwordMatches: () => verdict })

    t.equal(await signIn('ann', 'ann-pw'), 401)
  }
})

t.test('one that accepts anything lets in no unknown name, empty or huge password, or closed account', async (t) => {
  const asked = []
  const { accounts, signIn } = await comparing(t, { passwordMatches: ({ name }) => asked.push(name) > 0 })
  accounts.bob.enabled = false

  for (const [name, password] of [['nobody', 'pw'], ['ann', ''], ['ann', 'x'.repeat(1025)], ['bob', 'pw']]) {
    t.equal(await signIn(name, password), 401)
  }
  t.same(asked, ['bob'])
})

t.test('the throttle applies', async (t) => {
  const { signIn } = await comparing(t, { passwordMatches: byReversing }, { throttle: { perName: 2 } })

  await signIn('ann', 'wrong')
  await signIn('ann', 'wrong')

  t.equal(await signIn('ann', 'ann-pw'), 429)
})

t.test('a throw or silence is a 503, and the password is not logged', async (t) => {
  const quoting = async (_user, password) => { throw new Error(`cannot check ${password}`) }

  for (const passwordMatches of [quoting, () => new Promise(() => {})]) {
    const { logger, text } = captureLog()
    const { app, signIn } = await comparing(t, { passwordMatches }, { timeouts: { users: 20 } }, { logger })
    await listen(app)

    t.equal(await signIn('ann', 'ann-pw'), 503)
    t.match(text(), 'user service is unavailable')
    t.notMatch(text(), 'ann-pw')
  }
})

t.test('an unknown name costs a hash at first, and then waits as a real one does', async (t) => {
  const { signIn } = await comparing(t, { passwordMatches: () => sleep(200, false) })
  let hashes = 0
  const hook = createHook({ init (_id, type) { if (type === 'SCRYPTREQUEST') hashes++ } }).enable()
  t.teardown(() => hook.disable())

  await signIn('nobody', 'pw')
  t.equal(hashes, 1)

  await signIn('ann', 'wrong')
  const shorterWait = sleep(100, 'the shorter wait')
  const unknown = signIn('nobody', 'pw')
  t.equal(await Promise.race([unknown, shorterWait]), 'the shorter wait')
  t.equal(await unknown, 401)
})

t.test('a hash is upgraded only if passwordMatches understands the new one', async (t) => {
  const knowingBoth = (user, password) => {
    return user.password.startsWith('$') ? verifyPassword(password, user.password) : byReversing(user, password)
  }

  for (const [passwordMatches, stored] of [[byReversing, /^wp-nna$/], [knowingBoth, /^\$scrypt\$/]]) {
    const updatePassword = (name, password) => Object.assign(accounts[name], { password })
    const { accounts, signIn } = await comparing(t, { passwordMatches, updatePassword })

    t.same([await signIn('ann', 'ann-pw'), await signIn('ann', 'ann-pw')], [200, 200])
    t.match(accounts.ann.password, stored)
  }
})

t.test('it must be a function', async (t) => {
  const error = await startUpError({ users: { findByName: () => null, passwordMatches: true } })

  t.match(error, { message: "users: 'passwordMatches' must be a function" })
})
