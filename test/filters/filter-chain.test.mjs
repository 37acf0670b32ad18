import { AsyncLocalStorage } from 'node:async_hooks'
import { Readable } from 'node:stream'
import { setImmediate, setTimeout } from 'node:timers/promises'
import t from 'tap'
import { as, build, deferred, listen, ok, open, secret, startUpError, status } from '../support/app.mjs'

const everywhere = (name, handler, more) => ({ name, urlPatterns: '/*', handler, ...more })

async function awaitNext (request, reply, next) {
  await next()
}

async function holdResponse (request, reply, next) {
  await next()
  await setTimeout(10)
}

/** Makes filters that note their names in `seen`. `take()` gives the names and starts afresh. */
function recorder () {
  const seen = []
  const filter = (name, more) => ({
    name,
    handler (request, reply, next) {
      seen.push(name)
      return next()
    },
    ...more
  })
  return { seen, filter, take: () => seen.splice(0) }
}

t.test('filters matched by URL run first, then those matched by name, each once', async (t) => {
  const { filter, take } = recorder()
  const twice = filter('twice', { urlPatterns: ['/a/*', '*.do'] })
  const app = await build(t, {
    servlets: [{ name: 's', urlPatterns: '/a/*', handler: ok }],
    filters: [
      filter('named', { servletNames: 's' }),
      twice,
      filter('spring', { path: '/**', exclude: '/a/{skip}.txt' }),
      filter('root', { urlPatterns: '/' }),
      { ...twice, urlPatterns: undefined, servletNames: '*' },
      filter('forward', { urlPatterns: '*', dispatchers: 'FORWARD' })
    ]
  })
  app.get('/plain.do', ok)
  const cases = {
    '/a/x.do': ['twice', 'spring', 'named'],
    '/a/x.txt': ['twice', 'named'],
    '/plain.do': ['twice', 'spring'],
    '/': ['spring', 'root']
  }

  for (const [url, expected] of Object.entries(cases)) {
    await app.inject(url)
    t.same(take(), expected, url)
  }
})

t.test('before puts a filter ahead of authentication or authorization', async (t) => {
  const seen = []
  const filter = (name, before) => everywhere(name, (request, reply, next) => {
    seen.push(`${name}:${request.principal?.name}`)
    return next()
  }, { before })
  const filters = [filter('late'), filter('middle', 'authorization'), filter('early', 'authentication')]
  const app = await build(t, { jwt: { secret }, filters })
  app.get('/', { config: { auth: { roles: ['A'] } } }, ok)

  await status(app, '/', await as('ann', 'A'))
  t.same(seen.splice(0), ['early:undefined', 'middle:ann', 'late:ann'])

  await status(app, '/', await as('bob'))
  t.same(seen, ['early:undefined', 'middle:bob'])
})

t.test('a filter that answers stops everything after it, however it is written', async (t) => {
  const styles = {
    returned: (request, reply) => reply.code(418).send({}),
    forgotten: async (request, reply) => { reply.code(418).send({}) },
    stream: async (request, reply) => { reply.code(418).send(Readable.from(['a'])) },
    'then next': (request, reply, next) => {
      reply.code(418).send({})
      return next()
    },
    thrown: async () => { throw Object.assign(new Error('no'), { statusCode: 418 }) },
    later: (request, reply) => {
      setTimeout(5).then(() => reply.code(418).send())
      return reply
    }
  }
  for (const [name, handler] of Object.entries(styles)) {
    const { seen, filter } = recorder()
    const app = await build(t, { filters: [everywhere(name, handler), filter('after', { urlPatterns: '/*' })] })
    app.addHook('preSerialization', () => setTimeout(5))
    app.addHook('onSend', () => setTimeout(5))
    app.get('/', async () => seen.push('handler'))

    const statusCode = await status(app, '/')

    t.same([statusCode, seen], [418, []], name)
  }
})

