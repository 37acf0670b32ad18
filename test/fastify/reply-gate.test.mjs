import { Readable } from 'node:stream'
import { setImmediate, setTimeout as sleep } from 'node:timers/promises'
import t from 'tap'
import servlet, { memoryStore } from 'fastify-servlet'
import { build, captureLog, deferred, listen, ok, server, until } from '../support/app.mjs'
import { wrapStore } from '../support/sessions.mjs'

const TIMEOUT = 150
const never = () => new Promise(() => {})
const everywhere = (handler) => ({ name: 'f', urlPatterns: '/*', handler })
const awaiting = everywhere(async (request, reply, next) => { await next() })
const silentStream = () => new Readable({ read () {} })

function stalledStream () {
  const stream = silentStream()
  stream.push('first')
  return stream
}

async function stallSuccesses (request, reply) {
  if (reply.statusCode === 200) await never()
}

/** The status, or 'aborted' for a response that breaks off. */
async function outcomeAt (app, path) {
  try {
    const response = await fetch(await listen(app) + path)
    await response.text()
    return response.status
  } catch {
    return 'aborted'
  }
}

function slowSessions () {
  const store = wrapStore(memoryStore(), (call) => setImmediate().then(call))
  return { session: { store }, security: { defaultAuth: 'permitAll' } }
}

async function writeToSession (request) {
  const session = await request.getSession()
  session.set('seen', true)
}

const WAYS_TO_HOLD = {
  'an awaiting filter': { options: { filters: [awaiting] } },
  'a session write': { options: slowSessions(), preHandler: writeToSession },
  postHandle: { options: { interceptors: [{ name: 'i', postHandle: () => setImmediate() }] } }
}

for (const [way, { options, preHandler }] of Object.entries(WAYS_TO_HOLD)) {
  t.test(`handlerTimeout ends a response that stalls after ${way} has held it`, async (t) => {
    const app = await build(t, options, { handlerTimeout: TIMEOUT })
    app.get('/stalled', { preHandler }, (request, reply) => { reply.send(stalledStream()) })
    app.get('/silent', { preHandler }, (request, reply) => { reply.send(silentStream()) })
    app.get('/hook', { preHandler, onSend: stallSuccesses }, ok)
    app.get('/handler', { preHandler }, never)
    await listen(app)

    const outcomes = await Promise.all(['/stalled', '/silent', '/hook', '/handler'].map((path) => outcomeAt(app, path)))

    t.same(outcomes, ['aborted', 503, 503, 503])
  })
}

t.test('handlerTimeout ends a hold, aborts the signal, and lets outer filters see its answer', async (t) => {
  const carryOn = deferred()
  const log = captureLog('error')
  let signal
  const outer = everywhere(async (request, reply, next) => {
    await next()
    reply.header('x-saw', reply.statusCode)
  })
  const stalling = everywhere(async (request, reply, next) => {
    signal = request.signal
    await next()
    await carryOn.promise
    throw new Error('too late')
  })
  const app = await build(t, { filters: [outer, { ...stalling, name: 'stalling' }] }, { logger: log.logger })
  app.get('/', { handlerTimeout: TIMEOUT }, ok)

  const response = await fetch(await listen(app))
  carryOn.resolve()

  t.match(await response.json(), { statusCode: 503, code: 'FST_ERR_HANDLER_TIMEOUT' })
  t.equal(response.headers.get('x-saw'), '503')
  t.equal(signal.reason.code, 'FST_ERR_HANDLER_TIMEOUT')
  t.ok(await until(() => log.text().includes('too late')), 'what the filter throws afterwards is logged')
})

t.test('what was holding a response cannot send it while the answer to a timeout is on its way', async (t) => {
  for (const holder of ['store', 'postHandle', 'error page']) {
    const timedOut = deferred()
    const stallIf = async (which) => { if (holder === which) await timedOut.promise }
    const store = wrapStore(memoryStore(), (call) => stallIf('store').then(call))
    const app = await build(t, {
      session: { store },
      security: { defaultAuth: 'permitAll' },
      errorPages: { 418: '/page' },
      interceptors: [{ name: 'i', path: '/', postHandle: () => stallIf('postHandle') }]
    })
    async function onSend (request, reply, payload) {
      if (!String(payload).includes('TIMEOUT')) return
      timedOut.resolve()
      await sleep(20)
    }
    app.get('/page', () => stallIf('error page').then(() => 'stale'))
    app.get('/', { handlerTimeout: TIMEOUT, preHandler: writeToSession, onSend }, async () => {
      if (holder === 'error page') throw Object.assign(new Error('tea'), { statusCode: 418 })
      return 'stale'
    })

    const response = await fetch(await listen(app))

    t.match(await response.json(), { code: 'FST_ERR_HANDLER_TIMEOUT' }, holder)
  }
})

