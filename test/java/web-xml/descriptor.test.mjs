import { readFileSync } from 'node:fs'
import t from 'tap'
import { inMemoryUsers } from 'fastify-servlet'
import { injectAs, testClient } from 'fastify-servlet/testing'
import { fromWebXml } from 'fastify-servlet/web-xml'
import { build, clock, listen, ok, server, status, users, withPassword } from '../../support/app.mjs'
import { constraintOn, load, loginConfig, servletOn, tag, tags, webApp } from '../../support/web-xml.mjs'

const shop = readFileSync(new URL('shop.xml', import.meta.url), 'utf8')
const handlers = {
  servlets: {
    reports: async (request) => ({ ...request.mapping.initParams, boss: request.isUserInRole('boss') }),
    'com.example.PageServlet': async (request) => `page ${request.mapping.servletPath}`
  },
  filters: {
    AuditFilter (request, reply, next, { initParams }) {
      const earlier = reply.getHeader('x-audit') ?? ''
      reply.header('x-audit', `${earlier}${initParams.level};`)
      return next()
    }
  },
  onWarning () {}
}

const securityConstraint = (...children) => tag('security-constraint', ...children)
const collection = (pattern, ...methods) => tag('web-resource-collection', ...methods, tag('url-pattern', pattern))
const transport = (guarantee) => tag('user-data-constraint', tag('transport-guarantee', guarantee))

t.test('a descriptor serves its servlets, filters, pages, session and form login', async (t) => {
  const advance = clock(t)
  const accounts = inMemoryUsers([{ name: 'ann', password: '{noop}pw', roles: ['analyst', 'manager'] }])
  const options = await fromWebXml(shop, handlers)
  const app = await build(t, { ...options, contextPath: '/shop', users: accounts })
  const client = testClient(app)
  const signIn = (password) => client.post('/shop/reports/q1/j_security_check', {
    j_username: 'ann',
    j_password: password
  })

  const welcome = await client.get('/shop/')
  t.equal(welcome.body, 'page /index.html')
  t.same(app.servlet.contextParams, { currency: '€ café' })

  const loginPage = await client.get('/shop/reports/q1/')
  t.match(loginPage, {
    statusCode: 200,
    body: 'page /WEB-INF/login.html',
    cookies: [{ name: 'JSESSIONID', secure: true, sameSite: 'Strict', path: '/shop' }]
  })

  const refused = await signIn('no')
  t.equal(refused.body, 'page /retry.html')

  const accepted = await signIn('pw')
  t.equal(accepted.headers.location, '/shop/reports/q1/')

  const report = await client.get('/shop/reports/q1/')
  t.match(report, { body: '{"title":"P&L <draft>","boss":true}', headers: { 'x-audit': /^full;$/ } })

  const denied = await injectAs(app, { name: 'bob' }, '/shop/reports/1')
  t.match(denied, { statusCode: 403, body: 'page /WEB-INF/denied.html', headers: { 'x-audit': 'full;' } })

  advance(5 * 60_000)
  const expired = await client.inject('/shop/reports/1')
  t.equal(expired.statusCode, 401)
})

t.test("a form's pages stay under their constraints, except to show them", async (t) => {
  const guarded = shop
    .replace('<url-pattern>/reports/*</url-pattern></web-resource', '<url-pattern>/*</url-pattern></web-resource')
    .replace('/WEB-INF/login.html', '/app.html?do=login')
  const pages = async ({ method, query }) => `${method} ${query.do}`
  const options = await fromWebXml(guarded, { ...handlers, servlets: { ...handlers.servlets, pages } })
  const app = await build(t, { ...options, users })

  const toProgram = await app.inject({ method: 'POST', url: '/app.html?do=delete' })
  const toBrowser = await testClient(app).post('/app.html?do=delete')

  t.same([toProgram.statusCode, toBrowser.body], [401, 'GET login'])
})

