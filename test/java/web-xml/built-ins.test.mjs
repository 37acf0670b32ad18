import { existsSync } from 'node:fs'
import { readFile } from 'node:fs/promises'
import { join } from 'node:path'
import fastifyStatic from '@fastify/static'
import t from 'tap'
import servlet from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { fromWebXml } from 'fastify-servlet/web-xml'
import { build, raw, server, status, users } from '../../support/app.mjs'
import { runSample, sampleOf } from '../../support/recipes.mjs'
import {
  constraintOn, filterOn, load, loginConfig, naming, passing, servletMapping, servletOn, tag, tags, warningsOf,
  webApp, welcomeFiles
} from '../../support/web-xml.mjs'

const builtIns = { default: naming, jsp: naming }
const errorPage = (code, location) => tag('error-page', tag('error-code', code), tag('location', location))
const jspGroup = (...patterns) => tag('jsp-config', tag('jsp-property-group', tags('url-pattern', patterns)))
const formPages = (login, error) => {
  return loginConfig('FORM', tag('form-login-config', tag('form-login-page', login), tag('form-error-page', error)))
}

async function answersOf (t, parts, handlers, urls) {
  const app = await build(t, { ...await load(parts, handlers), users })
  const responses = await Promise.all(urls.map((url) => app.inject(url)))
  return responses.map(({ statusCode, body }) => statusCode === 200 ? body : statusCode)
}

t.test("'default' and 'jsp' get Tomcat's mappings, although the file does not name them", async (t) => {
  const answers = await answersOf(t, [], { servlets: builtIns }, ['/a.css', '/a/b.jsp', '/b.jspx'])

  t.same(answers, ['default /a.css', 'jsp /a/b.jsp', 'jsp /b.jspx'])
})

t.test("a servlet on '/' takes the place of 'default', and leaves JSPs to 'jsp'", async (t) => {
  const servlets = { ...builtIns, front: naming }

  const answers = await answersOf(t, servletOn('front', '/'), { servlets }, ['/a.css', '/x.jsp', '/'])

  t.same(answers, ['front /a.css', 'jsp /x.jsp', 'front /'])
})

t.test("a file that maps a built-in servlet replaces Tomcat's patterns for it", async (t) => {
  const parts = [servletMapping('default', '*.css'), servletMapping('jsp', '*.page')]

  const answers = await answersOf(t, parts, { servlets: builtIns }, ['/a.css', '/a.txt', '/a.page', '/a.jspx'])

  t.same(answers, ['default /a.css', 404, 'jsp /a.page', 404])
})

t.test("'jsp' also serves a jsp-file and what a property group names", async (t) => {
  const parts = [
    tag('servlet', tag('servlet-name', 'cart'), tag('jsp-file', '/WEB-INF/cart.jsp')),
    servletMapping('cart', '/cart'),
    jspGroup('*.inc', '/help/*', '/*', '/a/**')
  ]
  const jsp = async ({ mapping }) => mapping.initParams.jspFile ?? mapping.servletPath

  const answers = await answersOf(t, parts, { servlets: { jsp } }, ['/cart', '/head.inc', '/help/a.txt', '/a.txt'])

  t.same(answers, ['/WEB-INF/cart.jsp', '/head.inc', '/help', 404])
})

t.test("beside a servlet on '/*', 'jsp' gets only the paths of a property group", async (t) => {
  const parts = [servletOn('front', '/*'), jspGroup('*.inc', '/help/*')]

  const answers = await answersOf(t, parts, { servlets: { ...builtIns, front: naming } }, ['/a.inc', '/help/a'])
  const { servlets } = await load(parts, { servlets: { ...builtIns, front: naming } })

  t.same(answers, ['front ', 'jsp /help'])
  t.same(servlets.map(({ urlPatterns }) => urlPatterns), [['/*'], ['/help/*']])
})

t.test("without a 'jsp' handler, 'default' keeps back what a property group names", async (t) => {
  const urls = ['/a.inc', '/A.INC.', '/a:b.inc::$DATA', '/help/a.txt', '/Terms.txt', '/a.txt']
  const group = jspGroup('*.inc', '/help/*', '/Terms.txt')
  const handlers = { servlets: { default: naming } }

  const answers = await answersOf(t, group, handlers, urls)
  const whereMapped = await answersOf(t, [group, servletMapping('default', '/raw/*')], handlers, ['/raw/a.inc'])

  t.same(answers, [404, 404, 404, 404, 404, 'default /a.txt'])
  t.same(whereMapped, ['default /raw'])
  t.match(await warningsOf(group, handlers), { length: 1, 0: '<jsp-config> only tells here which files are JSPs' })
})

t.test('a filter may name a built-in servlet, and is told when nothing serves as that', async (t) => {
  const parts = filterOn('stamp', { servlets: ['default'] })
  const filters = { stamp: (request, reply) => reply.send('stamped') }

  const answers = await answersOf(t, parts, { servlets: builtIns, filters }, ['/a.css', '/a.jsp'])
  const warnings = await warningsOf(parts, { filters: { stamp: passing } })

  t.same(answers, ['stamped', 'jsp /a.jsp'])
  t.match(warnings, { length: 1, 0: "no handler serves as Tomcat's 'default'" })
})

