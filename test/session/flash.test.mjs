import view from '@fastify/view'
import { Eta } from 'eta'
import t from 'tap'
import servlet, { basic, memoryStore } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { clock, deferred, html, ok, server, users, withPassword } from '../support/app.mjs'
import { addSessionRoutes, spyOn, wrapStore } from '../support/sessions.mjs'

const IMAGE = { accept: 'image/avif,image/webp,*/*' }

async function flashing (t, options = {}) {
  const root = t.testdir({ 'page.eta': '[<%= it.flash.message ?? "" %>]' })
  const app = server(t)
  await app.register(view, { engine: { eta: new Eta() }, root })
  await app.register(servlet, { session: true, users, security: { defaultAuth: 'permitAll' }, ...options })
  addSessionRoutes(app)
  app.post('/forms/save', async (request, reply) => {
    const { to, message = 'saved' } = request.query
    const session = await request.getSession()
    session.flash('message', message)
    return to === undefined ? 'ok' : reply.redirect(to, 303)
  })
  app.get('/pages/*', (_request, reply) => reply.view('page.eta'))
  app.get('/read', async (request) => {
    const session = await request.getSession()
    return [session.flashed('message'), session.flashed('message')]
  })
  app.get('/quiet', ok)
  app.get('/onwards', (_request, reply) => reply.redirect('/pages/a'))

  const client = testClient(app)
  const save = (query, headers) => client.inject({ method: 'POST', url: '/forms/save', query, headers })
  const show = async (url, headers = html) => (await client.inject({ url, headers })).body
  return { app, client, save, show }
}

t.test('the page after the redirect shows it as text, once', async (t) => {
  const { client, save, show } = await flashing(t)

  await save({ to: '/pages/a?tab=1', message: '<b>' })
  const first = await client.get('/pages/a?tab=1')

  t.match(first, { body: '[&lt;b&gt;]', headers: { 'cache-control': 'no-store' } })
  t.equal(await show('/pages/a?tab=1'), '[]')
})

t.test('flashed gives it once', async (t) => {
  const { save, show } = await flashing(t)

  await save({ to: '/read' })

  t.equal(await show('/read', {}), '["saved",null]')
  t.equal(await show('/read', {}), '[null,null]')
})

t.test('it survives exactly one redirect, read or not', async (t) => {
  const { client, save, show } = await flashing(t)
  const stored = () => client.get('/get/none').then(({ headers }) => headers['cache-control'] === 'no-store')

  for (const to of ['/quiet', '/onwards']) {
    await save({ to })
    t.equal(await stored(), true)
    await show(to)

    t.equal(await show('/pages/a'), '[]')
    t.equal(await stored(), false)
  }
})

t.test('no other request takes it', async (t) => {
  const { client, save, show } = await flashing(t)
  await save({ to: '/pages/a' })

  const others = [
    await show('/pages/logo.png', IMAGE),
    await show('/pages/other-tab'),
    await show('/pages/a', IMAGE),
    await show('/pages/a', { 'sec-fetch-dest': 'script' }),
    await show('/pages/a', { ...html, 'sec-purpose': 'prefetch' })
  ]
  for (const method of ['HEAD', 'OPTIONS']) await client.inject({ method, url: '/pages/a', headers: html })

  t.same(others, ['[]', '[]', '[]', '[]', '[]'])
  t.equal(await show('/read', {}), '[null,null]')
  t.equal(await show('/pages/a', { 'sec-fetch-dest': 'empty' }), '[saved]')
})

t.test('the redirect may be written in any way', async (t) => {
  const { save, show } = await flashing(t)
  const ways = [
    ['../pages/a#top', '/pages/a'],
    ['http://localhost/pages/a', '/pages/a'],
    ['/pages/caf%c3%a9', '/pages/caf%C3%A9'],
    ['/pages/a', '/pages/a/']
  ]

  for (const [to, url] of ways) {
    await save({ to })

    t.same([await show('/pages/other'), await show(url)], ['[]', '[saved]'], to)
  }
})

t.test('a redirect that is written to the raw response counts too', async (t) => {
  const { app, client, show } = await flashing(t)
  app.get('/raw', async (request, reply) => {
    const session = await request.getSession()
    session.flash('message', 'saved')
    reply.hijack().raw.writeHead(303, { Location: '/pages/a' }).end()
  })

  await client.get('/raw')

  t.same([await show('/pages/b'), await show('/pages/a')], ['[]', '[saved]'])
})

t.test('two tabs each get their own', async (t) => {
  const { client, save, show } = await flashing(t)
  await client.get('/login/ann')

  await Promise.all([save({ to: '/pages/a', message: 'A' }), save({ to: '/pages/b', message: 'B' })])

  t.same([await show('/pages/b'), await show('/pages/a')], ['[B]', '[A]'])
})

t.test('without a redirect to this host it goes to the next page, or to a script that asks', async (t) => {
  const { save, show } = await flashing(t)

  await save({ to: 'https://pay.example/pages/b' })
  t.same([await show('/read', IMAGE), await show('/pages/poll', {})], ['[null,null]', '[]'])
  t.same([await show('/pages/a'), await show('/pages/a')], ['[saved]', '[]'])

  await save({})
  t.same([await show('/read', {}), await show('/pages/a')], ['["saved",null]', '[]'])
})

