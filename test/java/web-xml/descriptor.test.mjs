import { readFileSync } from 'node:fs'
import t from 'tap'
import { inMemoryUsers } from 'fastify-servlet'
import { injectAs, testClient } from 'fastify-servlet/testing'
import { fromWebXml } from 'fastify-servlet/web-xml'
import { build, clock, listen, ok, server, users } from '../../support/app.mjs'

const shop = readFileSync(new URL('shop.xml', import.meta.url), 'utf8')
const handlers = {
  servlets: {
    reports: async (request) => ({ ...request.mapping.initParams, boss: request.isUserInRole('boss') }),
    'com.example.PageServlet': async (request) => `page ${request.mapping.servletPath}`
  },
  filters: { AuditFilter: (request, reply, next, { initParams }) => reply.header('x-audit', `${reply.getHeader('x-audit') ?? ''}${initParams.level};`) && next() },
  onWarning () {}
}
const webApp = (content) => `<web-app>\n${content}\n</web-app>`
const load = (content, more) => fromWebXml(webApp(content), { onWarning () {}, ...more })

t.test('a descriptor serves its servlets, filters, pages, session and form login', async (t) => {
  const advance = clock(t)
  const accounts = inMemoryUsers([{ name: 'ann', password: '{noop}pw', roles: ['analyst', 'manager'] }])
  const app = await build(t, { ...await fromWebXml(shop, handlers), contextPath: '/shop', users: accounts })
  const client = testClient(app)
  t.same([(await client.get('/shop/')).body, app.servlet.contextParams], ['page /index.html', { currency: '€ café' }])
  t.match(await client.get('/shop/reports/q1/'), { statusCode: 200, body: 'page /WEB-INF/login.html', cookies: [{ name: 'JSESSIONID', secure: true, sameSite: 'Strict', path: '/shop' }] })
  t.equal((await client.post('/shop/reports/q1/j_security_check', { j_username: 'ann', j_password: 'no' })).body, 'page /retry.html')
  t.equal((await client.post('/shop/reports/q1/j_security_check', { j_username: 'ann', j_password: 'pw' })).headers.location, '/shop/reports/q1/')
  t.match(await client.get('/shop/reports/q1/'), { body: '{"title":"P&L <draft>","boss":true}', headers: { 'x-audit': /^full;$/ } })
  t.match(await injectAs(app, { name: 'bob' }, '/shop/reports/1'), { statusCode: 403, body: 'page /WEB-INF/denied.html', headers: { 'x-audit': 'full;' } })
  advance(5 * 60_000)
  t.equal((await client.inject('/shop/reports/1')).statusCode, 401)
})

t.test("a form's pages stay under their constraints, except to show them", async (t) => {
  const guarded = shop.replace('<url-pattern>/reports/*</url-pattern></web-resource', '<url-pattern>/*</url-pattern></web-resource').replace('/WEB-INF/login.html', '/app.html?do=login')
  const app = await build(t, { ...await fromWebXml(guarded, { ...handlers, servlets: { ...handlers.servlets, pages: async ({ method, query }) => `${method} ${query.do}` } }), users })
  t.same([(await app.inject({ method: 'POST', url: '/app.html?do=delete' })).statusCode, (await testClient(app).post('/app.html?do=delete')).body], [401, 'GET login'])
})

