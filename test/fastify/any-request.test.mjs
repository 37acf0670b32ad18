import { text } from 'node:stream/consumers'
import formbody from '@fastify/formbody'
import t from 'tap'
import servlet from 'fastify-servlet'
import { as, build, listen, ok, raw, secret, server, status } from '../support/app.mjs'

async function echo (request) {
  const { method, url, body, mapping } = request
  return { method, url, servlet: mapping.name, body, unread: body === undefined ? await text(request.raw) : undefined }
}

const dav = { name: 'dav', urlPatterns: '/dav/*', method: '*', acceptsAnyBody: true, handler: echo }

async function send (app, method, path, type, body) {
  const headers = type === undefined ? {} : { 'content-type': type }
  const response = await fetch(await listen(app) + path, { method, headers, body: body && Buffer.from(body) })
  return { status: response.status, ...await response.json() }
}

t.test("a servlet with method '*' takes WebDAV's methods, under the rules for them", async (t) => {
  const rules = [{ path: '/**', method: 'MKCOL', auth: { roles: ['A'] } }, { path: '/**', auth: 'permitAll' }]
  const app = await build(t, { servlets: dav, jwt: { secret }, security: { rules } })

  t.match(await send(app, 'PROPFIND', '/dav//a?x=1', 'text/xml', '<a/>'), {
    status: 200, method: 'PROPFIND', url: '/dav/a?x=1', unread: '<a/>'
  })
  t.match(await send(app, 'LOCK', '/dav'), { status: 200, method: 'LOCK' })
  t.equal(await status(app, '/dav/a', {}, 'MKCOL'), 401)
  t.equal(await status(app, '/dav/a', await as('ann', 'A'), 'MKCOL'), 200)
  t.equal((await raw(app, '/dav/a', { method: 'TRACE' })).status, 405)
  t.match(await app.servlet.explain({ method: 'PROPFIND', url: '/dav/a' }), { allowed: true, mapping: { name: 'dav' } })
  t.match(await app.servlet.explain({ method: 'MKCOL', url: '/dav/a' }), { allowed: false, status: 401 })
})

t.test('no other route gains those methods, and no name is taken', async (t) => {
  const hosted = { ...dav, name: 'hosted', urlPatterns: '/hosted/*', constraints: { host: 'dav.test' } }
  const app = await build(t, { servlets: [dav, hosted, { name: 'plain', urlPatterns: '/plain', handler: ok }] })
  app.decorate('lock', true)
  app.all('/all', ok)
  app.options('/dav/own', ok)
  app.options('/*', ok)

  for (const url of ['/all', '/dav/own', '/hosted/a', '/plain', '/elsewhere']) {
    t.equal(await status(app, url, {}, 'PROPFIND'), 404, url)
  }
})

t.test("the application's own route for such a method comes first", async (t) => {
  const app = await build(t, { servlets: dav })
  app.addHttpMethod('PROPFIND', { hasBody: true })
  app.route({ method: 'PROPFIND', url: '/dav/own', handler: async () => ({ servlet: 'none' }) })

  t.match(await send(app, 'PROPFIND', '/dav/own'), { servlet: 'none' })
  t.match(await send(app, 'PROPFIND', '/dav/a', 'text/xml', '<a/>'), { servlet: 'dav', unread: '<a/>' })
})

t.test('they reach a servlet that has overflowed its URL, and the target of a forward', async (t) => {
  const servlets = Array.from({ length: 25 }, (_, n) => ({ ...dav, name: `s${n}`, urlPatterns: `*.e${n}` }))
  const front = { ...dav, name: 'front', handler: (request, reply) => reply.forward('/a.e0') }
  const app = await build(t, { servlets: [...servlets, front] })

  t.match(await send(app, 'MOVE', '/a.e24'), { method: 'MOVE', url: '/a.e24', servlet: 's24' })
  t.match(await app.servlet.explain({ method: 'MOVE', url: '/a.e24' }), { allowed: true })
  t.match(await send(app, 'PROPPATCH', '/dav/a', 'text/xml', '<a/>'), { servlet: 's0', unread: '<a/>' })
  t.match(await send(app, 'POST', '/dav/a', 'text/xml', '<b/>'), { servlet: 's0', unread: '<b/>' })
})

t.test('acceptsAnyBody leaves unread what no parser takes, for that servlet alone', async (t) => {
  const app = await build(t, { servlets: [dav, { name: 'strict', urlPatterns: '/strict', handler: echo }] })
  await app.register(formbody)
  app.addContentTypeParser(/\+json$/, { parseAs: 'string' }, async (request, body) => `parsed ${body}`)
  app.post('/plain', ok)

  for (const type of ['application/soap+xml; charset=utf-8', 'multipart/form-data; boundary=x', undefined]) {
    t.match(await send(app, 'PUT', '/dav/a', type, 'bytes'), { status: 200, unread: 'bytes' }, String(type))
  }
  t.match(await send(app, 'POST', '/dav/a', 'application/json', '{"a":1}'), { body: { a: 1 } })
  t.match(await send(app, 'POST', '/dav/a', 'application/x-www-form-urlencoded', 'a=b'), { body: { a: 'b' } })
  t.match(await send(app, 'POST', '/dav/a', 'application/ld+json', '{}'), { body: 'parsed {}' })
  for (const [path, expected] of [['/strict', 415], ['/plain', 415], ['/missing', 404]]) {
    t.match(await send(app, 'POST', path, 'text/xml', '<a/>'), { status: expected }, path)
  }
})

t.test("the application's own parser for every type stays, whenever it was added", async (t) => {
  const addParser = (app) => app.addContentTypeParser('*', { parseAs: 'string' }, async (request, body) => body)
  const early = server(t)
  addParser(early)
  await early.register(servlet, { servlets: dav })
  const late = addParser(await build(t, { servlets: dav }))

  for (const app of [early, late]) t.match(await send(app, 'POST', '/dav/a', 'text/xml', '<a/>'), { body: '<a/>' })
})
