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

/** Whether the sign-in is still under way after that many milliseconds. It is refused in the end. */
async function outlasts (t, milliseconds, signingIn) {
  const first = await Promise.race([signingIn, sleep(milliseconds, 'the wait')])
  t.equal(await signingIn, 401)
  return first === 'the wait'
}

t.test("an unknown name, and a closed account's right password, wait as a wrong one does", async (t) => {
  const passwordMatches = ({ name }) => name === 'bob' || sleep(1200, false)
  const { accounts, signIn } = await comparing(t, { passwordMatches })
  accounts.bob.locked = true

  await signIn('ann', 'wrong')

  const waits = await Promise.all(['nobody', 'bob'].map((name) => outlasts(t, 1000, signIn(name, 'pw'))))
  t.same(waits, [true, true])
})

t.test('after quick comparisons alone, a failure still takes as long as a hash', async (t) => {
  const { signIn } = await comparing(t, { passwordMatches: byReversing })
  await signIn('ann', 'wrong')

  for (let count = 0; count < 20; count++) await signIn('ann', 'ann-pw')

  t.ok(await outlasts(t, 20, signIn('nobody', 'pw')))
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

t.test('a master password or a one-time code never replaces the real one', async (t) => {
  const codes = new Set(['once'])
  const isExtra = (password) => password === 'master' || codes.delete(password)
  class Account {
    name = 'bob'
    password = '{noop}bob-pw'
    compare (password) { return isExtra(password) || verifyPassword(password, this.password) }
  }
  const bob = new Account()
  const { signIn } = await comparing(t, {
    findByName: () => bob,
    passwordMatches: (user, password) => user.compare(password),
    updatePassword: (_name, password) => Object.assign(bob, { password })
  })

  t.same([await signIn('bob', 'master'), await signIn('bob', 'once'), bob.password], [200, 200, '{noop}bob-pw'])

  t.equal(await signIn('bob', 'bob-pw'), 200)
  t.match(bob.password, /^\$scrypt\$/)
})

t.test('it must be a function', async (t) => {
  const error = await startUpError({ users: { findByName: () => null, passwordMatches: true } })

  t.match(error, { message: "users: 'passwordMatches' must be a function" })
})
