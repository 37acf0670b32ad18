import { setTimeout } from 'node:timers/promises'
import multipart from '@fastify/multipart'
import t from 'tap'
import { currentAuthentication, currentRequest, currentUser, formLogin, runAs, secured, Secured } from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { as, build, html, listen, ok, open, secret, users } from '../support/app.mjs'

const name = () => currentAuthentication()?.name ?? null

t.test('without the option they throw an error that names it', async (t) => {
  const accessors = [currentAuthentication, currentUser, currentRequest, secured('authenticated', ok.bind().toString)]
  for (const accessor of accessors) t.throws(accessor, /ambient: true/)

  await build(t, { ambient: true })
  const plain = await build(t)
  plain.get('/', name)
  const response = await plain.inject('/')
  t.match(response.json(), { statusCode: 500, message: 'ambient: true' }, 'even beside a context that has it')

  t.equal(currentAuthentication(), null)
  t.equal(await currentUser(), null)
  t.equal(currentRequest(), null)
})

t.test('the user is there after timers, parsing and forwards, and never leaks between requests', async (t) => {
  const app = await build(t, { ambient: true, jwt: { secret }, users, security: { defaultAuth: 'permitAll' } })
  await app.register(multipart, { attachFieldsToBody: true })
  // A timer made outside any request, as a pool's callback is, loses the context.
  const queue = []
  const pump = setInterval(() => queue.splice(0).forEach((done) => done()), 1)
  t.teardown(() => clearInterval(pump))
  app.addHook('preValidation', (request, reply, done) => { queue.push(done) })
  app.post('/from', (request, reply) => reply.forward('/to'))
  app.post('/to', async (request) => {
    await setTimeout(Number(request.query.n) % 5)
    return [name(), (await currentUser())?.name ?? null, currentRequest() === request]
  })
  const origin = await listen(app)
  const form = new FormData()
  form.set('file', new Blob(['x'.repeat(100_000)]))
  async function seenBy (caller, n) {
    const path = n % 2 ? '/to' : '/from'
    const headers = caller ? await as(caller) : {}
    const body = n % 4 < 2 ? form : 'text'
    const response = await fetch(`${origin}${path}?n=${n}`, { method: 'POST', headers, body })
    return response.json()
  }

  for (let round = 0; round < 3; round++) {
    const callers = Array.from({ length: 18 }, (_, n) => ['ann', 'bob', null][(n + round) % 3])
    const seen = await Promise.all(callers.map(seenBy))
    t.same(seen, callers.map((caller) => [caller, caller, true]))
  }
})

t.test('it follows a login and a logout in mid-request, and runAs leaves the request alone', async (t) => {
  const app = await build(t, { ambient: true, session: true })
  app.get('/', open, async (request) => {
    const atFirst = name()
    const afterLogin = await request.login({ name: 'ann' }).then(name)
    const inJob = await runAs({ name: 'job' }, () => setTimeout(1).then(name))
    const afterJob = name()
    const afterLogout = await request.logout().then(name)
    return [atFirst, afterLogin, inJob, afterJob, afterLogout]
  })

  const response = await app.inject('/')

  t.same(response.json(), [null, 'ann', 'job', 'ann', null])
})

t.test('secured guards a function, with a check that sees the arguments', async (t) => {
  const isOwner = ({ name }, request, [owner]) => name === owner
  const read = secured({ roles: ['USER'], check: isOwner }, function (owner) {
    return `${this.kind} of ${owner}`
  })
  const asyncRead = secured({ check: async () => false }, ok)
  const bob = { name: 'bob', roles: ['USER'], password: 'x' }

  t.equal(runAs(bob, () => read.call({ kind: 'notes' }, 'bob')), 'notes of bob')
  t.throws(() => runAs(bob, () => read('ann')), { statusCode: 403 })
  t.throws(() => runAs(null, () => read('bob')), { statusCode: 401 })
  await t.rejects(runAs(bob, asyncRead), { statusCode: 403 })
  await t.rejects(runAs(null, asyncRead), { statusCode: 401 })
  t.same(await runAs(bob, currentUser), { name: 'bob', roles: ['USER'] })
  t.throws(() => secured({ role: 'USER' }, ok), /Did you mean 'roles'/)

  const decorated = Secured('denyAll')(() => 'ran', { kind: 'method' })
  t.throws(() => runAs(bob, decorated), { statusCode: 403 })
  t.throws(() => Secured('denyAll')({}, 'method', {}), /experimentalDecorators/)
})

t.test('a denial from inside a route is answered like any other', async (t) => {
  const app = await build(t, {
    ambient: true,
    jwt: { secret },
    session: true,
    users,
    roleHierarchy: { ADMIN: 'USER' },
    security: { defaultAuth: 'permitAll', authenticators: [formLogin()] }
  })
  const service = secured({ roles: ['USER'] }, ok)
  app.get('/service', () => service())
  app.get('/principal', async (request) => request.requirePrincipal())

  const callers = [null, { name: 'x' }, { name: 'x', roles: ['ADMIN'] }]
  const responses = await Promise.all(callers.map((user) => injectAs(app, user, '/service')))
  t.same(responses.map(({ statusCode }) => statusCode), [401, 403, 200])

  for (const url of ['/service', '/principal']) {
    const inBrowser = await app.inject({ url, headers: html })
    t.match(inBrowser, { statusCode: 302, body: /^$/, headers: { location: '/login' } })
  }
  t.equal(await runAs({ name: 'job', roles: ['ADMIN'] }, service), 'ok', 'a job has the hierarchy too')

  const api = await build(t, { jwt: { secret } })
  api.get('/', open, async (request) => request.requirePrincipal())
  const challenged = await api.inject('/')
  t.match(challenged.headers, { 'www-authenticate': /^Bearer/ })
})

t.test('runAs refuses an unusable account', async (t) => {
  t.throws(() => runAs({ name: 'ann', locked: true }, name), { statusCode: 401 })
})

t.test('a caller who could not be checked is no anonymous caller to secured', async (t) => {
  const down = { name: 'down', authenticate () { throw Object.assign(new Error('down'), { statusCode: 503 }) } }
  const app = await build(t, { ambient: true, security: { authenticators: [down] } })
  app.get('/', open, secured('anonymous', ok))

  const response = await app.inject('/')

  t.equal(response.statusCode, 503)
})
