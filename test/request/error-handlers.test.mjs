import { setImmediate as tick } from 'node:timers/promises'
import createError, { FastifyError } from '@fastify/error'
import t from 'tap'
import servlet, { basic, formLogin, secured } from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { as, build, captureLog, html, ok, secret, server, startUpError, users, withPassword } from '../support/app.mjs'

class Problem extends Error {}
class Missing extends Problem { statusCode = 404 }
class MissingOwner extends Missing {}
class Other extends Error {}

const ERRORS = { Problem, Missing, MissingOwner, Other }
const failing = ({ params }) => { throw new ERRORS[params.name]('failed') }
const answering = (type, text) => ({ type, handler: () => text })
const PAGES = { errorPages: { default: '/WEB-INF/error' } }

async function withPages (t, options = {}, serverOptions = {}) {
  const app = await build(t, { ...PAGES, ...options }, serverOptions)
  app.get('/WEB-INF/error', async () => 'the page')
  return app
}

async function answerOf (app, url, headers = html, method = 'GET') {
  const { statusCode, body } = await app.inject({ url, headers, method })
  return `${statusCode} ${body}`
}

t.test("the controller's come first, and within each list the nearest class", async (t) => {
  const exceptionHandlers = [answering(Error, 'any'), answering(MissingOwner, 'owner'), answering(Problem, 'problem')]
  const app = await withPages(t, { exceptionHandlers })
  const mappings = [{ path: '/{name}', handler: failing }]
  app.addController({ path: '/own', exceptionHandlers: answering([TypeError, Problem], 'own'), mappings })
  app.addController({ path: '/bare', mappings })

  t.equal(await answerOf(app, '/own/MissingOwner'), '404 own')
  t.equal(await answerOf(app, '/own/Other'), '500 any')
  t.equal(await answerOf(app, '/bare/MissingOwner'), '404 owner')
  t.equal(await answerOf(app, '/bare/Missing'), '404 problem')
  t.equal(await answerOf(app, '/bare/Problem'), '500 problem')
})

t.test('a class of @fastify/error comes before their common one', async (t) => {
  const Gone = createError('APP_GONE', 'gone', 410)
  const app = await build(t, { exceptionHandlers: [answering(FastifyError, 'common'), answering(Gone, 'gone')] })
  app.get('/', () => { throw new Gone() })

  t.equal(await answerOf(app, '/'), '410 gone')
})

t.test("those of the options serve every route, a filter's error and a mismatch", async (t) => {
  const app = server(t)
  app.register(servlet, {
    exceptionHandlers: [answering(Error, 'handled')],
    servlets: [{ name: 'declared', urlPatterns: '/declared', handler () { throw new Missing() } }],
    controllers: [{ mappings: [{ method: 'POST', path: '/post', schema: { body: { type: 'object' } }, handler: ok }] }],
    filters: [{ name: 'failing', path: '/filtered', handler () { throw new Missing() } }]
  })
  app.get('/beside/:name', failing)
  app.get('/filtered', ok)
  app.register(async (child) => child.get('/child/:name', failing))

  for (const url of ['/declared', '/beside/Missing', '/child/Missing', '/filtered']) {
    t.equal(await answerOf(app, url), '404 handled', url)
  }
  t.equal(await answerOf(app, '/post'), '405 handled')
  t.equal(await answerOf(app, '/post', html, 'POST'), '400 handled')
  t.match(await app.inject({ method: 'HEAD', url: '/beside/Missing' }), { headers: { 'content-length': '7' } })
})

