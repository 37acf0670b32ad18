import t from 'tap'
import { basic, formLogin } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { build, ok, open, users } from '../support/app.mjs'

const PAGE = 'text/html,application/xhtml+xml,application/xml;q=0.9,*/*;q=0.8'
const TURBO = 'text/html, application/xhtml+xml'
const navigating = { accept: PAGE, 'upgrade-insecure-requests': '1' }
const fetching = (accept, more) => ({ accept, 'sec-fetch-dest': 'empty', 'sec-fetch-mode': 'cors', ...more })
const turbo = { 'x-turbo-request-id': '1' }
const prefetching = fetching(TURBO, { ...turbo, 'x-sec-purpose': 'prefetch' })

// 'page' is led to sign in and back, 'frame' is led there with no way back, and 401 is told how to authenticate.
const CLIENTS = [
  ['a browser', { ...navigating, 'sec-fetch-dest': 'document', 'sec-fetch-mode': 'navigate' }, 'page'],
  ['a browser over plain HTTP', navigating, 'page'],
  ['an Android web view', { ...navigating, 'x-requested-with': 'com.example.app' }, 'page'],
  ['a text browser', { accept: 'text/html, text/plain, text/sgml, text/css, */*;q=0.01' }, 'page'],
  ['a service worker in Chromium', fetching(PAGE, { 'sec-fetch-mode': 'navigate' }), 'page'],
  ['a service worker in Firefox', fetching(PAGE, { ...navigating, 'sec-fetch-mode': 'same-origin' }), 'page'],
  ['a link under Turbo 8', fetching(TURBO, turbo), 'page'],
  ['a link under Turbo 7', fetching(TURBO), 'page'],
  ['a stream link under Turbo 7', fetching(`text/vnd.turbo-stream.html, ${TURBO}`), 'page'],
  ['an iframe', { ...navigating, 'sec-fetch-dest': 'iframe', 'sec-fetch-mode': 'navigate' }, 'frame'],
  ['a Turbo frame', fetching(TURBO, { ...turbo, 'turbo-frame': 'cart' }), 'frame'],
  ['a Turbo frame over plain HTTP', { accept: TURBO, 'turbo-frame': 'cart' }, 'frame'],
  ['a prefetch', { ...navigating, 'sec-fetch-dest': 'document', 'sec-purpose': 'prefetch' }, 'frame'],
  ['an embedded object', { ...navigating, 'sec-fetch-dest': 'object', 'sec-fetch-mode': 'navigate' }, 401],
  ['fetch() that asks for HTML', fetching('text/html'), 401],
  ['fetch() with a header of navigations', fetching('*/*', { 'upgrade-insecure-requests': '1' }), 401],
  ['Inertia', fetching(TURBO, { 'x-requested-with': 'XMLHttpRequest' }), 401],
  ['htmx 4 over plain HTTP', { accept: 'text/html', 'hx-request': 'true' }, 401],
  ['Java 8 and 11', { accept: 'text/html, image/gif, image/jpeg, *; q=.2, */*; q=.2' }, 401],
  ['Java 17', { accept: 'text/html, image/gif, image/jpeg, */*; q=0.2' }, 401],
  ['a program that prefers JSON', { accept: 'application/json, text/html' }, 401],
  ['a program that ranks HTML lower', { accept: 'text/html;q=0.5, application/problem+json' }, 401],
  ['curl', { accept: '*/*' }, 401]
]

async function site (t, options) {
  const app = await build(t, { session: true, users, security: { authenticators: [basic(), formLogin(options)] } })
  app.all('/orders', ok)
  app.get('/pages/:name', open, async ({ params }) => params.name)
  return app
}

function outcomeOf ({ statusCode, headers, cookies }) {
  if (headers.location !== '/login') return headers['www-authenticate'] === undefined ? 'no challenge' : statusCode
  return cookies.some(({ name }) => name === 'return-to') ? 'page' : 'frame'
}

t.test('whoever will show the answer to a person is led to sign in', async (t) => {
  const app = await site(t)

  for (const [client, headers, expected] of CLIENTS) {
    t.equal(outcomeOf(await app.inject({ url: '/orders', headers })), expected, client)
  }
})

t.test("Turbo's prefetch gets a bare 401, which opens no dialog and leaves no way back", async (t) => {
  const app = await site(t)

  const response = await app.inject({ url: '/orders', headers: prefetching })

  t.same([response.statusCode, outcomeOf(response), response.body, response.cookies], [401, 'no challenge', '', []])
})

t.test('Turbo does not repeat a DELETE at the sign-in page', async (t) => {
  const app = await site(t)
  const send = async (method) => (await app.inject({ method, url: '/orders', headers: fetching(TURBO) })).statusCode

  t.same([await send('POST'), await send('DELETE')], [302, 303])
  t.equal((await app.inject({ method: 'DELETE', url: '/orders', headers: { accept: TURBO } })).statusCode, 302)
})

t.test('a page that is shown in place of a form has a status at which Turbo shows it', async (t) => {
  for (const failure of ['failurePage', 'failureForward']) {
    const app = await site(t, { challengePage: '/pages/sign-in', [failure]: '/pages/failed' })
    app.post('/pages/failed', open, async () => 'failed')
    const send = async (method, url, headers) => {
      const { statusCode, body } = await app.inject({ method, url, headers })
      return `${statusCode} ${body}`
    }

    t.equal(await send('POST', '/orders', fetching(TURBO)), '401 sign-in')
    t.equal(await send('POST', '/login', fetching(TURBO)), '401 failed')
    t.equal(await send('GET', '/orders', fetching(TURBO)), '200 sign-in')
    t.equal(await send('POST', '/orders', navigating), '200 sign-in')
  }
})

t.test("a flash value waits out Turbo's prefetch and a service worker's images", async (t) => {
  const app = await build(t, { session: true, security: { defaultAuth: 'permitAll' } })
  app.post('/', async (request) => (await request.getSession()).flash('message', 'saved') ?? 'ok')
  app.get('/', async (request) => (await request.getSession()).flashed('message') ?? 'none')
  const client = testClient(app)
  const show = async (headers) => (await client.inject({ url: '/', headers })).body
  await client.inject({ method: 'POST', url: '/' })

  t.equal(await show(prefetching), 'none')
  t.equal(await show(fetching('image/avif,image/*')), 'none')
  t.equal(await show(fetching(TURBO, turbo)), 'saved')
})
