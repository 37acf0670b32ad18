import t from 'tap'
import { basic, formLogin, preAuthenticated, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import {
  build, captureLog, clock, collectWarnings, ok, secret, startUpError, status, users, withPassword
} from '../support/app.mjs'
import { nameOf, sessionApp } from '../support/sessions.mjs'

t.test('each unit gives its milliseconds', async (t) => {
  const lifetimes = { '1500ms': 1500, '90s': 90_000, '15m': 900_000, '1.5h': 5_400_000, '30d': 2_592_000_000 }

  for (const [expiresIn, milliseconds] of Object.entries(lifetimes)) {
    const app = await build(t, { jwt: { secret, expiresIn } })
    const issued = await app.servlet.tokens.issue({ name: 'ann' })

    t.equal(issued.expiresIn, milliseconds, expiresIn)
  }
})

t.test('other text stops start-up, and the error shows the form', async (t) => {
  for (const idleTimeout of ['15', '15 m', '15M', '15min', 'm', '', '-1s', '0s', '1e3s', '1constructor', 'PT15M']) {
    const error = await startUpError({ session: { idleTimeout } })

    t.match(error, { code: 'FST_SERVLET_INVALID_DECLARATION', message: /'idleTimeout'.*'15m'/ }, idleTimeout)
  }
})

t.test('every duration takes text', async (t) => {
  const keySet = { maxAge: '5m', cooldown: '0s', timeout: '2s' }
  const error = await startUpError({
    jwt: { secret, clockTolerance: '30s', refreshExpiresIn: '7d', keySet },
    session: { absoluteTimeout: '8h' },
    users,
    timeouts: { store: '2s', users: '5s' },
    security: { authenticators: [preAuthenticated({ query: 'ticket', verify: () => null, timeout: '3s' })] }
  })

  t.equal(error, undefined)
})

t.test('a session and its cookie last as long as the text says', async (t) => {
  const advance = clock(t)
  const { client } = await sessionApp(t, { idleTimeout: '2m', cookie: { maxAge: '1h' } })

  const login = await client.get('/login/ann')
  t.equal(login.cookies[0].maxAge, 3600)

  advance(110_000)
  t.equal(await nameOf(client), 'ann')
  advance(130_000)
  t.equal(await nameOf(client), null)
})

t.test('so do remember-me and the throttle', async (t) => {
  const authenticators = [basic(), formLogin(), rememberMe({ lifetime: '2d', grace: '5s' })]
  const throttle = { perName: 1, window: '2m' }
  const app = await build(t, { session: true, users, throttle, security: { authenticators } })
  app.get('/', ok)

  const login = await testClient(app).post('/login', { username: 'ann', password: 'ann-pw', 'remember-me': 'on' })
  await status(app, '/', withPassword('bob', 'wrong'))
  const throttled = await app.inject({ url: '/', headers: withPassword('bob', 'wrong') })

  t.equal(login.cookies.find(({ name }) => name === 'remember-me').maxAge, 172_800)
  t.equal(Math.ceil(throttled.headers['retry-after'] / 60), 2)
})

t.test('a token lifetime under a minute warns when it is a number', async (t) => {
  async function warningsFor (jwt) {
    const { lines, logger } = captureLog('warn')
    await build(t, { jwt: { secret, ...jwt } }, { logger })
    return lines.map(({ msg }) => msg)
  }

  t.match(await warningsFor({ expiresIn: 3600 }), [/^jwt.expiresIn is 3600 milliseconds.*'3600s'/])
  t.match(await warningsFor({ refreshExpiresIn: 59_999 }), [/^jwt.refreshExpiresIn is 59999/])
  t.same(await warningsFor({ expiresIn: 60_000 }), [])
  t.same(await warningsFor({ expiresIn: '5s' }), [])
})

t.test('without a logger that is a process warning', async (t) => {
  const warnings = collectWarnings(t, 'FST_SERVLET_SHORT_LIFETIME')

  await build(t, { jwt: { secret, expiresIn: 3600 } })

  t.equal((await warnings()).length, 1)
})

t.test("one token's own lifetime warns too, once", async (t) => {
  const { lines, logger } = captureLog('warn')
  const { servlet: { tokens } } = await build(t, { jwt: { secret } }, { logger })

  for (const expiresIn of ['5s', 3600, 3600]) await tokens.issue({ name: 'ann' }, {}, undefined, { expiresIn })

  t.same(lines.map(({ msg }) => msg.split(',')[0]), ['expiresIn of tokens.issue() is 3600 milliseconds'])
})