t.test('every way of saving the file reads the same', async (t) => {
  const view = async (source) => JSON.stringify(await fromWebXml(source, handlers))
  const expected = await view(shop)
  const declaring = (encoding) => shop.replace('UTF-8', encoding)
  const forms = {
    bytes: new TextEncoder().encode(shop),
    'byte-order mark and CRLF': Buffer.from(`\ufeff${shop.replaceAll('\n', '\r\n')}`),
    'UTF-16LE': Buffer.from(`\ufeff${declaring('UTF-16')}`, 'utf16le'),
    'UTF-16BE without a mark': Buffer.from(declaring('UTF-16'), 'utf16le').swap16(),
    'Windows-1252': Buffer.from(declaring('windows-1252').replace('€', '\x80'), 'latin1'),
    'ISO-8859-1': Buffer.from(declaring('ISO-8859-1').replace('€', '&#x20ac;'), 'latin1'),
    prefixes: shop.replace(/<(\/?)(?!draft)([a-z])/g, '<$1j:$2').replace('xmlns=', 'xmlns:j='),
    'Servlet 2.3': shop.replace(/<web-app .*>/, '<!DOCTYPE web-app PUBLIC "-//Sun Microsystems, Inc.//DTD Web Application 2.3//EN" "web-app_2_3.dtd"><web-app>')
  }
  for (const [name, source] of Object.entries(forms)) t.equal(await view(source), expected, name)
  await t.rejects(view(Buffer.from(shop.replace('€', '\x80'), 'latin1')), /line 4: the bytes are not UTF-8/)
})