t.test('after next() filters unwind in reverse, and can set headers and cookies on any response', async (t) => {
  const wrap = (name) => everywhere(name, async (request, reply, next) => {
    await next()
    await setImmediate()
    const trail = reply.getHeader('x-trail') ?? reply.statusCode
    reply.header('x-trail', `${trail} ${name}`)
    reply.setCookie(name, '1')
    return reply
  })
  const filters = [wrap('outer'), wrap('inner')]
  const app = await build(t, { session: true, security: { defaultAuth: 'permitAll' }, filters })
  app.get('/json', async () => ({ a: 1 }))
  app.get('/sync', () => 'ok')
  app.get('/stream', async (request, reply) => reply.send(Readable.from(['a', 'b'])))
  app.get('/unreturned', async (request, reply) => { reply.send(Readable.from(['a', 'b'])) })
  app.get('/redirect', (request, reply) => reply.redirect('/x'))
  app.get('/error', () => { throw new Error('broken') })
  const origin = await listen(app)
  const cases = [
    ['/json', 200, '{"a":1}'],
    ['/sync', 200, 'ok'],
    ['/stream', 200, 'ab'],
    ['/unreturned', 200, 'ab'],
    ['/redirect', 302, ''],
    ['/error', 500, 'broken'],
    ['/missing', 404, 'not found']
  ]

  for (const [url, code, body] of cases) {
    const response = await fetch(origin + url, { redirect: 'manual' })
    const trail = response.headers.get('x-trail')
    const cookies = response.headers.getSetCookie()

    t.same([trail, cookies.length], [`${code} inner outer`, 2], url)
    t.match(await response.text(), body)
  }
})

t.test('a filter that misuses next() is a 500 with its name', async (t) => {
  function callTwice (request, reply, next) {
    next()
    next()
  }
  async function awaitTwice (request, reply, next) {
    await next()
    await next().catch(() => {})
  }
  function reportStatus (request, reply, next) {
    return next().then(() => { reply.header('x-saw', reply.statusCode) })
  }
  const misuses = [
    { name: 'silent', handler: () => {}, code: 'STALLED', expectedCalls: 0 },
    { name: 'silent later', handler: () => setTimeout(2), code: 'STALLED', expectedCalls: 0 },
    { name: 'twice', handler: callTwice, code: 'NEXT_TWICE', expectedCalls: 1 },
    { name: 'twice, awaited', handler: awaitTwice, code: 'NEXT_TWICE', expectedCalls: 1 }
  ]
  for (const { name, handler, code, expectedCalls } of misuses) {
    let calls = 0
    const app = await build(t, { filters: [everywhere('outer', reportStatus), everywhere(name, handler)] })
    app.get('/', () => `secret ${++calls}`)

    const response = await app.inject('/')

    t.match(response.json(), { statusCode: 500, code: `FST_SERVLET_FILTER_${code}`, message: `'${name}'` })
    t.same([calls, response.headers['x-saw']], [expectedCalls, 500])
  }
})

t.test('a next() that comes after the filter has ended runs nothing', async (t) => {
  let late
  let calls = 0
  const app = await build(t, { filters: [everywhere('late', (request, reply, next) => { late = next })] })
  app.get('/', () => String(++calls))
  t.equal(await status(app, '/'), 500)

  await late()

  t.equal(calls, 0)
})

t.test('a filter that throws on the way out replaces the response', async (t) => {
  const failing = everywhere('f', async (request, reply, next) => {
    await next()
    throw new Error('late')
  })
  const app = await build(t, { filters: [failing] })
  app.get('/', (request, reply) => reply.redirect('/elsewhere'))

  const response = await app.inject('/')

  t.match(response, { statusCode: 500, headers: { location: undefined }, body: /late/ })
})

t.test('a filter that passes on and returns the reply does not wait for itself', async (t) => {
  const passing = everywhere('f', async (request, reply, next) => {
    next()
    return reply
  })
  const app = await build(t, { filters: [passing] })
  app.get('/', () => setTimeout(5, 'ok'))

  const response = await app.inject('/')

  t.equal(response.body, 'ok')
})

t.test("holding a response back does not let the handler run after a hook's answer", async (t) => {
  let calls = 0
  const preHandler = async (request, reply) => { reply.code(403).send('no') }
  const app = await build(t, { filters: [everywhere('slow', holdResponse)] })
  app.get('/', { preHandler }, async () => ++calls)

  const statusCode = await status(app, '/')

  t.same([statusCode, calls], [403, 0])
})

t.test("the handler does not run after a hook's error, whenever that hook returns the reply", async (t) => {
  async function preHandler (request, reply) {
    reply.code(403).send(new Error('no'))
    for (let turn = 0; turn < request.query.turns; turn++) await null
    return reply
  }
  const reached = []
  const app = await build(t, { filters: [everywhere('f', awaitNext)] })
  app.addHook('onSend', () => setTimeout(2))
  app.get('/', { preHandler }, async (request) => reached.push(request.query.turns))

  for (let turns = 0; turns < 7; turns++) await app.inject(`/?turns=${turns}`)

  t.same(reached, [])
})