t.test("an answer from a listener of the timeout's signal stands, though it is held", async (t) => {
  const app = await build(t, { filters: [awaiting] }, { handlerTimeout: TIMEOUT })
  app.get('/', (request, reply) => {
    request.signal.addEventListener('abort', () => reply.code(504).send('gave up'))
  })

  const response = await fetch(await listen(app))

  t.equal(response.status, 504)
  t.equal(await response.text(), 'gave up')
})

t.test("an answer from a listener of the timeout's signal takes the place of one that is held", async (t) => {
  const stalling = everywhere((request, reply, next) => next().then(never))
  const app = await build(t, { filters: [stalling] })
  app.get('/', { handlerTimeout: TIMEOUT }, async (request, reply) => {
    request.signal.addEventListener('abort', () => reply.code(504).send('gave up'))
    return 'stale'
  })

  t.equal(await outcomeAt(app, '/'), 504)
})

t.test('a store that answers after the timeout leaves the error page for that alone', async (t) => {
  for (const storeFails of [false, true]) {
    const timedOut = deferred()
    const store = wrapStore(memoryStore(), async (call) => {
      await timedOut.promise
      if (storeFails) throw new Error('down')
      return call()
    })
    const security = { defaultAuth: 'permitAll' }
    const app = await build(t, { session: { store }, security, errorPages: { 503: '/page' } })
    app.get('/page', async () => {
      timedOut.resolve()
      return await sleep(20, 'the page for the timeout')
    })
    app.get('/', { handlerTimeout: TIMEOUT, preHandler: writeToSession }, async () => 'stale')

    const response = await fetch(await listen(app))

    t.equal(response.status, 503)
    t.equal(await response.text(), 'the page for the timeout')
  }
})

t.test("a timeout's answer survives an onError hook that waits ahead of ours", async (t) => {
  const app = server(t, { handlerTimeout: TIMEOUT })
  app.addHook('onError', () => sleep(5))
  await app.register(servlet, { filters: [awaiting] })
  app.get('/', { onSend: stallSuccesses }, ok)

  t.equal(await outcomeAt(app, '/'), 503)
})

t.test('after a forward it is the timeout of the target that counts, while the target is at work', async (t) => {
  const app = await build(t)
  async function * slowly () {
    yield 'first'
    await sleep(2 * TIMEOUT)
    yield 'last'
  }
  const forward = (request, reply) => reply.forward(`/${request.params.to}`)
  app.get('/go/:to', { handlerTimeout: TIMEOUT }, forward)
  app.get('/stall/:to', { handlerTimeout: TIMEOUT, onSend: stallSuccesses }, forward)
  app.get('/slow', () => sleep(2 * TIMEOUT, 'ok'))
  app.get('/stream', () => Readable.from(slowly()))
  app.get('/never', { handlerTimeout: 2 * TIMEOUT }, never)
  app.get('/quick', ok)
  await listen(app)

  const paths = ['/go/slow', '/go/stream', '/go/never', '/stall/quick']
  const outcomes = await Promise.all(paths.map((path) => outcomeAt(app, path)))

  t.same(outcomes, [200, 200, 503, 503])
})

t.test("no timer but the timeout's finds a held reply unsent, so no handler runs after a hook's answer", async (t) => {
  let calls = 0
  const slow = everywhere(async (request, reply, next) => {
    await next()
    await sleep(40)
  })
  const app = await build(t, { filters: [slow] }, { handlerTimeout: 60_000 })
  function preHandler (request, reply, done) {
    reply.code(403).send('no')
    setTimeout(done, 5)
  }
  app.get('/', { preHandler }, async () => ++calls)

  const response = await app.inject('/')

  t.equal(response.statusCode, 403)
  t.equal(calls, 0)
})

t.test('a reply that was held stays sent through later hooks', async (t) => {
  let calls = 0
  const inLaterHook = deferred()
  const app = await build(t, { filters: [awaiting] })
  async function preHandler (request, reply) {
    reply.code(403).send('no')
    await inLaterHook.promise
  }
  async function onSend () {
    inLaterHook.resolve()
    await sleep(10)
  }
  app.get('/', { preHandler, onSend }, async () => ++calls)

  const response = await app.inject('/')

  t.equal(response.statusCode, 403)
  t.equal(calls, 0)
})

t.test("a second send() gets Fastify's own warning, and changes nothing", async (t) => {
  const passing = everywhere((request, reply, next) => next())
  for (const filter of [passing, awaiting]) {
    for (const second of ['second', undefined, new Error('second')]) {
      const log = captureLog('warn')
      const app = await build(t, { filters: [filter] }, { logger: log.logger })
      app.get('/', (request, reply) => { reply.send('first').send(second) })

      const response = await app.inject('/')

      t.equal(response.body, 'first')
      t.same(log.lines.map(({ err }) => err?.code), ['FST_ERR_REP_ALREADY_SENT'])
    }
  }
})

