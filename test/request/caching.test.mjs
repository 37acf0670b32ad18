import { once } from 'node:events'
import { connect } from 'node:http2'
import compress from '@fastify/compress'
import middie from '@fastify/middie'
import files from '@fastify/static'
import t from 'tap'
import servlet, { basic, bearer, formLogin, preAuthenticated, rememberMe } from 'fastify-servlet'
import { as, build, listen, ok, open, secret, server, sign, users, withPassword } from '../support/app.mjs'
import { needsChromium, openBrowser } from '../support/programs.mjs'
import { cookiesOf } from '../support/sessions.mjs'

function options (chain) {
  const gateway = preAuthenticated({ header: 'x-user', trustedProxies: '127.0.0.1' })
  const authenticators = [bearer({ cookie: 'jwt' }), basic(), gateway, formLogin(), rememberMe()]
  return { session: true, users, jwt: { secret }, security: { authenticators, ...chain } }
}

async function signIn (app) {
  const payload = { username: 'ann', password: 'ann-pw' }
  const response = await app.inject({ method: 'POST', url: '/login', payload })
  return { cookie: `SESSION=${cookiesOf(response).SESSION}` }
}

async function cacheControl (app, url, headers, method = 'GET') {
  const response = await fetch(await listen(app) + url, { headers, method, redirect: 'manual' })
  await response.arrayBuffer()
  return response.headers.get('cache-control')
}

t.test('after logout, Back does not show the private page', needsChromium(), async (t) => {
  const payslip = '<p>4200</p><form method="post" action="/logout"><button>Out</button></form>'
  const app = await build(t, options())
  app.get('/payslip', (request, reply) => reply.type('text/html').send(payslip))
  const browser = await openBrowser(t)
  const page = await browser.newPage()
  await page.goto(`${await listen(app)}/payslip`)
  await page.fill('#username', 'ann')
  await page.fill('#password', 'ann-pw')
  await page.click('button')

  await page.getByRole('button', { name: 'Out' }).click()
  await page.waitForURL(/logout$/)
  await page.goBack()

  t.equal(await page.textContent('h1'), 'Sign in')
})

t.test('a caller whom the browser signs in gets no-store, and no other does', async (t) => {
  for (const [enabled, expected] of [[undefined, 'no-store'], [false, null]]) {
    const app = await build(t, options({ cacheControl: enabled }))
    app.get('/', open, ok)
    const personal = [
      await signIn(app),
      withPassword('ann', 'ann-pw'),
      { cookie: `jwt=${await sign()}` },
      { 'x-user': 'ann' }
    ]
    const others = [{}, await as('ann')]

    for (const headers of personal) t.equal(await cacheControl(app, '/', headers), expected)
    for (const headers of others) t.equal(await cacheControl(app, '/', headers), null)
  }
})

/** Every way to write a response, each with the headers in the query. */
async function writers (t) {
  const app = await build(t, options({ defaultAuth: 'permitAll' }))
  await app.register(middie)
  app.addHook('onRequest', async (request) => {
    if (request.headers['x-write'] === undefined) return
    const session = await request.getSession()
    session.set('seen', true)
    await session.save()
  })
  const handlers = {
    '/reply': ({ query }, reply) => reply.headers(query).send('page'),
    '/response': ({ query }) => new Response('page', { headers: query }),
    '/hook': ok,
    '/forward': (request, reply) => reply.forward('/response'),
    '/raw': ({ query }, reply) => { reply.hijack().raw.writeHead(200, 'Fine', { ...query }).end() },
    '/raw-list': ({ query }, reply) => { reply.hijack().raw.writeHead(200, Object.entries(query).flat()).end() },
    '/error': ({ query }, reply) => reply.headers(query).send(new Error('failed'))
  }
  for (const [url, handler] of Object.entries(handlers)) {
    const onSend = async ({ query }, reply) => {
      if (url === '/hook') reply.headers(query)
    }
    app.get(url, { onSend }, handler)
  }
  app.use('/middleware', (request, response) => {
    const headers = new Map(Object.entries(request.query))
    return response.setHeaders(headers).end()
  })
  return { app, urls: Object.keys(handlers) }
}