t.test('a response that cannot be written is a 500, and no crash', async (t) => {
  async function passOnLater (request, reply, next) {
    await setImmediate()
    return next()
  }
  const setUps = [
    { filters: [everywhere('out', awaitNext)] },
    { filters: [everywhere('in', passOnLater)] },
    { interceptors: [{ name: 'pre', preHandle () {} }] },
    { interceptors: [{ name: 'post', postHandle () {} }] },
    { errorPages: { default: '/page' } },
    { security: { authenticators: [{ name: 'slow', authenticate: async () => ({ name: 'ann' }) }] } }
  ]
  for (const options of setUps) {
    const app = await build(t, options)
    app.get('/header', (request, reply) => {
      reply.header('x-name', '€')
      return 'ok'
    })
    app.get('/type', (request, reply) => {
      reply.type('text/csv')
      return {}
    })
    app.get('/page', ok)
    const origin = await listen(app)

    for (const url of ['/header', '/type']) {
      const response = await fetch(origin + url)
      t.equal(response.status, 500, `${Object.keys(options)} ${url}`)
    }
  }
})

t.test("a handler's await of its reply lasts until the response is written", async (t) => {
  const written = deferred()
  const app = await build(t, { filters: [everywhere('slow', holdResponse)] })
  app.get('/', async (request, reply) => {
    await reply.send(Readable.from(['a']))
    written.resolve(reply.raw.writableEnded)
  })

  await app.inject('/')

  t.equal(await written.promise, true)
})

t.test('a stream that fails while a filter holds it becomes an error response', async (t) => {
  const failedStream = () => new Readable({ read () {} }).destroy(new Error('no such file'))
  const app = await build(t, { filters: [everywhere('slow', holdResponse)] })
  app.get('/', (request, reply) => reply.send(failedStream()))

  const response = await app.inject('/')

  t.match(response, { statusCode: 500, body: /no such file/ })
})

t.test('a waiting filter resumes when the reply is hijacked or the client leaves', async (t) => {
  let resumed
  const entered = deferred()
  const waiting = everywhere('f', async (request, reply, next) => {
    await next()
    resumed.resolve(request.url)
  })
  const app = await build(t, { filters: [waiting] })
  app.get('/hijack', (request, reply) => { reply.hijack().raw.end('raw') })
  app.get('/never', () => new Promise(() => entered.resolve()))
  const origin = await listen(app)

  resumed = deferred()
  await fetch(`${origin}/hijack`)
  t.equal(await resumed.promise, '/hijack')

  resumed = deferred()
  const controller = new AbortController()
  fetch(`${origin}/never`, controller).catch(() => {})
  await entered.promise
  controller.abort()
  t.equal(await resumed.promise, '/never')
})

t.test("a filter's AsyncLocalStorage and initParams work", async (t) => {
  const storage = new AsyncLocalStorage()
  const enterTenant = (request, reply, next, { initParams }) => storage.run(initParams.tenant, next)
  const app = await build(t, { filters: [everywhere('f', enterTenant, { initParams: { tenant: 'acme' } })] })
  app.get('/', open, async () => storage.getStore())

  const response = await app.inject('/')

  t.equal(response.body, 'acme')
})

t.test('a mistaken filter stops start-up', async (t) => {
  const servlets = [{ name: 'reports', urlPatterns: '/r', handler: ok }]
  const cases = [
    [{ servletNames: 'report' }, "Did you mean 'reports'"],
    [{}, "has no 'urlPatterns'"],
    [{ path: '/a', urlPatterns: '/a' }, 'both'],
    [{ path: '/a', before: 'auth' }, "'before'"],
    [{ path: '/a', dispatchers: 'forward' }, "Did you mean 'FORWARD'"],
    [{ urlPatterns: '/a/**' }, "Write '/a/*'"]
  ]

  for (const [more, message] of cases) {
    const error = await startUpError({ servlets, filters: [{ name: 'f', handler: ok, ...more }] })
    t.match(error, { message })
  }
})

t.test("a filter on '/*' still heeds its exclusions and dispatchers", async (t) => {
  const { filter, take } = recorder()
  async function seenAt (more, url) {
    const app = await build(t, { filters: [filter('all', { urlPatterns: '/*', ...more })] })
    app.get('/a', ok)
    app.get('/b', (request, reply) => reply.forward('/a'))
    await app.inject(url)
    return take()
  }

  t.same(await seenAt({ exclude: '/a' }, '/a'), [])
  t.same(await seenAt({}, '/b'), ['all'])
  t.same(await seenAt({ dispatchers: 'FORWARD' }, '/a'), [])
  t.same(await seenAt({ dispatchers: ['REQUEST', 'FORWARD'] }, '/b'), ['all', 'all'])
})
