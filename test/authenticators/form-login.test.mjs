import t from 'tap'
import { basic, bearer, formLogin, inMemoryUsers, rememberMe } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { accounts, build, clock, html, open, raw, secret, startUpError, status, users, whoami, withPassword } from '../support/app.mjs'

const ann = { username: 'ann', password: 'ann-pw' }

async function site (t, authenticators = [formLogin()], more = {}) {
  const app = await build(t, { session: true, users, security: { authenticators }, ...more })
  const base = more.contextPath ?? ''
  app.all(`${base}/*`, whoami).get(`${base}/user`, (request) => request.currentUser()).get(`${base}/full`, { config: { auth: 'fullyAuthenticated' } }, whoami)
  return { app, client: testClient(app) }
}

const redirect = ({ statusCode, headers }) => statusCode === 302 ? headers.location : statusCode

t.test('a browser is sent to sign in, and back to the page it wanted', async (t) => {
  const { client } = await site(t, [formLogin()], { contextPath: '/shop', security: { authenticators: [formLogin()], rules: [{ path: '/**', auth: 'authenticated' }] } })
  t.equal(redirect(await client.get('/shop/orders?page=2')), '/shop/login')
  t.equal(redirect(await client.inject({ url: '/shop/site.css', headers: { accept: 'text/css,*/*' } })), 401)
  t.equal(redirect(await client.inject({ url: '/shop/fetched', headers: { ...html, 'sec-fetch-dest': 'empty' } })), 401)
  t.equal(redirect(await client.post('/shop/form')), '/shop/login')
  t.match((await client.get('/shop/login')).body, /action="\/shop\/login"[^]*autocomplete="username"[^]*autocomplete="current-password"/)
  t.equal(redirect(await client.post('/shop/login', { ...ann, password: 'no' })), '/shop/login?error')
  t.match((await client.get('/shop/login?error')).body, '<p role="alert"')
  t.equal(redirect(await client.post('/shop/login', ann)), '/shop/orders?page=2')
  t.same((await client.get('/shop/orders')).json(), { name: 'ann', scheme: 'form' })
  t.equal((await client.get('/shop/logout')).json().name, 'ann', 'GET does not log out')
  t.equal(redirect(await client.post('/shop/logout')), '/shop/login?logout')
  t.equal(redirect(await client.post('/shop/login', ann)), '/shop/')
})

t.test('the way back never leads to another site', async (t) => {
  const { app } = await site(t)
  for (const target of ['//evil.example/a', 'http://evil.example/a', '/.//evil.example/a']) {
    const cookie = (await raw(app, target, { headers: html })).header('set-cookie').split(';')[0]
    t.match((await app.inject({ method: 'POST', url: '/login', headers: { cookie }, payload: ann })).json().redirect, /^\/(evil.example\/)?a$/)
  }
})

t.test('a script signs in with JSON and gets statuses', async (t) => {
  const { client } = await site(t)
  const post = (url, payload) => client.inject({ method: 'POST', url, payload })
  for (const payload of [{}, { username: { $ne: 1 }, password: ['ann-pw'] }, { ...ann, password: '' }, []]) t.equal((await post('/login', payload)).statusCode, 401)
  t.equal((await post('/login', { ...ann, padding: 'x'.repeat(20_000) })).statusCode, 413)
  t.same((await post('/login', ann)).json(), { name: 'ann', roles: ['ADMIN'], redirect: '/' })
  t.same([(await post('/logout', {})).statusCode, (await client.inject('/x')).statusCode], [204, 401])
})

t.test('cross-site logins and logouts are refused, even without a session', async (t) => {
  const { app } = await site(t)
  for (const url of ['/login', '/logout']) t.match((await app.inject({ method: 'POST', url, payload: ann, headers: { origin: 'https://evil.example' } })).json(), { code: 'FST_SERVLET_CSRF' })
})

t.test('a throttled browser sees the page with a 429', async (t) => {
  const { client } = await site(t, [formLogin()], { throttle: { perName: 1 } })
  await client.post('/login', { ...ann, password: 'no' })
  t.match(await client.post('/login', ann), { statusCode: 429, body: 'Too many failed attempts', headers: { 'retry-after': /^\d+$/ } })
})

t.test("paths, fields, the page and the destinations are the application's to choose", async (t) => {
  const options = { loginPath: '/in', logoutPath: '/out', usernameField: 'u', passwordField: 'p', successForward: '/welcome', failureForward: '/sorry', logoutSuccessUrl: '/bye' }
  const { app, client } = await site(t, [formLogin({ ...options, page: ({ form }) => `<form action="${form.action}">` })])
  app.post('/sorry', open, async ({ body }) => `sorry ${body.u}`)
  t.equal((await client.get('/in')).body, '<form action="/in">')
  t.equal((await client.post('/in', { u: 'ann', p: 'no' })).body, 'sorry ann')
  t.equal((await client.post('/in', { u: 'ann', p: 'ann-pw' })).json().name, 'ann')
  t.equal(redirect(await client.post('/out')), '/bye')

  const fixed = await site(t, [formLogin({ successUrl: '/start' })])
  await fixed.client.get('/wanted')
  t.equal(redirect(await fixed.client.post('/login', ann)), '/start')
})