t.test("a response's own choice stands, however it is written", async (t) => {
  const { app, urls } = await writers(t)
  const headers = await signIn(app)
  const queries = ['', '?Cache-Control=public,max-age=60', '?Expires=0']

  for (const url of [...urls, '/middleware']) {
    const seen = await Promise.all(queries.map((query) => cacheControl(app, url + query, headers)))
    t.same(seen, ['no-store', 'public,max-age=60', null], url)
  }
})

t.test('a response that carries our cookie is never for a shared cache, however it is written', async (t) => {
  const { app, urls } = await writers(t)
  const queries = [
    '?Cache-Control=public,max-age=60',
    '?Cache-Control=private="x"',
    '?Cache-Control=private,max-age=60'
  ]

  for (const url of urls) {
    const seen = await Promise.all(queries.map((query) => cacheControl(app, url + query, { 'x-write': '1' })))
    t.same(seen, ['no-store', 'no-store', 'private,max-age=60'], url)
  }
})

t.test('a guarded file is never public', async (t) => {
  const root = t.testdir({ 'open.txt': 'open', 'key.txt': 'x'.repeat(5000), docs: { 'index.html': 'index' } })
  const rules = [{ path: ['/key.txt', '/docs/index.html'], auth: 'authenticated' }]
  async function serving (fileOptions, chain) {
    const app = server(t)
    await app.register(compress).register(servlet, options({ rules, defaultAuth: 'permitAll', ...chain }))
    await app.register(files, { root, ...fileOptions })
    return app.get('/through', (request, reply) => reply.forward('/key.txt'))
  }
  const token = await as('ann')

  const app = await serving({ maxAge: '1h', immutable: true })
  const first = await app.inject({ url: '/key.txt', headers: token })
  const requests = [
    ['/key.txt', token],
    ['/key.txt', await signIn(app)],
    ['/docs', token],
    ['/through', token],
    ['/key.txt', token, 'HEAD'],
    ['/key.txt', { ...token, range: 'bytes=0-1' }],
    ['/key.txt', { ...token, 'if-none-match': first.headers.etag, 'cache-control': 'max-age=0' }]
  ]
  for (const [url, headers, method] of requests) {
    t.equal(await cacheControl(app, url, headers, method), 'private, max-age=3600, immutable', url)
  }
  t.equal(await cacheControl(app, '/open.txt', await signIn(app)), 'public, max-age=3600, immutable')

  const plain = await serving({ acceptRanges: false, lastModified: false })
  const byDefault = await cacheControl(plain, '/key.txt', await signIn(plain))
  t.equal(byDefault, 'no-store', "the file server's default is no choice")

  const offInChain = await serving({}, { cacheControl: false })
  t.equal(await cacheControl(offInChain, '/key.txt', await signIn(offInChain)), 'private, max-age=0')

  const offInFileServer = await serving({ cacheControl: false })
  t.equal(await cacheControl(offInFileServer, '/key.txt', token), 'private')
})

t.test('a 304 leaves what its 200 said, and public does not hide behind private', async (t) => {
  const app = await build(t, options())
  app.get('/same', (request, reply) => reply.code(304).send())
  app.get('/both', open, async (request, reply) => {
    await request.login({ name: 'ann' })
    return reply.header('cache-control', 'private, public').send()
  })

  t.equal(await cacheControl(app, '/same', await signIn(app)), null)
  t.equal(await cacheControl(app, '/both'), 'no-store')
})

t.test('a signed-in caller gets no-store over HTTP/2 too', async (t) => {
  const app = await build(t, options(), { http2: true })
  app.get('/', ok)
  const client = connect(await listen(app))

  const stream = client.request({ ':path': '/', ...withPassword('ann', 'ann-pw') })
  const [headers] = await once(stream.resume(), 'response')
  client.destroy()

  t.match(headers, { ':status': 200, 'cache-control': 'no-store' })
})