t.test('what nobody fetches ends after three minutes, and does not pile up', async (t) => {
  const advance = clock(t)
  const { save, show } = await flashing(t)

  for (let page = 1; page <= 12; page++) {
    await save({ to: `/pages/${page}` })
    advance(1000)
  }
  t.same([await show('/pages/2'), await show('/pages/3')], ['[]', '[saved]'])

  advance(180_000)
  t.equal(await show('/pages/12'), '[]')
})

t.test('it comes along through a login, and can be left after a logout', async (t) => {
  const { app, client, show } = await flashing(t)
  app.post('/in', async (request, reply) => {
    const session = await request.getSession()
    session.flash('message', 'welcome')
    await request.login({ name: 'ann' })
    return reply.redirect('/pages/a')
  })
  app.post('/out', async (request, reply) => {
    await request.logout()
    const session = await request.getSession()
    session.flash('message', 'goodbye')
    return reply.redirect('/pages/a')
  })

  await client.inject({ method: 'POST', url: '/in' })
  t.same([await show('/pages/b'), await show('/pages/a')], ['[]', '[welcome]'])
  await client.inject({ method: 'POST', url: '/out' })
  t.equal(await show('/pages/a'), '[goodbye]')
})

t.test('a template gets it under Basic, in a forward and in an error page', async (t) => {
  const options = { security: { authenticators: [basic()] }, errorPages: { 404: '/pages/error' } }
  const { app, save, show } = await flashing(t, options)
  app.get('/forwarding', (_request, reply) => reply.forward('/pages/a'))
  const headers = { ...html, ...withPassword('ann', 'ann-pw') }

  for (const to of ['/pages/a', '/forwarding', '/missing']) {
    await save({ to }, headers)

    t.same([await show(to, headers), await show(to, headers)], ['[saved]', '[]'], to)
  }
})

t.test('a session that is first read after the response opens, and gives none', async (t) => {
  const { app, save, show } = await flashing(t, { security: { authenticators: [basic()] } })
  const late = deferred()
  app.get('/late', { onResponse: async (request) => late.resolve(request.getSession(false)) }, ok)
  const headers = withPassword('ann', 'ann-pw')
  await save({ to: '/late' }, headers)

  await show('/late', headers)

  t.equal((await late.promise).flashed('message'), undefined)
})

t.test('a page for a caller who is known without the session needs no store', async (t) => {
  let isDown = false
  const store = wrapStore(memoryStore(), (call) => isDown ? Promise.reject(new Error('down')) : call())
  const gateway = { name: 'gateway', authenticate: () => ({ name: 'ann' }) }
  const { save, show } = await flashing(t, { session: { store }, security: { authenticators: [gateway] } })
  await save({ to: '/pages/a' })

  isDown = true

  t.equal(await show('/pages/a'), '[]')
})

t.test('a batch of an unknown version is not read', async (t) => {
  const store = wrapStore(memoryStore(), (call, method, [, record]) => {
    for (const field in method === 'create' ? record.fields : {}) {
      record.fields[field] = record.fields[field].replace('{"v":1,', '{"v":2,')
    }
    return call()
  })
  const { save, show } = await flashing(t, { session: { store } })

  await save({ to: '/pages/a' })

  t.equal(await show('/pages/a'), '[]')
})

t.test('cacheControl: false leaves the page that shows it alone', async (t) => {
  const { client, save } = await flashing(t, { security: { defaultAuth: 'permitAll', cacheControl: false } })

  await save({ to: '/pages/a' })

  t.match(await client.get('/pages/a'), { body: '[saved]', headers: { 'cache-control': undefined } })
})

t.test('a value that cannot be stored throws at once, with its key', async (t) => {
  const { app, client } = await flashing(t, { session: { maxValueSize: 200 } })
  app.get('/bad', async (request) => {
    const session = await request.getSession()
    t.throws(() => session.flash('when', new Date()), { code: 'FST_SERVLET_SESSION_VALUE', message: /'when'.*Date/ })
    t.throws(() => session.flash('long', 'x'.repeat(150)), { message: /'long'.*maxValueSize/ })
    return 'ok'
  })

  t.same((await client.get('/bad')).cookies, [])
})

t.test('a request that gets none writes nothing', async (t) => {
  const { store, calls } = spyOn(memoryStore())
  const { save, show } = await flashing(t, { session: { store } })
  await save({ to: '/pages/a' })
  calls.length = 0

  await show('/pages/logo.png', IMAGE)

  t.same(calls.map(([method]) => method), ['read'])
})

t.test("the application's own flash takes the place of ours", async (t) => {
  const { app, show } = await flashing(t)
  app.get('/own', (_request, reply) => {
    reply.locals.flash = { message: 'mine' }
    return reply.view('page.eta')
  })

  t.equal(await show('/own'), '[mine]')
})
