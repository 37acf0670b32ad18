import { Readable } from 'node:stream'
import fastifyExpress from '@fastify/express'
import middie from '@fastify/middie'
import t from 'tap'
import servlet from 'fastify-servlet'
import { as, listen, open, secret, server } from '../support/app.mjs'

const SUPPORT = {
  '@fastify/express': [fastifyExpress, {}],
  '@fastify/express at a later hook': [fastifyExpress, { expressHook: 'preHandler' }],
  '@fastify/express with a proxied request': [fastifyExpress, { createProxyHandler: () => ({}) }],
  '@fastify/middie': [middie, {}]
}

async function appWith (t, support, isFirst) {
  const app = server(t)
  const rewrite = { name: 'rewrite', path: '/old', handler: (request, reply) => reply.forward('/echo') }
  const errorPages = { 404: '/WEB-INF/page' }
  const options = { jwt: { secret }, errorPages, filters: [rewrite], acceptFinding: () => true }
  if (isFirst) await app.register(...support)
  await app.register(servlet, options)
  if (!isFirst) await app.register(...support)

  app.use((req, res, next) => {
    res.setHeader('x-middleware', 'ran')
    next()
  })
  app.use('/mounted', (req, res) => res.end('from middleware'))
  app.all('/forward', open, (request, reply) => reply.forward(request.query.to))
  app.get('/include', open, async (request, reply) => `<${await reply.include(request.query.to)}>`)
  app.get('/WEB-INF/page', async ({ dispatch, principal }) => `${dispatch.type} ${principal?.name}`)
  app.get('/stream', () => Readable.from(['a', 'b']))
  app.get('/mounted', () => 'from the route')
  app.get('/admin', { config: { auth: { roles: ['ADMIN'] } } }, () => 'secret')
  app.post('/echo', async ({ body }) => body.text)
  return await listen(app)
}

for (const [name, support] of Object.entries(SUPPORT)) {
  for (const isFirst of [true, false]) {
    const order = isFirst ? 'first' : 'last'
    t.test(`forward, include and error pages work with ${name}, registered ${order}`, async (t) => {
      const origin = await appWith(t, support, isFirst)
      const headers = await as('ann')
      const asJson = { ...headers, 'content-type': 'application/json' }
      const post = { method: 'POST', headers: asJson, body: '{"text":"hi"}' }
      const cases = [
        ['/forward?to=/WEB-INF/page', { headers }, 200, 'FORWARD ann'],
        ['/include?to=/WEB-INF/page', { headers }, 200, '<INCLUDE ann>'],
        ['/unknown', { headers }, 404, 'ERROR ann'],
        ['/forward?to=/stream', { headers }, 200, 'ab'],
        ['/include?to=/stream', { headers }, 200, '<ab>'],
        ['/forward?to=/mounted', { headers }, 200, 'from middleware'],
        ['/forward?to=/admin', { headers }, 403, /FORBIDDEN/],
        ['/forward?to=/echo', post, 200, 'hi'],
        ['/old', post, 200, 'hi']
      ]

      for (const [path, init, status, body] of cases) {
        const response = await fetch(origin + path, init)

        t.equal(response.status, status, path)
        t.match(await response.text(), body, path)
      }
    })
  }
}
