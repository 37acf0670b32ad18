import { spawnSync } from 'node:child_process'
import { setImmediate } from 'node:timers/promises'
import fastifyExpress from '@fastify/express'
import middie from '@fastify/middie'
import express from 'express'
import t from 'tap'
import servlet from 'fastify-servlet'
import { as, captureLog, ok, raw, secret, server } from '../support/app.mjs'
import { root } from '../support/programs.mjs'
import { leaksOf } from './leaks.mjs'

const admin = { roles: ['ADMIN'] }
const rules = [{ path: '/admin/**', auth: admin }]
const secured = (more) => ({ jwt: { secret }, security: { defaultAuth: 'permitAll', rules }, ...more })
const reveal = (request, response) => response.end('SECRET')
const forbid = (request, reply) => reply.code(403).send()

const warnings = []
process.on('warning', ({ code }) => warnings.push(code))

async function warningsDuring (work) {
  await setImmediate()
  warnings.length = 0
  await work()
  await setImmediate()
  return [...warnings]
}

const ORDERS = {
  '@fastify/middie after ours': (app, options) => app.register(servlet, options).register(middie),
  '@fastify/express after ours': (app, options) => app.register(servlet, options).register(fastifyExpress),
  '@fastify/middie first, at a later hook' (app, options) {
    app.register(middie, { hook: 'preHandler' })
    return app.register(servlet, options)
  }
}

for (const [order, register] of Object.entries(ORDERS)) {
  t.test(`with ${order}, no letter case passes a rule, a chain or a filter`, async (t) => {
    const app = server(t)
    await register(app, secured({
      security: [
        { path: '/ops/**', defaultAuth: admin },
        {
          defaultAuth: 'permitAll',
          rules: [
            ...rules,
            { path: ['/Reports/**', '/files/Pay-*', '/teams/{id:[a-f]+}/**', '/café/**'], auth: admin },
            { urlPatterns: '*.Bak', auth: admin }
          ]
        }
      ],
      filters: [{ name: 'guard', urlPatterns: '/metrics/*', handler: forbid }]
    }))
    app.use(['/admin/queues', '/ops', '/Reports', '/files', '/teams', '/metrics', '/db.Bak'], reveal)
    app.get('/Admin-guide', ok)

    const leaks = await leaksOf(app, [
      '/admin/queues',
      '/ADMIN/queues',
      '/%41dmin/Queues/',
      '/OPS/x',
      '/reports/q1',
      '/files/pAY-1',
      '/teams/AB/x',
      '/DB.bak',
      '/Metrics'
    ])
    const accented = await raw(app, '/CAF%C3%89/x')
    const asAdmin = await raw(app, '/ADMIN/queues', { headers: await as('ann', 'ADMIN') })
    const guide = await raw(app, '/Admin-guide')
    const openFile = await raw(app, '/files/open')

    t.same(leaks, [])
    t.equal(accented.status, 401)
    t.equal(asAdmin.body, 'SECRET')
    t.same([guide.body, openFile.body], ['ok', 'SECRET'])
  })
}

t.test('a trailing slash or a second escape does not pass a rule and reach Express', async (t) => {
  const folder = t.testdir({ private: { 'key.txt': 'SECRET' }, public: { 'a.txt': 'open' } })
  const security = {
    defaultAuth: 'permitAll',
    rules: [
      { path: ['/jobs/purge', '/users/{id}', '/private/**'], auth: admin },
      { path: '/docs/', auth: 'permitAll' },
      { path: '/docs/**', auth: admin }
    ]
  }
  const filters = [{ name: 'guard', path: '/metrics', handler: forbid }]
  const app = server(t)
  await app.register(servlet, secured({ filters, security })).register(fastifyExpress)
  app.use(express.Router().get(['/jobs/purge', '/users/:id', '/metrics'], reveal))
  app.use(express.static(folder))
  app.get('/docs/', ok)

  const leaks = await leaksOf(app, [
    '/metrics/',
    '/jobs/purge/',
    '/Jobs/Purge/',
    '/users/7/',
    '/%2570rivate/key.txt',
    '/public/%252e%252e/private/key.txt',
    '/private%252Fkey.txt'
  ])
  const docs = await raw(app, '/docs/')
  const publicFile = await raw(app, '/public/a.txt')

  t.same(leaks, [])
  t.same([docs.body, publicFile.body], ['ok', 'open'])
})

t.test('middleware in a child plugin is guarded, and routes outside it keep their case', async (t) => {
  const app = server(t)
  await app.register(servlet, secured())
  await app.register(async (child) => {
    await child.register(middie)
    child.use('/admin/queues', reveal)
    child.get('/:section/queues', ok)
  })
  app.get('/ADMIN/logo', ok)

  const inside = await raw(app, '/ADMIN/queues')
  const outside = await raw(app, '/ADMIN/logo')

  t.same([inside.status, outside.status], [401, 200])
})

for (const [name, plugin] of Object.entries({ '@fastify/middie': middie, '@fastify/express': fastifyExpress })) {
  t.test(`${name} ahead of ours starts, with a warning and advice that names the right order`, async (t) => {
    const log = captureLog('warn')
    const app = server(t, { logger: log.logger })
    const start = () => app.register(plugin).register(servlet, secured({ audit: 'fatal' })).ready()
    t.same(await warningsDuring(start), ['FST_SERVLET_PLUGIN_ORDER'])

    const advice = { code: 'FST_SERVLET_AUDIT_MIDDLEWARE_ORDER', advice: true, fix: /^Register fastify-servlet before/ }
    t.same(app.servlet.audit(), [])
    t.match(app.servlet.audit({ advice: true }), { length: 1, 0: advice })
    t.match(log.lines, { length: 1, 0: { code: advice.code } })
    t.match(await app.servlet.explain({ url: '/admin/queues' }), { allowed: null, reason: /before any rule/ })
  })
}

t.test('there is no warning in the right order, without security, or once the advice is accepted', async (t) => {
  const starts = [
    (app) => app.register(servlet, secured()).register(middie),
    (app) => app.register(middie).register(servlet, {}),
    (app) => app.register(middie).register(servlet, secured({ acceptFinding: ({ advice }) => advice }))
  ]
  for (const start of starts) {
    const app = server(t)

    const warned = await warningsDuring(() => start(app).ready())

    t.same(warned, [])
    t.same(app.servlet.audit({ advice: true }), [])
  }
})

t.test('explain does not take a path without a route for a 404 where middleware may answer', async (t) => {
  const app = server(t)
  await app.register(servlet, secured()).register(middie).ready()

  const denied = await app.servlet.explain({ url: '/ADMIN/queues' })
  const admitted = await app.servlet.explain({ url: '/admin/queues', as: { name: 'ann', ...admin } })

  t.match(denied, { allowed: false, status: 401, steps: { 1: 'Also guarded as: any letter case' } })
  t.match(admitted, { allowed: null, status: null })
})

t.test('the command line prints advice and does not fail for it', async (t) => {
  const folder = t.testdir({
    'app.mjs': `import middie from '@fastify/middie'
      import servlet from 'fastify-servlet'
      export default async (app) => { await app.register(middie).register(servlet, { session: true }) }`
  })
  const args = ['dist/lib/cli/main.js', 'audit', `${folder}/app.mjs`]

  const result = spawnSync(process.execPath, args, { cwd: root, encoding: 'utf8', env: {} })

  t.match(result, { status: 0, stdout: /^FST_SERVLET_AUDIT_MIDDLEWARE_ORDER \(advice\): / })
})
