import t from 'tap'
import { basic, bearer, formLogin, inMemoryUsers, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import {
  accounts, build, clock, html, open, raw, secret, startUpError, status, users, whoami, withPassword
} from '../support/app.mjs'

const ann = { username: 'ann', password: 'ann-pw' }

async function site (t, authenticators = [formLogin()], more = {}) {
  const app = await build(t, { session: true, users, security: { authenticators }, ...more })
  const base = more.contextPath ?? ''
  app.all(`${base}/*`, whoami)
  app.get(`${base}/user`, (request) => request.currentUser())
  app.get(`${base}/full`, { config: { auth: 'fullyAuthenticated' } }, whoami)
  return { app, client: testClient(app) }
}

const redirect = ({ statusCode, headers }) => statusCode === 302 ? headers.location : statusCode

t.test('a browser is sent to sign in, and back to the page it wanted', async (t) => {
  const authenticators = [formLogin()]
  const security = { authenticators, rules: [{ path: '/**', auth: 'authenticated' }] }
  const { client } = await site(t, authenticators, { contextPath: '/shop', security })

  const wanted = await client.get('/shop/orders?page=2')
  const stylesheet = await client.inject({ url: '/shop/site.css', headers: { accept: 'text/css,*/*' } })
  const fetched = await client.inject({ url: '/shop/fetched', headers: { ...html, 'sec-fetch-dest': 'empty' } })
  const posted = await client.post('/shop/form')
  t.equal(redirect(wanted), '/shop/login')
  t.equal(redirect(stylesheet), 401)
  t.equal(redirect(fetched), 401)
  t.equal(redirect(posted), '/shop/login')

  const page = await client.get('/shop/login')
  t.match(page.body, /action="\/shop\/login"[^]*autocomplete="username"[^]*autocomplete="current-password"/)

  const failed = await client.post('/shop/login', { ...ann, password: 'no' })
  const errorPage = await client.get('/shop/login?error')
  t.equal(redirect(failed), '/shop/login?error')
  t.match(errorPage.body, '<p role="alert"')

  const signedIn = await client.post('/shop/login', ann)
  const orders = await client.get('/shop/orders')
  t.equal(redirect(signedIn), '/shop/orders?page=2')
  t.same(orders.json(), { name: 'ann', scheme: 'form' })

  const logoutByGet = await client.get('/shop/logout')
  const logoutByPost = await client.post('/shop/logout')
  t.equal(logoutByGet.json().name, 'ann', 'GET does not log out')
  t.equal(redirect(logoutByPost), '/shop/login?logout')

  const signedInAgain = await client.post('/shop/login', ann)
  t.equal(redirect(signedInAgain), '/shop/')
})

t.test('the way back never leads to another site', async (t) => {
  const { app } = await site(t)
  for (const target of ['//evil.example/a', 'http://evil.example/a', '/.//evil.example/a']) {
    const denied = await raw(app, target, { headers: html })
    const [cookie] = denied.header('set-cookie').split(';')

    const signedIn = await app.inject({ method: 'POST', url: '/login', headers: { cookie }, payload: ann })

    t.match(signedIn.json().redirect, /^\/(evil.example\/)?a$/)
  }
})

t.test('a script signs in with JSON and gets statuses', async (t) => {
  const { client } = await site(t)
  const post = (url, payload) => client.inject({ method: 'POST', url, payload })

  for (const payload of [{}, { username: { $ne: 1 }, password: ['ann-pw'] }, { ...ann, password: '' }, []]) {
    const refused = await post('/login', payload)
    t.equal(refused.statusCode, 401)
  }

  const oversized = await post('/login', { ...ann, padding: 'x'.repeat(20_000) })
  t.equal(oversized.statusCode, 413)

  const signedIn = await post('/login', ann)
  t.same(signedIn.json(), { name: 'ann', roles: ['ADMIN'], redirect: '/' })

  const signedOut = await post('/logout', {})
  t.equal(signedOut.statusCode, 204)
  t.equal(await status(client, '/x'), 401)
})

t.test('cross-site logins and logouts are refused, even without a session', async (t) => {
  const { app } = await site(t)
  const headers = { origin: 'https://evil.example' }
  for (const url of ['/login', '/logout']) {
    const response = await app.inject({ method: 'POST', url, payload: ann, headers })
    t.match(response.json(), { code: 'FST_SERVLET_CSRF' })
  }
})

t.test('a throttled browser sees the page with a 429', async (t) => {
  const { client } = await site(t, [formLogin()], { throttle: { perName: 1 } })
  await client.post('/login', { ...ann, password: 'no' })

  const response = await client.post('/login', ann)

  t.match(response, { statusCode: 429, body: 'Too many failed attempts', headers: { 'retry-after': /^\d+$/ } })
})

t.test("so does one that the application's own 429 turns away", async (t) => {
  const limit = {
    name: 'limit',
    authenticate: () => null,
    onLogin () { throw Object.assign(new Error('Too many devices'), { statusCode: 429 }) }
  }
  const { client } = await site(t, [formLogin(), limit])

  const response = await client.post('/login', ann)

  t.match(response, { statusCode: 429, body: 'Too many failed attempts' })
})

t.test("paths, fields, the page and the destinations are the application's to choose", async (t) => {
  const login = formLogin({
    loginPath: '/in',
    logoutPath: '/out',
    usernameField: 'u',
    passwordField: 'p',
    successForward: '/welcome',
    failureForward: '/sorry',
    logoutSuccessUrl: '/bye',
    page: ({ form }) => `<form action="${form.action}">`
  })
  const { app, client } = await site(t, [login])
  app.post('/sorry', open, async ({ body }) => `sorry ${body.u}`)

  const page = await client.get('/in')
  const failed = await client.post('/in', { u: 'ann', p: 'no' })
  const signedIn = await client.post('/in', { u: 'ann', p: 'ann-pw' })
  const signedOut = await client.post('/out')

  t.equal(page.body, '<form action="/in">')
  t.equal(failed.body, 'sorry ann')
  t.equal(signedIn.json().name, 'ann')
  t.equal(redirect(signedOut), '/bye')

  const fixed = await site(t, [formLogin({ successUrl: '/start' })])
  await fixed.client.get('/wanted')
  t.equal(redirect(await fixed.client.post('/login', ann)), '/start')
})

t.test('browsers get the redirect, and other clients a 401 with every challenge', async (t) => {
  const { app } = await site(t, [basic(), formLogin(), bearer()], { jwt: { secret } })

  const browser = await app.inject({ url: '/x', headers: html })
  const script = await app.inject('/x')
  const mistaken = await app.inject({ url: '/x', headers: { ...html, ...withPassword('ann', 'no') } })

  t.match(browser, { statusCode: 302, headers: { 'www-authenticate': undefined } })
  t.match(script, { statusCode: 401, headers: { 'www-authenticate': /^Basic .*, Bearer /, 'set-cookie': undefined } })
  t.equal(mistaken.statusCode, 401, 'wrong credentials are not answered with a redirect')
})

t.test('events tell of each sign-in once, and a listener that throws breaks nothing', async (t) => {
  const { app, client } = await site(t)
  const { events } = app.servlet
  const seen = []
  for (const name of ['login', 'loginFailure', 'logout', 'denied']) {
    events
      .on(name, () => { throw new Error('sync') })
      .on(name, () => Promise.reject(new Error('async')))
      .on(name, (event) => seen.push(`${name} ${event.name ?? event.status}`))
  }
  events.once('login', () => seen.push('once'))

  await client.get('/x')
  await client.post('/login', { ...ann, password: 'no' })
  await client.post('/login', ann)
  const whileSignedIn = await client.get('/x')
  await client.post('/logout')
  await client.post('/login', ann)

  t.equal(whileSignedIn.statusCode, 200)
  t.same(seen, ['denied 401', 'loginFailure ann', 'login ann', 'once', 'logout ann', 'login ann'])
  t.throws(() => events.on('Login', () => {}), /Did you mean 'login'/)
})

t.test('formLogin without what it needs stops start-up', async (t) => {
  const security = (more) => ({ authenticators: [formLogin()], ...more })
  const cases = [
    [{ users, security: security() }, "needs the option 'session'"],
    [{ session: true, security: security() }, "needs the option 'users'"],
    [{ session: true, users, security: security({ path: '/admin/**' }) }, 'no chain with sessions serves it']
  ]
  for (const [options, message] of cases) t.match(await startUpError(options), { message })
  t.throws(() => formLogin({ successUrl: '//evil.example' }), { code: 'FST_SERVLET_INVALID_DECLARATION' })
})

async function remembered (t) {
  const list = accounts()
  const { app, client } = await site(t, [formLogin(), rememberMe()], { users: inMemoryUsers(list) })
  await client.post('/login', { ...ann, 'remember-me': 'on' })
  const visit = (token) => app.inject({ url: '/x', cookies: { 'remember-me': token } })
  return { app, client, visit, account: list[0], token: client.cookie('remember-me') }
}

t.test('a remembered user has a session and a user, and is not fully authenticated', async (t) => {
  const { client, token } = await remembered(t)
  const page = await client.get('/login')
  t.match(page.body, 'type="checkbox" name="remember-me"')
  t.equal(await status(client, '/full', html), 200)

  client.forget('SESSION')
  const user = await client.get('/user')
  t.equal(user.json().email, 'ann@example.com')
  t.not(client.cookie('remember-me'), token)

  const caller = await client.get('/x')
  t.equal(caller.json().scheme, 'remember-me')
  t.equal(await status(client, '/full', html), 403)

  await client.post('/login', ann)
  t.equal(await status(client, '/full', html), 200)
  t.equal(client.cookie('remember-me'), undefined)
})

t.test('parallel requests raise no alarm, and a replay after the grace period ends everything', async (t) => {
  const advance = clock(t)
  const { app, visit, token } = await remembered(t)
  const failures = []
  app.servlet.events.on('loginFailure', ({ reason }) => failures.push(reason))

  const parallel = await Promise.all(Array.from({ length: 8 }, () => visit(token)))
  const rotated = parallel.flatMap(({ cookies }) => cookies.filter(({ name }) => name === 'remember-me'))
  t.same(parallel.map(({ statusCode }) => statusCode), Array(8).fill(200))
  t.match(rotated, { length: 1, 0: { httpOnly: true, sameSite: 'Lax' } })

  advance(10_001)
  const replay = await visit(token)
  const successor = await visit(rotated[0].value)
  t.equal(replay.statusCode, 401)
  t.equal(successor.statusCode, 401)
  t.same(await app.servlet.sessions.list('ann'), [])
  t.same(failures, ['token-theft'])
})

t.test('a remember-me token ends with logout, revoke, its account or its lifetime', async (t) => {
  const advance = clock(t)
  const endings = [
    ({ client }) => client.post('/logout'),
    ({ app }) => app.servlet.sessions.revoke('ann'),
    ({ account }) => { account.locked = true },
    () => advance(15 * 86_400_000)
  ]
  for (const end of endings) {
    const made = await remembered(t)
    await end(made)
    t.match(await made.visit(made.token), { statusCode: 401, headers: { 'set-cookie': [/^remember-me=;/] } })
  }
})

t.test('a cross-site post cannot ride on the remember-me cookie', async (t) => {
  const { app, token } = await remembered(t)
  const crossSite = { cookie: `remember-me=${token}`, 'sec-fetch-site': 'cross-site' }
  for (let round = 0; round < 2; round++) t.equal(await status(app, '/x', crossSite, 'POST'), 403)
})