t.test('nothing outside the file is fetched', async (t) => {
  let fetches = 0
  const origin = await listen(server(t).get('/*', async () => String(++fetches)))
  await fromWebXml(`<!DOCTYPE web-app SYSTEM "${origin}/a.dtd">${webApp('')}`)
  await t.rejects(fromWebXml(`<!DOCTYPE web-app [<!ENTITY e SYSTEM "${origin}/e">]>${webApp('&e;')}`), /line 2, column 1: Named entity isn't defined/)
  t.equal(fetches, 0)
})

t.test('what is left out is told once, with its line', async (t) => {
  const warnings = []
  await load('<listener><listener-class>A</listener-class></listener>\n<jsp-config/>\n<description>fine</description><listener/>\n<servlet><servlet-name>s</servlet-name>\n<load-on-startup>1</load-on-startup></servlet>',
    { onWarning: (warning) => warnings.push(warning) })
  t.match(warnings, { length: 4, 0: { line: 2, message: /<listener>.*also at line 4/ }, 1: { line: 3 }, 2: { line: 5, message: 'mapped to no URL' }, 3: { line: 6, message: '<load-on-startup>' } })
  const emitted = t.capture(process, 'emitWarning')
  await fromWebXml(webApp('<resource-ref/>'))
  t.match(emitted(), [{ args: ['line 2: <resource-ref>'] }])
})

t.test('what cannot be honoured, or read, is an error that says where', async (t) => {
  await t.rejects(fromWebXml(shop), { code: 'FST_SERVLET_WEB_XML', message: /servlet 'reports' \(com.example.ReportServlet\), line 15\n.*'pages'.*\n.*filter 'audit'/ })
  const collection = '<web-resource-collection><url-pattern>/a</url-pattern></web-resource-collection>'
  const cases = [
    ['<login-config><auth-method>DIGEST</auth-method></login-config>', 'line 2: DIGEST authentication is not built in'],
    [`<security-constraint>${collection}\n<auth-constraints/></security-constraint>`, 'line 3: <auth-constraints> is not known'],
    ['<security-constrant/>', 'could change who gets in'],
    [`<security-constraint>${collection.replace('/a', '/a/**')}</security-constraint>`, "line 2: <url-pattern>: the pattern '/a/**'"],
    ['<security-constraint><auth-constraint/></security-constraint>', 'needs a <web-resource-collection>'],
    ['<security-constraint><web-resource-collection/></security-constraint>', 'needs a <url-pattern>'],
    [`<security-constraint>${collection}<auth-constraint/><auth-constraint/></security-constraint>`, 'only one <auth-constraint>'],
    [`<security-constraint>${collection}<auth-constraint><role-name/></auth-constraint></security-constraint>`, '<role-name> is empty'],
    [`<security-constraint>${collection}<user-data-constraint/></security-constraint>`, 'needs a <transport-guarantee>'],
    [`<security-constraint>${collection}<user-data-constraint><transport-guarantee>TLS</transport-guarantee></user-data-constraint></security-constraint>`, "'TLS' is not a transport"],
    [`<security-constraint>${collection.replace('<url', '<http-method>*</http-method>$&')}</security-constraint>`, 'must name one method'],
    [`<security-constraint>${collection.replace('<url', '<http-method>GET</http-method><http-method-omission>PUT</http-method-omission>$&')}</security-constraint>`, 'not both'],
    ['<session-config><cookie-config><secure>yes</secure></cookie-config></session-config>', 'must be true or false'],
    ['<filter-mapping><filter-name>f</filter-name></filter-mapping>', "no <filter> is named 'f'"],
    ['<session-config><session-timeout>soon</session-timeout></session-config>', 'whole number'],
    ['  <servlet></filter>', 'line 2, column 12'],
    ['<a>'.repeat(40) + '</a>'.repeat(40), 'nested deeper'],
    ['<a>'.repeat(100_000), 'nested deeper'],
    [' '.repeat(2 ** 21), 'larger than']
  ]
  for (const [content, message] of cases) t.match(await load(content).catch((error) => error), { code: 'FST_SERVLET_WEB_XML', message })
  await t.rejects(fromWebXml('<beans/>'), /not <web-app>/)
  await t.rejects(fromWebXml(undefined), /takes the file's bytes or its text/)
  await t.rejects(fromWebXml(Buffer.from('<?xml version="1.0" encoding="x-none"?><web-app/>')), /unknown encoding 'x-none'/)
  const certificate = { name: 'certificate', authenticate: () => null }
  t.same((await load('<login-config><auth-method>CLIENT-CERT</auth-method></login-config>', { authenticators: { 'CLIENT-CERT': certificate } })).security.authenticators, [certificate])
})

t.test("constraints have Tomcat's meaning", async (t) => {
  const tags = (name, values = []) => values.map((value) => `<${name}>${value}</${name}>`).join('')
  const constraint = (pattern, roles, { methods, omitted, extra = '' } = {}) => `<security-constraint>
    <web-resource-collection>${tags('url-pattern', [pattern])}${tags('http-method', methods)}${tags('http-method-omission', omitted)}</web-resource-collection>
    ${roles ? `<auth-constraint>${tags('role-name', roles)}</auth-constraint>` : ''}${extra}</security-constraint>`
  const content = [
    constraint('/p/*', ['a']), constraint('/p/*', ['b']), constraint('/p/open'), constraint('/p/q/*', ['b'], { methods: ['GET'] }), constraint('*.do', []),
    constraint('/star', ['*']), constraint('/any', ['**']), constraint('/omit', ['a'], { omitted: ['POST'] }),
    constraint('/tls', undefined, { extra: '<user-data-constraint><transport-guarantee>CONFIDENTIAL</transport-guarantee></user-data-constraint>' }),
    '<servlet-mapping><servlet-name>default</servlet-name><url-pattern>/</url-pattern></servlet-mapping><login-config><auth-method>BASIC</auth-method></login-config>'
  ].join('')
  const verdicts = async (extra, cases) => {
    const app = await build(t, { ...await load(content + extra, { servlets: { default: ok } }), users })
    for (const [request, expected] of Object.entries(cases)) {
      const [method, url] = request.split(' ')
      t.same(await Promise.all([null, [], ['a'], ['b']].map(async (roles) => (await injectAs(app, roles && { name: 'u', roles }, { method, url })).statusCode)), expected, request)
    }
  }
  const [all, none] = [Array(4).fill(200), Array(4).fill(403)]
  await verdicts('', {
    'GET /free': all,
    'GET /p/x.do': [401, 403, 200, 200],
    'GET /p/open': all,
    'HEAD /p/q/x': [401, 403, 403, 200],
    'POST /p/q/x': all,
    'POST /p/q/x.do': none,
    'GET /star': [401, 403, 200, 200],
    'GET /any': [401, 200, 200, 200],
    'POST /omit': all,
    'PUT /omit': [401, 403, 200, 403],
    'GET /tls': Array(4).fill(302)
  })
  await verdicts('<deny-uncovered-http-methods/>', { 'POST /p/q/x': none, 'POST /omit': none, 'POST /free': all })
})