t.test("they leave a route outside the plugin's scope alone", async (t) => {
  const app = server(t)
  app.register(async (scope) => { await scope.register(servlet, { exceptionHandlers: [answering(Error, 'handled')] }) })
  app.get('/outside/:name', failing)

  t.match(await answerOf(app, '/outside/Missing'), /^404 \{/)
})

const WAYS_TO_PASS_ON = {
  throwing: (error) => { throw error },
  rejecting: async (error) => { await tick(); throw error },
  returning: (error) => error,
  sending: (error, reply) => { reply.send(error) },
  'sending later': (error, reply) => { setImmediate(() => reply.send(error)) },
  'sending, and ending without a return': async (error, reply) => { reply.send(error) },
  'sending, and returning the reply': async (error, reply) => reply.send(error)
}

for (const [way, passOn] of Object.entries(WAYS_TO_PASS_ON)) {
  t.test(`an error goes from the nearest handler outwards, by ${way}`, async (t) => {
    const { logger, lines } = captureLog('warn')
    const trail = []
    const stop = (name) => (error, request, reply) => {
      trail.push(name)
      if (request.params.last === name) return tick().then(() => reply.code(418).send({ by: name }))
      return passOn(error, reply.type('text/csv'))
    }
    const controller = {
      errorHandler: stop('controller'),
      exceptionHandlers: [{ type: Problem, handler: stop('class') }],
      mappings: [{ path: '/{last}', errorHandler: stop('mapping'), handler () { throw new Problem() } }]
    }
    const exceptionHandlers = [{ type: Error, handler: stop('options') }]
    const app = await withPages(t, { controllers: [controller], exceptionHandlers }, { logger })
    app.setErrorHandler(stop('server'))
    const order = ['mapping', 'class', 'controller', 'options', 'server']

    for (const [position, last] of order.entries()) {
      trail.length = 0
      const response = await app.inject({ url: `/${last}`, headers: html })

      t.same(trail, order.slice(0, position + 1))
      t.same([response.statusCode, response.body], [418, last === 'server' ? 'the page' : `{"by":"${last}"}`])
    }
    t.same(lines, [])
  })
}

t.test('what none of them answers gets the error page, by its own status', async (t) => {
  const translating = { type: Missing, handler () { throw new Other() } }
  const app = await withPages(t, { exceptionHandlers: [translating] })
  app.addController({ mappings: [{ path: '/{name}', errorHandler: (error) => error, handler: failing }] })

  t.equal(await answerOf(app, '/Problem'), '500 the page')
  t.equal(await answerOf(app, '/Missing'), '500 the page')
})

t.test('an error that takes the place of another starts at its own status', async (t) => {
  const app = await build(t, { exceptionHandlers: [answering(Other, 'other')] })
  const exceptionHandlers = [{ type: Missing, handler () { throw new Other() } }]
  app.addController({ exceptionHandlers, mappings: [{ path: '/{name}', handler: failing }] })

  t.equal(await answerOf(app, '/Missing'), '500 other')
})

t.test("a servlet's errorHandler is kept too, and a plain route's is not", async (t) => {
  const app = await withPages(t, { exceptionHandlers: [answering(Error, 'options')] })
  const handling = {
    handler () { throw new Missing() },
    errorHandler: (_error, _request, reply) => reply.code(404).send('own')
  }
  app.addServlet({ name: 'servlet', urlPatterns: '/servlet', ...handling })
  app.get('/plain', handling)
  app.get('/forwarding', (_request, reply) => reply.forward('/servlet'))

  t.equal(await answerOf(app, '/servlet'), '404 own')
  t.equal(await answerOf(app, '/forwarding'), '404 own')
  t.equal(await answerOf(app, '/plain'), '404 the page')
})

t.test('a handler may redirect, forward, set a status or send nothing', async (t) => {
  const ways = {
    redirect: (reply) => reply.redirect('/elsewhere'),
    forward: (reply) => reply.forward('/view'),
    'broken-forward': (reply) => reply.forward('/broken'),
    status: (reply) => reply.code(200).send('fine'),
    missing: (reply) => reply.callNotFound(),
    nothing: async () => {},
    circular: (reply) => ({ reply })
  }
  const handler = (_error, { params }, reply) => ways[params.way](reply)
  const app = await withPages(t)
  app.get('/view', async () => 'the view')
  app.get('/broken', () => { throw new Other() })
  app.addController({
    exceptionHandlers: [{ type: Missing, handler }],
    mappings: [{ path: '/by/{way}', handler () { throw new Missing() } }]
  })

  t.equal(await answerOf(app, '/by/redirect'), '302 ')
  t.equal(await answerOf(app, '/by/forward'), '404 the view')
  t.match(await answerOf(app, '/by/broken-forward'), / the page$/)
  t.equal(await answerOf(app, '/by/status'), '200 fine')
  t.equal(await answerOf(app, '/by/missing'), '404 the page')
  t.equal(await answerOf(app, '/by/nothing'), '404 ')
  t.equal(await answerOf(app, '/by/circular'), '500 the page')
})

t.test('an answer that fails on its way out is not kept, and a late throw changes nothing', async (t) => {
  const app = await withPages(t)
  const errorHandler = async (_error, { params }, reply) => {
    reply.code(409).send('own')
    if (params.name === 'Other') throw new Error('late')
    return reply
  }
  const onSend = async ({ params }, _reply, payload) => {
    if (params.name === 'Problem' && payload === 'own') throw new Error('on the way out')
  }
  app.addFilter({ name: 'holding', path: '/**', handler: async (_request, _reply, next) => { await next() } })
  app.addController({ errorHandler, mappings: [{ path: '/{name}', onSend, handler: failing }] })

  t.equal(await answerOf(app, '/Other'), '409 own')
  t.notMatch(await answerOf(app, '/Problem'), 'own')
})

t.test('what is thrown and is no Error reaches the handlers as it is', async (t) => {
  class Signal { statusCode = 409 }
  const app = await build(t, { exceptionHandlers: [answering(Signal, 'signal')] })
  app.get('/known', () => Promise.reject(Object.assign(new Signal())))
  app.get('/unknown', () => Promise.reject(Object.assign({ statusCode: 418, message: 'tea' })))

  t.equal(await answerOf(app, '/known'), '500 signal')
  t.equal(await answerOf(app, '/unknown'), '418 {"statusCode":418,"message":"tea"}')
})

t.test('a handler for Error hides no denial, challenge or login redirect', async (t) => {
  const catchAll = { type: Error, handler: (_error, _request, reply) => reply.code(200).send('hidden') }
  const security = { authenticators: [formLogin()] }
  const app = await withPages(t, { session: true, users, security, ambient: true, exceptionHandlers: [catchAll] })
  app.addController({
    exceptionHandlers: [catchAll],
    mappings: [
      { path: '/early', auth: { roles: 'ADMIN' }, handler: ok },
      { path: '/late', auth: 'permitAll', handler: secured({ roles: 'ADMIN' }, ok) }
    ]
  })

  for (const url of ['/early', '/late']) {
    t.equal(await answerOf(app, url), '302 ')
    t.match(await answerOf(app, url, { accept: 'application/json' }), /^401 /)
    t.match(await injectAs(app, { name: 'bob' }, url), { statusCode: 403, body: 'the page' })
  }
})

t.test('nor does it hide the throttle', async (t) => {
  const options = { users, throttle: { perName: 1 }, security: { authenticators: [basic()] } }
  const app = await build(t, { ...options, exceptionHandlers: [answering(Error, 'hidden')] })
  app.get('/', ok)

  await answerOf(app, '/', withPassword('ann', 'wrong'))

  t.match(await answerOf(app, '/', withPassword('ann', 'wrong')), /^429 .*Too many/)
})

t.test('a mapping that produces only JSON never gets an error page', async (t) => {
  const app = await withPages(t, { jwt: { secret }, security: { defaultAuth: 'permitAll' } })
  app.addController({
    produces: ['application/json', 'application/problem+json'],
    mappings: [
      { method: 'GET', path: '/json/{name}', handler: failing },
      { path: '/not-xml/{name}', produces: ['application/json', '!application/xml'], handler: failing },
      { path: '/not-json/{name}', produces: '!application/json', handler: failing },
      { path: '/guarded', auth: 'authenticated', handler: ok },
      { path: '/mixed/{name}', produces: ['application/json', 'text/html'], handler: failing }
    ]
  })
  app.get('/forwarding', (_request, reply) => reply.forward('/json/Missing'))
  app.get('/json/plain', () => { throw new Missing() })
  const browser = { accept: 'text/html,*/*;q=0.8' }

  t.match(await answerOf(app, '/json/Missing', browser), /^404 \{/)
  t.match(await answerOf(app, '/json/Other', {}), /^500 \{/)
  t.match(await answerOf(app, '/guarded', browser), /^401 \{/)
  t.match(await answerOf(app, '/forwarding', browser), /^404 \{/)
  t.match(await answerOf(app, '/json/Other', browser, 'DELETE'), /^405 \{/)
  t.match(await answerOf(app, '/json/Other', html), /^406 \{/)
  t.match(await answerOf(app, '/not-xml/Missing', browser), /^404 \{/)
  t.equal(await answerOf(app, '/not-json/Missing'), '404 the page')
  t.equal(await answerOf(app, '/mixed/Missing', browser), '404 the page')
  t.equal(await answerOf(app, '/json/plain', browser), '404 the page')
})

t.test('a check denies with the error that it returns', async (t) => {
  const results = {
    missing: new Missing('no such row'),
    later: Promise.resolve(new Missing('no such row')),
    stale: Object.assign(new Error('sign in again'), { statusCode: 401 }),
    success: Object.assign(new Error('secret'), { statusCode: 200 }),
    bare: new Error('secret'),
    object: { statusCode: 404 }
  }
  const check = (_authentication, { params }) => results[params.name]
  const app = await build(t, { jwt: { secret }, ambient: true, exceptionHandlers: [answering(Missing, 'missing')] })
  app.addController({
    mappings: [
      { path: '/row/{name}', auth: { anyOf: [{ check }, { roles: 'ADMIN' }] }, handler: ok },
      { path: '/all/{name}', auth: { allOf: [{ check }, 'authenticated'] }, handler: ok },
      { path: '/call/{name}', handler: secured({ check }, ok) },
      { path: '/thrown', auth: { check () { throw results.missing } }, handler: ok }
    ]
  })
  const denials = []
  app.servlet.events.on('denied', ({ status }) => denials.push(status))
  const bob = await as('bob')

  for (const url of ['/row/missing', '/row/later', '/all/missing', '/call/missing', '/call/later']) {
    t.equal(await answerOf(app, url, bob), '404 missing', url)
  }
  t.same(denials, [404, 404, 404, 404, 404])
  for (const url of ['/row/success', '/row/bare', '/row/object', '/thrown']) {
    t.match(await answerOf(app, url, bob), /^403 .*Access is denied/, url)
  }
  const stale = await app.inject({ url: '/row/stale', headers: bob })
  t.match(stale, { statusCode: 401, body: /sign in again/, headers: { 'www-authenticate': /^Bearer/ } })
  t.equal(await answerOf(app, '/row/missing', await as('ann', 'ADMIN')), '200 ok')
  t.match(await answerOf(app, '/row/missing', {}), /^401 /)
})

t.test('a mistaken handler stops start-up', async (t) => {
  const mistakes = [
    [[{ handler: ok }], /'type' must be a class/],
    [[answering('Missing')], /'type' must be a class/],
    [[answering(() => {})], /'type' must be a class/],
    [[{ type: Missing }], /'handler' must be a function/],
    [[{ typ: Missing, handler: ok }], /Did you mean 'type'/],
    [[answering(Missing), answering([Other, Missing])], /^exception handler 2 of .*Missing has a handler already/]
  ]

  for (const [exceptionHandlers, message] of mistakes) {
    const controllers = [{ exceptionHandlers, mappings: [{ handler: ok }] }]

    t.match(await startUpError({ exceptionHandlers }), { message })
    t.match(await startUpError({ controllers }), { message })
  }
  const controllers = [{ errorHandler: 'page', mappings: [{ handler: ok }] }]
  t.match(await startUpError({ controllers }), { message: /'errorHandler' must be a function/ })
})