t.test('browsers get the redirect, and other clients a 401 with every challenge', async (t) => {
  const { app } = await site(t, [basic(), formLogin(), bearer()], { jwt: { secret } })
  t.match(await app.inject({ url: '/x', headers: html }), { statusCode: 302, headers: { 'www-authenticate': undefined } })
  t.match(await app.inject('/x'), { statusCode: 401, headers: { 'www-authenticate': /^Basic .*, Bearer /, 'set-cookie': undefined } })
  t.equal(await status(app, '/x', { ...html, ...withPassword('ann', 'no') }), 401, 'wrong credentials are not answered with a redirect')
})

t.test('events tell of each sign-in once, and a listener that throws breaks nothing', async (t) => {
  const { app, client } = await site(t)
  const seen = []
  for (const name of ['login', 'loginFailure', 'logout', 'denied']) {
    app.servlet.events.on(name, () => { throw new Error('sync') }).on(name, () => Promise.reject(new Error('async'))).on(name, (event) => seen.push(`${name} ${event.name ?? event.status}`))
  }
  app.servlet.events.once('login', () => seen.push('once'))
  await client.get('/x')
  await client.post('/login', { ...ann, password: 'no' })
  await client.post('/login', ann)
  t.equal((await client.get('/x')).statusCode, 200)
  await client.post('/logout')
  await client.post('/login', ann)
  t.same(seen, ['denied 401', 'loginFailure ann', 'login ann', 'once', 'logout ann', 'login ann'])
  t.throws(() => app.servlet.events.on('Login', () => {}), /Did you mean 'login'/)
})

t.test('formLogin without what it needs stops start-up', async (t) => {
  t.match(await startUpError({ users, security: { authenticators: [formLogin()] } }), { message: "needs the option 'session'" })
  t.match(await startUpError({ session: true, security: { authenticators: [formLogin()] } }), { message: "needs the option 'users'" })
  t.match(await startUpError({ session: true, users, security: { path: '/admin/**', authenticators: [formLogin()] } }), { message: 'no chain with sessions serves it' })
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
  t.match((await client.get('/login')).body, 'type="checkbox" name="remember-me"')
  t.equal((await client.get('/full')).statusCode, 200)
  client.forget('SESSION')
  t.equal((await client.get('/user')).json().email, 'ann@example.com')
  t.not(client.cookie('remember-me'), token)
  t.same([(await client.get('/x')).json().scheme, (await client.get('/full')).statusCode], ['remember-me', 403])
  await client.post('/login', ann)
  t.same([(await client.get('/full')).statusCode, client.cookie('remember-me')], [200, undefined])
})

t.test('parallel requests raise no alarm, and a replay after the grace period ends everything', async (t) => {
  const advance = clock(t)
  const { app, visit, token } = await remembered(t)
  const failures = []
  app.servlet.events.on('loginFailure', ({ reason }) => failures.push(reason))
  const parallel = await Promise.all(Array.from({ length: 8 }, () => visit(token)))
  t.same(parallel.map(({ statusCode }) => statusCode), Array(8).fill(200))
  const rotated = parallel.flatMap(({ cookies }) => cookies.filter(({ name }) => name === 'remember-me'))
  t.match(rotated, { length: 1, 0: { httpOnly: true, sameSite: 'Lax' } })
  advance(10_001)
  t.same([(await visit(token)).statusCode, (await visit(rotated[0].value)).statusCode, await app.servlet.sessions.list('ann'), failures], [401, 401, [], ['token-theft']])
})

t.test('a remember-me token ends with logout, revoke, its account or its lifetime', async (t) => {
  const advance = clock(t)
  const endings = [({ client }) => client.post('/logout'), ({ app }) => app.servlet.sessions.revoke('ann'), ({ account }) => { account.locked = true }, () => advance(15 * 86_400_000)]
  for (const end of endings) {
    const made = await remembered(t)
    await end(made)
    t.match(await made.visit(made.token), { statusCode: 401, headers: { 'set-cookie': [/^remember-me=;/] } })
  }
})

t.test('a cross-site post cannot ride on the remember-me cookie', async (t) => {
  const { app, token } = await remembered(t)
  for (let round = 0; round < 2; round++) t.equal(await status(app, '/x', { cookie: `remember-me=${token}`, 'sec-fetch-site': 'cross-site' }, 'POST'), 403)
})
