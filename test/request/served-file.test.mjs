import { statSync } from 'node:fs'
import { join } from 'node:path'
import files from '@fastify/static'
import t from 'tap'
import { build, raw, secret, status } from '../support/app.mjs'

const root = t.testdir({
  'index.jsp': 'SOURCE',
  'page.JSP': 'SOURCE',
  'page.jsp.gz': 'SOURCE',
  'style.css': 'css',
  docs: { 'index.html': 'docs' },
  admin: { 'index.jsp': 'SOURCE' }
})

t.test('a file server sends no file with one of sourceExtensions', async (t) => {
  const app = await build(t, { sourceExtensions: ['jsp'] })
  await app.register(files, { root, index: ['index.html', 'index.jsp'], extensions: ['jsp'] })
  app.get('/download/7', (request, reply) => reply.sendFile('index.jsp'))
  app.addServlet({ name: 'dav', urlPatterns: '/dav/*', handler: (request, reply) => reply.sendFile('index.jsp') })

  for (const url of ['/index.jsp', '/', '/admin/', '/index', '/page.JSP', '/page.jsp.gz', '/index.js%70;a']) {
    const response = await raw(app, url, { headers: { range: 'bytes=0-' } })
    t.same([response.status, response.body.includes('SOURCE'), response.header('etag')], [404, false, undefined], url)
  }
  for (const url of ['/style.css', '/docs/', '/download/7', '/dav/index.jsp']) t.equal(await status(app, url), 200, url)
})

t.test('with hasFile, a directory goes to the first welcome file that exists, under its rule', async (t) => {
  const handler = async ({ mapping }) => `${mapping.name} ${mapping.servletPath}`
  const app = await build(t, {
    contextPath: '/shop',
    welcomeFiles: ['index.html', 'index.jsp'],
    hasFile: (path) => statSync(join(root, path)).isFile(),
    servlets: [{ name: 'default', urlPatterns: '/', handler }, { name: 'jsp', urlPatterns: '*.jsp', handler }],
    jwt: { secret },
    security: { rules: [{ path: '/admin/index.jsp', auth: 'authenticated' }], defaultAuth: 'permitAll' }
  })
  const served = async (url) => (await app.inject(url)).body

  t.equal(await served('/shop/'), 'jsp /index.jsp')
  t.equal(await served('/shop/docs/'), 'default /docs/index.html')
  t.equal(await served('/shop/empty/'), 'default /empty/')
  t.equal(await status(app, '/shop/admin/'), 401)
  await t.rejects(build(t, { hasFile: true }), /'hasFile' must be a function/)
})