t.test("without a list of welcome files, Tomcat's own find a servlet or a file", async (t) => {
  const hasFile = (path) => ['/docs/index.htm', '/docs/index.jsp', '/app/index.jsp'].includes(path)

  const ofServlet = await answersOf(t, servletOn('home', '/index.html'), { servlets: { home: naming } }, ['/'])
  const ofFiles = await answersOf(t, [], { servlets: builtIns, hasFile }, ['/docs/', '/app/', '/none/'])

  t.same(ofServlet, ['home /index.html'])
  t.same(ofFiles, ['default /docs/index.htm', 'jsp /app/index.jsp', 'default /none/'])
})

t.test("without hasFile, a directory goes to 'jsp' only where nothing else has a use for it", async (t) => {
  const [alone] = await answersOf(t, [], { servlets: { jsp: naming } }, ['/'])
  const [besideFiles] = await answersOf(t, [], { servlets: builtIns }, ['/'])
  const [listedFirst] = await answersOf(t, welcomeFiles('start.jsp'), { servlets: builtIns }, ['/'])

  t.same([alone, besideFiles, listedFirst], ['jsp /index.jsp', 'default /', 'jsp /start.jsp'])
})

t.test('a welcome file with a leading slash finds no servlet by an exact pattern', async (t) => {
  const parts = [servletOn('home', '/home'), welcomeFiles('/home')]
  const handlers = { servlets: { home: naming } }

  t.same(await answersOf(t, parts, handlers, ['/', '/home']), [404, 'home /home'])
  t.match(await warningsOf(parts, handlers), { length: 1, 0: "line 3: the welcome file '/home' is ignored by Tomcat" })
})

t.test("sign-in and error pages are shown by 'jsp'", async (t) => {
  const parts = [constraintOn(['/a/*'], { roles: ['A'] }), formPages('/in.jsp', '/no.jsp'), errorPage(404, '/404.jsp')]
  const app = await build(t, { ...await load(parts, { servlets: { jsp: naming } }), users })

  const signIn = await testClient(app).get('/a/b')
  const missing = await testClient(app).get('/nothing')

  t.match(signIn, { statusCode: 200, body: 'jsp /in.jsp' })
  t.match(missing, { statusCode: 404, body: 'jsp /404.jsp' })
})

t.test('a sign-in or error page that nothing serves is reported on loading', async (t) => {
  const parts = [formPages('/in.jsp', '/in.jsp?failed'), errorPage(404, '/404.html')]

  const withNone = await warningsOf(parts)
  const withBoth = await warningsOf(parts, { servlets: builtIns })
  const withoutFile = await warningsOf(parts, { servlets: builtIns, hasFile: () => false })

  t.match(withNone, { length: 2, 0: /line 2: .* page \/in.jsp\. .* as 'jsp'/, 1: /line 3: .*404.html.* as 'default'/ })
  t.same(withBoth, [])
  t.same(withoutFile, ['web.xml, line 3: hasFile() finds no sign-in or error page at /404.html'])
})

const FILES = {
  'index.html': 'welcome',
  'a b.css': 'style',
  'page.jsp': 'SOURCE',
  'OLD.JSP': 'SOURCE',
  'part.jspf': 'SOURCE',
  'head.inc': 'SOURCE',
  docs: { 'index.html': 'manual' },
  bare: { 'a.txt': 'text' },
  private: { 'plan.txt': 'SECRET' },
  'WEB-INF': { 'web.xml': webApp(constraintOn(['/private/*'], { roles: ['ADMIN'] }), loginConfig('BASIC')) }
}
const SOURCES = ['/page.jsp', '/page.js%70', '/page.jsp;a', '/page.jsp/', '/page.jsp/.', '/OLD.JSP', '/part.jspf']

async function leaksOf (app) {
  const responses = await Promise.all(SOURCES.map((url) => raw(app, url)))
  return SOURCES.filter((url, position) => responses[position].body.includes('SOURCE'))
}

t.test("the manual's recipe serves files under the constraints, and no source of a JSP", async (t) => {
  const directory = t.testdir(FILES)
  const app = server(t)
  const modules = { existsSync, readFile, join, resolve: () => directory, fastifyStatic, fromWebXml }

  await runSample(sampleOf('web-xml.md', 'sendFile'), { ...modules, app, servlet, users, handler: naming })

  t.equal((await app.inject('/')).body, 'welcome')
  t.equal((await app.inject('/a%20b.css')).body, 'style')
  t.equal((await app.inject('/page.jsp')).body, 'jsp /page.jsp')
  t.equal(await status(app, '/private/plan.txt'), 401)
  t.equal(await status(app, '/WEB-INF/web.xml'), 404)
  t.equal(await status(app, '/missing.css'), 404)
  t.match(await app.inject('/docs?a=1'), { statusCode: 301, headers: { location: /^\/docs\/\?a=1$/ } })
  t.equal((await app.inject('/docs/')).body, 'manual')
  t.equal(await status(app, '/bare/'), 404)
  t.same(await leaksOf(app), [])
})

t.test("without a 'jsp' handler, neither 'default' nor a file server's own route sends a JSP", async (t) => {
  const root = t.testdir(FILES)
  const sendsFile = async ({ mapping }, reply) => reply.send(await readFile(join(root, mapping.servletPath)))
  const withServlet = await build(t, await load(jspGroup('*.inc'), { servlets: { default: sendsFile } }))
  const withRoute = await build(t, await load(jspGroup('*.inc')))
  await withRoute.register(fastifyStatic, { root })

  for (const app of [withServlet, withRoute]) {
    t.equal(await status(app, '/a%20b.css'), 200)
    t.equal(await status(app, '/head.inc'), 404)
    t.same(await leaksOf(app), [])
  }
})