t.test('every way of saving the file reads the same', async (t) => {
  const view = async (source) => JSON.stringify(await fromWebXml(source, handlers))
  const expected = await view(shop)
  const declaring = (encoding) => shop.replace('UTF-8', encoding)
  const doctype = '<!DOCTYPE web-app PUBLIC "-//Sun Microsystems, Inc.//DTD Web Application 2.3//EN" "web-app_2_3.dtd">'
  const forms = {
    bytes: new TextEncoder().encode(shop),
    'byte-order mark and CRLF': Buffer.from(`\ufeff${shop.replaceAll('\n', '\r\n')}`),
    'UTF-16LE': Buffer.from(`\ufeff${declaring('UTF-16')}`, 'utf16le'),
    'UTF-16BE without a mark': Buffer.from(declaring('UTF-16'), 'utf16le').swap16(),
    'Windows-1252': Buffer.from(declaring('windows-1252').replace('€', '\x80'), 'latin1'),
    'ISO-8859-1': Buffer.from(declaring('ISO-8859-1').replace('€', '&#x20ac;'), 'latin1'),
    prefixes: shop.replace(/<(\/?)(?!draft)([a-z])/g, '<$1j:$2').replace('xmlns=', 'xmlns:j='),
    'Servlet 2.3': shop.replace(/<web-app .*>/, `${doctype}<web-app>`)
  }

  for (const [name, source] of Object.entries(forms)) t.equal(await view(source), expected, name)

  const mislabelled = Buffer.from(shop.replace('€', '\x80'), 'latin1')
  await t.rejects(view(mislabelled), /line 4: the bytes are not UTF-8/)
})

