import { connect } from 'node:http2'
import { once } from 'node:events'
import { setTimeout as sleep } from 'node:timers/promises'
import sse from '@fastify/sse'
import t from 'tap'
import servlet, { memoryStore } from 'fastify-servlet'
import { captureLog, listen, server, until } from '../support/app.mjs'
import { addSessionRoutes, spyOn, wrapStore } from '../support/sessions.mjs'

const OWN = 'own=1'

const WAYS_TO_WRITE = {
  end: ({ raw }) => raw.end('ok'),
  write: ({ raw }) => raw.write('ok', () => raw.end()),
  flushHeaders: ({ raw }) => {
    raw.flushHeaders()
    raw.end('ok')
  },
  hijack: (reply) => reply.hijack().raw.writeHead(200).end('ok'),
  'setHeader with a cookie': ({ raw }) => raw.setHeader('Set-Cookie', OWN).end('ok'),
  'an object with a cookie': ({ raw }) => raw.writeHead(200, 'Fine', { 'Set-Cookie': OWN }).end('ok'),
  'a list with a cookie': ({ raw }) => raw.writeHead(200, ['Set-Cookie', 'other=1', 'set-cookie', OWN]).end('ok')
}

async function rawApp (t, store = memoryStore(), serverOptions = {}) {
  const app = server(t, serverOptions)
  await app.register(sse)
  await app.register(servlet, { session: { store }, security: { defaultAuth: 'permitAll' } })
  addSessionRoutes(app)
  app.get('/raw', async (request, reply) => {
    const { way = 'end', value, user } = request.query
    if (user !== undefined) await request.login({ name: user })
    const session = await request.getSession()
    if (value !== undefined) session.set('key', value)
    WAYS_TO_WRITE[way](reply)
    return reply
  })
  app.get('/events', { sse: true }, async (request, reply) => {
    const session = await request.getSession()
    if (request.query.before !== undefined) session.set('before', request.query.before)
    await reply.sse.send({ data: 'one' })
    session.set('key', 'during')
  })
  return app
}

async function get (app, path, cookie) {
  const headers = { accept: 'text/event-stream', ...(cookie && { cookie }) }
  const response = await fetch(await listen(app) + path, { headers })
  const cookies = response.headers.getSetCookie().map((written) => written.split(';')[0])
  const session = cookies.find((pair) => pair.startsWith('SESSION='))
  return { body: await response.text(), cookies, session, cacheControl: response.headers.get('cache-control') }
}

async function valueIn (app, cookie, key = 'key') {
  const { body } = await get(app, `/get/${key}`, cookie)
  return JSON.parse(body).value
}

function slowToWrite () {
  return wrapStore(memoryStore(), (call, method) => method === 'read' ? call() : sleep(30).then(call))
}

t.test("a raw response carries a new session's cookie, and the next request finds what it stored", async (t) => {
  const app = await rawApp(t, slowToWrite())

  for (const way of Object.keys(WAYS_TO_WRITE)) {
    const { session, cookies, cacheControl } = await get(app, `/raw?way=${way}&value=first`)

    t.equal(await valueIn(app, session), 'first', way)
    t.equal(cacheControl, 'no-store')
    t.equal(cookies.includes(OWN), way.includes('cookie'), "the handler's own cookie stays")
  }
})

t.test('a raw response stores changes to a session that exists, and sets no cookie', async (t) => {
  const app = await rawApp(t, slowToWrite())
  const { session } = await get(app, '/set/key/first')

  const { cookies } = await get(app, '/raw?value=second', session)

  t.same(cookies, [])
  t.equal(await valueIn(app, session), 'second')
})

t.test("a handler's own cookie does not push out that of a login", async (t) => {
  const app = await rawApp(t)

  const { session, cookies } = await get(app, '/raw?way=an object with a cookie&user=ann')

  t.same(cookies, [OWN, session])
  t.match((await get(app, '/me', session)).body, '"ann"')
})

t.test("a session's cookie costs no header that the handler gives twice", async (t) => {
  const pairs = [['Link', 'x'], ['Set-Cookie', 'a=1'], ['link', 'y'], ['set-cookie', 'b=2']]
  const forms = { pairs, list: pairs.flat(), object: Object.fromEntries(pairs) }
  const app = await rawApp(t)
  app.get('/twice/:form', async (request, reply) => {
    const session = await request.getSession()
    session.set('key', 'value')
    reply.hijack().raw.writeHead(200, forms[request.params.form]).end()
  })

  for (const form of Object.keys(forms)) {
    const { headers } = await fetch(`${await listen(app)}/twice/${form}`)

    t.equal(headers.get('link'), 'x, y', form)
    t.same(headers.getSetCookie().map((cookie) => cookie.split('=')[0]), ['a', 'b', 'SESSION'], form)
  }
})

t.test('a session that holds nothing is still neither stored nor sent', async (t) => {
  const { store, calls } = spyOn(memoryStore())
  const app = await rawApp(t, store)

  const { cookies } = await get(app, '/raw')

  t.same(cookies, [])
  t.same(calls, [])
})

t.test('what an event stream sets after its first event is stored when it ends', async (t) => {
  const app = await rawApp(t, slowToWrite())

  const { session, body } = await get(app, '/events?before=set')

  t.match(body, 'data: "one"')
  t.equal(await valueIn(app, session, 'before'), 'set')
  t.equal(await valueIn(app, session), 'during')
})

t.test('a session that first holds something after the head is not stored, and the log says why', async (t) => {
  const log = captureLog('error')
  const { store, calls } = spyOn(memoryStore())
  const app = await rawApp(t, store, { logger: log.logger })

  const { cookies } = await get(app, '/events')
  await until(() => log.lines.length > 0)

  t.match(log.lines, [{ err: { code: 'FST_SERVLET_SESSION_CLOSED', message: /has no cookie/ } }])
  t.same(cookies, [])
  t.same(calls, [])
})

t.test('a store that fails after the head has left ends the response', async (t) => {
  const log = captureLog('error')
  const failing = wrapStore(memoryStore(), () => sleep(10).then(() => { throw new Error('down') }))
  const app = await rawApp(t, failing, { logger: log.logger })
  app.get('/endless', async (request, reply) => {
    const session = await request.getSession()
    session.set('key', 1)
    reply.hijack().raw.write('first')
  })

  await t.rejects(get(app, '/endless'))
  t.match(log.lines[0], { msg: /could not be saved/, err: { code: 'FST_SERVLET_UNAVAILABLE' } })
})

t.test('it works over HTTP/2 and under inject()', async (t) => {
  const app = await rawApp(t, memoryStore(), { http2: true })
  const client = connect(await listen(app))
  t.teardown(() => client.destroy())

  const [headers] = await once(client.request({ ':path': '/raw?value=1' }).resume(), 'response')
  const injected = await app.inject('/raw?value=1')

  t.match(headers['set-cookie'], [/^SESSION=/])
  t.match(injected.cookies, [{ name: 'SESSION' }])
})
