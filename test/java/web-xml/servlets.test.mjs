import { text } from 'node:stream/consumers'
import t from 'tap'
import servlet from 'fastify-servlet'
import { build, listen, server, status } from '../../support/app.mjs'
import { constraintOn, load, servletOn, tag } from '../../support/web-xml.mjs'

const echo = async ({ method, raw }) => `${method} ${await text(raw)}`

t.test("a servlet gets WebDAV's methods, and a body of any type unread", async (t) => {
  const app = await build(t, await load(servletOn('dav', '/dav/*'), { servlets: { dav: echo } }))
  const url = `${await listen(app)}/dav/a`
  const requests = [['PROPFIND', 'application/xml'], ['POST', 'application/soap+xml'], ['PUT', 'image/svg+xml']]

  for (const [method, type] of requests) {
    const response = await fetch(url, { method, headers: { 'content-type': type }, body: '<a/>' })

    t.equal(await response.text(), `${method} <a/>`)
  }
})

t.test("without Fastify's own parsers, a servlet gets JSON unread too", async (t) => {
  const app = server(t)
  app.removeAllContentTypeParsers()
  await app.register(servlet, await load(servletOn('api', '/api'), { servlets: { api: echo } }))

  const headers = { 'content-type': 'application/json' }
  const response = await app.inject({ method: 'POST', url: '/api', headers, body: '{ bad' })

  t.equal(response.body, 'POST { bad')
})

t.test("constraints hold for WebDAV's methods", async (t) => {
  const parts = [servletOn('dav', '/dav/*'), constraintOn(['/dav/*'], { roles: [], omitted: ['PROPFIND'] })]
  const app = await build(t, await load(parts, { servlets: { dav: echo } }))

  t.equal(await status(app, '/dav/a', {}, 'PROPFIND'), 200)
  t.equal(await status(app, '/dav/a', {}, 'MKCOL'), 403)
})

t.test('a servlet that is given a method and a schema for its body keeps to them', async (t) => {
  const api = { method: 'POST', schema: { body: { type: 'object' } }, handler: echo }
  const app = await build(t, await load(servletOn('api', '/api'), { servlets: { api } }))

  const withXml = await app.inject({ method: 'POST', url: '/api', headers: { 'content-type': 'text/xml' }, body: 'a' })

  t.equal(withXml.statusCode, 415)
  t.equal(await status(app, '/api'), 405)
})

t.test('of two context-params with one name, the last counts', async (t) => {
  const param = (value) => tag('context-param', tag('param-name', 'mode'), tag('param-value', value))

  const { contextParams } = await load([param('first'), param('last')])

  t.same(contextParams, { mode: 'last' })
})