t.test('nothing outside the file is fetched', async (t) => {
  let fetches = 0
  const outside = server(t).get('/*', async () => String(++fetches))
  const origin = await listen(outside)
  const withExternalDtd = `<!DOCTYPE web-app SYSTEM "${origin}/a.dtd">${webApp('')}`
  const withExternalEntity = `<!DOCTYPE web-app [<!ENTITY e SYSTEM "${origin}/e">]>${webApp('&e;')}`

  await fromWebXml(withExternalDtd)
  await t.rejects(fromWebXml(withExternalEntity), /line 2, column 1: Named entity isn't defined/)

  t.equal(fetches, 0)
})

t.test('what is left out is told once, with its line', async (t) => {
  const lines = [
    '<listener><listener-class>A</listener-class></listener>',
    '<jsp-config/>',
    '<description>fine</description><listener/>',
    '<servlet><servlet-name>s</servlet-name>',
    '<load-on-startup>1</load-on-startup></servlet>'
  ]
  const warnings = []

  await load(lines.join('\n'), { onWarning: (warning) => warnings.push(warning) })
  t.match(warnings, {
    length: 3,
    0: { line: 2, message: /<listener>.*also at line 4/ },
    1: { line: 3 },
    2: { line: 5, message: 'mapped to no URL' }
  })

  const emitted = t.capture(process, 'emitWarning')
  await fromWebXml(webApp('<resource-ref/>'))
  t.match(emitted(), [{ args: ['line 2: <resource-ref>'] }])
})

t.test('what cannot be honoured, or read, is an error that says where', async (t) => {
  const everyMissingHandler = /servlet 'reports' \(com.example.ReportServlet\), line 15\n.*'pages'.*\n.*filter 'audit'/
  await t.rejects(fromWebXml(shop), { code: 'FST_SERVLET_WEB_XML', message: everyMissingHandler })

  const constraintWith = (content) => securityConstraint(collection('/a'), content)
  const methodAndOmission = [tag('http-method', 'GET'), tag('http-method-omission', 'PUT')]
  const cases = [
    [loginConfig('DIGEST'), 'line 2: DIGEST authentication is not built in'],
    [constraintWith('\n<auth-constraints/>'), 'line 3: <auth-constraints> is not known'],
    ['<security-constrant/>', 'could change who gets in'],
    [securityConstraint(collection('/a/**')), "line 2: <url-pattern>: the pattern '/a/**'"],
    [securityConstraint('<auth-constraint/>'), 'needs a <web-resource-collection>'],
    [securityConstraint('<web-resource-collection/>'), 'needs a <url-pattern>'],
    [constraintWith('<auth-constraint/><auth-constraint/>'), 'only one <auth-constraint>'],
    [constraintWith('<auth-constraint><role-name/></auth-constraint>'), '<role-name> is empty'],
    [constraintWith('<user-data-constraint/>'), 'needs a <transport-guarantee>'],
    [constraintWith(transport('TLS')), "'TLS' is not a transport"],
    [securityConstraint(collection('/a', tag('http-method', '*'))), 'must name one method'],
    [securityConstraint(collection('/a', ...methodAndOmission)), 'not both'],
    ['<session-config><cookie-config><secure>yes</secure></cookie-config></session-config>', 'must be true or false'],
    ['<filter-mapping><filter-name>f</filter-name></filter-mapping>', "no <filter> is named 'f'"],
    ['<session-config><session-timeout>soon</session-timeout></session-config>', 'whole number'],
    ['  <servlet></filter>', 'line 2, column 12'],
    ['<a>'.repeat(40) + '</a>'.repeat(40), 'nested deeper'],
    ['<a>'.repeat(100_000), 'nested deeper'],
    [' '.repeat(2 ** 21), 'larger than']
  ]
  for (const [content, message] of cases) {
    const error = await load(content).catch((error) => error)
    t.match(error, { code: 'FST_SERVLET_WEB_XML', message })
  }

  const inUnknownEncoding = Buffer.from('<?xml version="1.0" encoding="x-none"?><web-app/>')
  await t.rejects(fromWebXml('<beans/>'), /not <web-app>/)
  await t.rejects(fromWebXml(undefined), /takes the file's bytes or its text/)
  await t.rejects(fromWebXml(inUnknownEncoding), /unknown encoding 'x-none'/)
})

t.test("an auth-method that is not built in takes the application's authenticator", async (t) => {
  const certificate = { name: 'certificate', authenticate: () => null }

  const options = await load(loginConfig('CLIENT-CERT'), { authenticators: { 'CLIENT-CERT': certificate } })

  t.same(options.security.authenticators, [certificate])
})

t.test("constraints have Tomcat's meaning", async (t) => {
  function constraint (pattern, roles, { methods, omitted, extra = '' } = {}) {
    const resources = tag(
      'web-resource-collection',
      tag('url-pattern', pattern),
      tags('http-method', methods),
      tags('http-method-omission', omitted)
    )
    const auth = roles ? tag('auth-constraint', tags('role-name', roles)) : ''
    return securityConstraint(resources, auth, extra)
  }
  const content = [
    constraint('/p/*', ['a']),
    constraint('/p/*', ['b']),
    constraint('/p/open'),
    constraint('/p/q/*', ['b'], { methods: ['GET'] }),
    constraint('*.do', []),
    constraint('/star', ['*']),
    constraint('/any', ['**']),
    constraint('/omit', ['a'], { omitted: ['POST'] }),
    constraint('/tls', undefined, { extra: transport('CONFIDENTIAL') }),
    '<servlet-mapping><servlet-name>default</servlet-name><url-pattern>/</url-pattern></servlet-mapping>',
    loginConfig('BASIC')
  ].join('')

  // Each case lists the statuses that these callers get, in this order.
  const callers = [null, { name: 'u', roles: [] }, { name: 'u', roles: ['a'] }, { name: 'u', roles: ['b'] }]
  async function checkVerdicts (extra, cases) {
    const options = await load(content + extra, { servlets: { default: ok } })
    const app = await build(t, { ...options, users })
    for (const [request, expected] of Object.entries(cases)) {
      const [method, url] = request.split(' ')
      const responses = await Promise.all(callers.map((caller) => injectAs(app, caller, { method, url })))
      t.same(responses.map(({ statusCode }) => statusCode), expected, request)
    }
  }
  const all = Array(4).fill(200)
  const none = Array(4).fill(403)

  await checkVerdicts('', {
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
  await checkVerdicts('<deny-uncovered-http-methods/>', { 'POST /p/q/x': none, 'POST /omit': none, 'POST /free': all })
})

t.test("where '*' is declared as a role, every signed-in user has it", async (t) => {
  const parts = [servletOn('a', '/a'), constraintOn(['/a'], { roles: ['*'] }), loginConfig('BASIC')]
  const start = async (...more) => build(t, { ...await load([...parts, ...more], { servlets: { a: ok } }), users })
  const declaring = await start(tag('security-role', tag('role-name', '*')))
  const withNoRole = await start()
  const bob = withPassword('bob', 'bob-pw')

  t.same([await status(declaring, '/a'), await status(declaring, '/a', bob)], [401, 200])
  t.equal(await status(withNoRole, '/a', bob), 403)
})