t.test('an async handler that sends a stream without returning the reply is not cut short', async (t) => {
  const log = captureLog('warn')
  const passing = everywhere((request, reply, next) => next())
  const app = await build(t, { filters: [passing] }, { logger: log.logger })
  app.get('/', async (request, reply) => {
    await setImmediate()
    reply.send(Readable.from(slowText()))
  })

  const response = await app.inject('/')

  t.equal(response.body, 'late')
  t.same(log.lines, [])
})

t.test('nor is an async error handler that does so', async (t) => {
  const passing = everywhere((request, reply, next) => next())
  for (const filter of [passing, awaiting]) {
    const app = await build(t, { filters: [filter] })
    let passes = 0
    app.addHook('onSend', () => sleep(2).then(() => { passes++ }))
    app.setErrorHandler(async (_error, request, reply) => { reply.code(400).send(Readable.from(slowText())) })
    app.get('/thrown', () => Promise.reject(new Error('bad')))
    app.get('/sent', { preHandler: () => setImmediate() }, async (request, reply) => { reply.send(new Error('bad')) })

    for (const path of ['/thrown', '/sent']) t.match(await app.inject(path), { statusCode: 400, body: 'late' }, path)
    t.equal(passes, 2)
  }
})

t.test("an error handler's answer that fails at once leaves the next one free to send nothing", async (t) => {
  const app = await build(t, { filters: [awaiting] })
  app.setErrorHandler((_error, request, reply) => { reply.code(502).send() })
  app.register(async (scope) => {
    scope.setErrorHandler((_error, request, reply) => { reply.send({ toJSON () { throw new Error('worse') } }) })
    scope.get('/', () => Promise.reject(new Error('bad')))
  })

  t.equal(await outcomeAt(app, '/'), 502)
})

t.test('an error handler that waits may send nothing, however the answer before it failed', async (t) => {
  const app = await build(t, { filters: [everywhere((request, reply, next) => next())] })
  app.setErrorHandler((_error, request, reply) => { setTimeout(() => reply.code(502).send(), 2) })
  app.get('/unwritable', (request, reply) => { reply.send({ toJSON () { throw new Error('bad') } }) })
  const errorHandler = (error, request, reply) => { reply.send(error) }
  app.get('/passed-on', { errorHandler }, () => Promise.reject(new Error('bad')))

  for (const path of ['/unwritable', '/passed-on']) t.equal(await outcomeAt(app, path), 502, path)
})

t.test("a reply that was held is still answered when a later hook fails its error handler's answer too", async (t) => {
  const app = await build(t, { filters: [awaiting] })
  app.setErrorHandler((_error, request, reply) => { reply.code(502).send('last') })
  async function onSend (request, reply, payload) {
    if (payload !== 'last') throw new Error('bad')
  }
  app.get('/', { onSend, errorHandler: (_error, request, reply) => { reply.send('second') } }, ok)

  t.equal(await outcomeAt(app, '/'), 502)
})

t.test("an async error handler that ends after its answer's hold does not cut that short", async (t) => {
  const app = await build(t, { filters: [awaiting] })
  const stream = silentStream()
  app.setErrorHandler(async (_error, request, reply) => {
    reply.code(400).send(stream)
    await until(() => stream.readableFlowing)
    setTimeout(() => stream.push('late') && stream.push(null), 2)
  })
  app.get('/', () => Promise.reject(new Error('bad')))

  t.match(await app.inject('/'), { statusCode: 400, body: 'late' })
})

t.test('the first of two answers stands, though both got past an earlier hook', async (t) => {
  for (const [first, body] of [['denied', /^denied$/], [new Error('denied'), /"message":"denied"/]]) {
    const log = captureLog('warn')
    const app = server(t, { logger: log.logger })
    app.addHook('onSend', () => sleep(2))
    await app.register(servlet, { filters: [everywhere((request, reply, next) => next().then(() => sleep(20)))] })
    app.get('/', async (request, reply) => {
      reply.code(403).send(first)
      return 'the data'
    })

    t.match(await app.inject('/'), { statusCode: 403, body })
    t.match(log.lines, [{ msg: /has its answer already/ }])
  }
})

async function * slowText () {
  yield await sleep(5, 'late')
}

t.test('a redirect by a late challenge is no second send()', async (t) => {
  const log = captureLog('warn')
  const away = { name: 'away', authenticate: () => null, challenge: (request, reply) => reply.redirect('/in', 302) }
  const security = { defaultAuth: 'permitAll', authenticators: [away] }
  const app = await build(t, { security, audit: 'off' }, { logger: log.logger })
  app.get('/', async (request) => request.requirePrincipal())

  const response = await app.inject('/')

  t.match(response, { statusCode: 302, headers: { location: '/in' }, body: /^$/ })
  t.same(log.lines, [])
})
