import t from 'tap'
import { as, build, ok, open, secret, startUpError, status } from '../support/app.mjs'

const logIn = (request) => request.login({ name: 'ann' }).then(ok)

async function sessionCookie (app) {
  const { cookies } = await app.inject('/in')
  return `SESSION=${cookies[0].value}`
}

async function signedIn (t, csrf) {
  const app = await build(t, { session: true, jwt: { secret }, security: { csrf } })
  app.get('/in', open, logIn)
  app.all('/*', open, ok)
  app.post('/session', open, (request) => request.getSession().then(ok))
  app.post('/hooks/go', (request, reply) => reply.forward(request.query.to))
  return { app, cookie: await sessionCookie(app) }
}

t.test('an unsafe request from another origin may not ride on the session', async (t) => {
  const { app, cookie } = await signedIn(t, { trustedOrigins: 'https://partner.example/', exempt: '/hooks/**' })
  const cases = [
    [{}, 200],
    [{ 'sec-fetch-site': 'same-origin' }, 200],
    [{ 'sec-fetch-site': 'none' }, 200],
    [{ 'sec-fetch-site': 'same-site', origin: 'http://localhost' }, 403],
    [{ 'sec-fetch-site': 'cross-site' }, 403],
    [{ 'sec-fetch-site': 'cross-site', origin: 'https://partner.example' }, 200],
    [{ origin: 'http://localhost' }, 200],
    [{ origin: 'http://localhost:81' }, 403],
    [{ origin: 'https://localhost' }, 403],
    [{ origin: 'https://partner.example.evil.example' }, 403],
    [{ origin: 'null' }, 403],
    [{ origin: 'null', ...await as('ann') }, 200],
    [{ origin: 'null', cookie: 'other=1' }, 200]
  ]
  for (const [headers, expected] of cases) {
    t.equal(await status(app, '/x', { cookie, ...headers }, 'POST'), expected, JSON.stringify(headers))
  }

  const foreign = { cookie, origin: 'https://evil.example' }
  for (const method of ['GET', 'HEAD', 'OPTIONS']) t.equal(await status(app, '/x', foreign, method), 200, method)
  for (const method of ['PUT', 'PATCH', 'DELETE']) t.equal(await status(app, '/x', foreign, method), 403, method)

  t.equal(await status(app, '/hooks/a', foreign, 'POST'), 200)
  t.equal(await status(app, '/hooks/go?to=/x', foreign, 'POST'), 403)
  t.equal(await status(app, '/hooks/go?to=/WEB-INF/view', foreign, 'POST'), 200)
})

t.test('other credentials, good or bad, do not take the session past the check', async (t) => {
  const { app, cookie } = await signedIn(t)
  for (const credentials of [await as('bob'), { authorization: 'Bearer junk' }]) {
    const postFrom = (origin) => status(app, '/session', { cookie, origin, ...credentials }, 'POST')
    t.equal(await postFrom('null'), 403)
    t.equal(await postFrom('http://localhost'), 200)
  }
})

t.test('csrf: false turns the check off, and a mistaken origin stops start-up', async (t) => {
  const { app, cookie } = await signedIn(t, false)
  t.equal(await status(app, '/x', { cookie, origin: 'null' }, 'POST'), 200)

  for (const origin of ['*', 'null', 'partner.example', 'https://*.example', 'https://a.example/app']) {
    const error = await startUpError({ session: true, security: { csrf: { trustedOrigins: origin } } })
    t.match(error, { message: 'is not an origin' })
  }
})

t.test('a path with an encoded slash is exempt only if both its readings are', async (t) => {
  const app = await build(t, { session: true, allowEncodedSlash: true, security: { csrf: { exempt: '/hooks/*' } } })
  app.get('/in', open, logIn)
  app.post('/hooks/*', ok)
  const headers = { cookie: await sessionCookie(app), 'sec-fetch-site': 'cross-site' }

  t.equal(await status(app, '/hooks/a', headers, 'POST'), 200)
  t.equal(await status(app, '/hooks/a%2Fb', headers, 'POST'), 403)
})
