import cors from '@fastify/cors'
import t from 'tap'
import servlet from 'fastify-servlet'
import { build, ok, open, secret, server, startUpError, status } from '../support/app.mjs'

const handler = (request, reply, next) => next()
const rowsOf = (app, options) => JSON.parse(app.servlet.printAccess({ format: 'json', ...options })).routes

async function shop (t, ...filters) {
  const app = await build(t, { jwt: { secret }, filters })
  app.addServlet({ name: 'admin', urlPatterns: '/admin/*', auth: { roles: ['A'] }, handler: ok })
  app.addServlet({ name: 'files', urlPatterns: '/files/*', auth: 'permitAll', handler: ok })
  await app.ready()
  return app
}

t.test('under a filter that decides access, whoever passes the rules is unknown', async (t) => {
  const app = await shop(t, { name: 'gate', urlPatterns: '/admin/*', decidesAccess: true, handler })

  const ofHolder = await app.servlet.explain({ url: '/admin/a', as: { name: 'ann', roles: ['A'] } })
  const ofAnonymous = await app.servlet.explain({ url: '/admin/a' })

  t.match(rowsOf(app), [
    { anonymous: 'no', roles: { A: 'unknown' }, needs: 'role A; the filter gate decides' },
    { anonymous: 'yes', needs: 'permitAll' }
  ])
  t.equal(ofHolder.allowed, null)
  t.match(ofHolder.steps.at(-1), "Verdict: unknown, because the filter 'gate' decides")
  t.has(ofAnonymous, { allowed: false, status: 401 })
})

t.test('one that runs before the rules may sign a caller in, so a refusal is unknown too', async (t) => {
  const app = await shop(t, { name: 'gate', urlPatterns: '/*', before: 'authorization', decidesAccess: true, handler })

  const { allowed } = await app.servlet.explain({ url: '/admin/a' })

  t.equal(rowsOf(app)[0].anonymous, 'unknown')
  t.equal(allowed, null)
})

t.test('one that covers a part of a row makes the row unknown, and says where', async (t) => {
  const app = await shop(t, { name: 'gate', urlPatterns: '/files/own/*', decidesAccess: true, handler })

  t.has(rowsOf(app)[1], { anonymous: 'unknown', needs: 'the filter gate (/files/own/*) decides' })
})

t.test("details name each row's mapping and filters, which are otherwise left out", async (t) => {
  const app = await shop(t,
    { name: 'gzip', urlPatterns: '*.js', exclude: '/admin/*', handler },
    { name: 'log', servletNames: 'admin', handler },
    { name: 'mesh', urlPatterns: '/*', dispatchers: 'FORWARD', handler })

  const [admin, files] = rowsOf(app, { details: true })

  t.same([admin.servedBy, admin.filters], [['admin'], ['log']])
  t.same([files.servedBy, files.filters], [['files'], ['gzip (*.js)']])
  t.notMatch(app.servlet.printAccess(), /gzip|SERVED BY/)
})

t.test('decidesAccess is a boolean', async (t) => {
  const error = await startUpError({ filters: [{ name: 'gate', urlPatterns: '/*', decidesAccess: 'yes', handler }] })

  t.match(error.message, /decidesAccess/)
})

t.test('a preflight that @fastify/cors answers is not said to need sign-in', async (t) => {
  const app = server(t)
  await app.register(cors)
  await app.register(servlet, { jwt: { secret } })
  app.get('/orders', ok).get('/about', open, ok)
  await app.ready()
  const headers = { origin: 'https://shop.test', 'access-control-request-method': 'GET' }

  const explanation = await app.servlet.explain({ method: 'OPTIONS', url: '/orders', headers })

  t.equal(await status(app, '/orders', headers, 'OPTIONS'), 204)
  t.has(explanation, { allowed: null, status: null })
  t.match(rowsOf(app).find(({ methods }) => methods.includes('OPTIONS')), { anonymous: 'yes', needs: '@fastify/cors' })
  t.equal(rowsOf(app).find(({ path }) => path === '/orders').anonymous, 'no')
})

t.test('without that plugin, a route for OPTIONS needs what any route does', async (t) => {
  const app = await build(t, { jwt: { secret } })
  app.options('*', ok)
  await app.ready()

  t.equal(rowsOf(app)[0].anonymous, 'no')
})
