import t from 'tap'
import servlet from 'fastify-servlet'
import { as, build, ok, open, raw, secret, server, startUpError, status } from '../support/app.mjs'

const echo = (name, urlPatterns, more) => ({ name, urlPatterns, handler: async (request) => request.mapping, ...more })

async function winner (app, url, method) {
  const response = await app.inject({ url, method })
  return response.json().name
}

t.test('exact beats the longest prefix, which beats an extension, which beats the default', async (t) => {
  const app = await build(t, {
    contextPath: '/shop',
    servlets: [
      echo('default', '/'),
      echo('ext', '*.do'),
      echo('short', '/a/*'),
      echo('long', '/a/b/*'),
      echo('exact', '/a/b'),
      echo('root', [''], { initParams: { x: '1' } })
    ]
  })
  const cases = {
    '/shop/a/b': { name: 'exact', match: 'EXACT', servletPath: '/a/b', pathInfo: null, matchValue: 'a/b' },
    '/shop/a/b/c.do': {
      name: 'long',
      match: 'PATH',
      pattern: '/a/b/*',
      servletPath: '/a/b',
      pathInfo: '/c.do',
      matchValue: 'c.do'
    },
    '/shop/a': { name: 'short', servletPath: '/a', pathInfo: null, matchValue: null },
    '/shop/x/caf%C3%A9.do': { name: 'ext', match: 'EXTENSION', servletPath: '/x/café.do', matchValue: 'x/café' },
    '/shop/x.do/y': { name: 'default', match: 'DEFAULT', servletPath: '/x.do/y', matchValue: '' },
    '/shop/': {
      name: 'root',
      match: 'CONTEXT_ROOT',
      contextPath: '/shop',
      servletPath: '',
      pathInfo: '/',
      initParams: { x: '1' }
    }
  }

  for (const [url, expected] of Object.entries(cases)) {
    const response = await app.inject(url)
    t.has(response.json(), expected, url)
  }

  const withoutSlash = await app.inject('/shop?x=1')
  t.match(withoutSlash, { statusCode: 302, headers: { location: '/shop/?x=1' } })
  t.equal(await status(app, '/shopping'), 404)
})

t.test('a hundred extensions each keep their own schema, hook and auth', async (t) => {
  const app = await build(t, { jwt: { secret } })
  const urls = []
  app.addHook('onRequest', async (request) => { urls.push(request.url) })
  for (let n = 0; n < 100; n++) {
    app.addServlet(echo(`e${n}`, `*.e${n}`, {
      auth: { roles: [`R${n}`] },
      schema: { querystring: { type: 'object', required: [`q${n}`] } },
      onRequest: async (request, reply) => { reply.header('x-hook', n) }
    }))
  }
  app.get('/plain/:file', open, async () => ({ name: 'plain' }))

  for (const n of [0, 19, 20, 99]) {
    const url = `/d/x.e${n}?q${n}=1`
    const headers = await as('ann', `R${n}`)

    const response = await app.inject({ url, headers })

    t.same([response.json().name, response.headers['x-hook'], urls.at(-1)], [`e${n}`, n, url])
    t.equal(await status(app, `/x.e${n}`, headers), 400)
    t.equal(await status(app, `/x.e${n}?q${n}`, await as('bob')), 403)
    t.equal(await winner(app, `/plain/x.e${n}`), 'plain', 'a more specific plain route still wins')
  }

  const [detour] = app.printRoutes({ commonPrefix: false }).match(/\/\.servlet\/\d+/g)
  const atDetour = await status(app, detour, await as('ann', 'R20'))
  t.equal(atDetour, 404, 'no client reaches the URL that an overflowing route stands at')
})

t.test('method narrows a servlet, and a plain route may take the rest', async (t) => {
  const servlets = [echo('get', '/a/*', { method: 'GET', auth: 'permitAll' }), echo('all', '/b', { auth: 'permitAll' })]
  const app = await build(t, { jwt: { secret }, servlets })
  app.put('/a/own', open, async () => ({ name: 'plain' }))
  app.post('/*', open, ok)

  const posted = await app.inject({ method: 'POST', url: '/a/x' })
  t.match(posted, { statusCode: 405, headers: { allow: 'GET, HEAD' } })
  t.equal(await status(app, '/a/x', {}, 'HEAD'), 200)
  t.equal(await winner(app, '/a/own', 'PUT'), 'plain')

  for (const method of ['GET', 'POST', 'PUT', 'PATCH', 'DELETE', 'OPTIONS']) {
    t.equal(await winner(app, '/b', method), 'all')
  }
  t.equal(await status(app, '/b', {}, 'TRACE'), 405)
})

t.test('a body schema on a servlet for every method leaves GET alone', async (t) => {
  const schema = { body: { type: 'object', required: ['a'] } }
  const app = await build(t, { servlets: [echo('s', '/s', { schema })] })

  t.equal(await status(app, '/s'), 200)

  const posted = await app.inject({ method: 'POST', url: '/s', payload: {} })
  t.equal(posted.statusCode, 400)
})

t.test('WEB-INF and META-INF are hidden in any spelling', async (t) => {
  const app = await build(t, { servlets: [echo('all', '/*')] })
  app.get('/WEB-INF/plain', ok)

  for (const url of ['/WEB-INF', '/web-inf/a', '/WEB-INF/plain', '/x/../META-INF/a', '/%57EB-INF;v=1/a']) {
    const response = await raw(app, url)
    t.equal(response.status, 404, url)
  }
  t.equal(await status(app, '/a/WEB-INF/b'), 200)
})

t.test("a child plugin's servlet keeps its prefix and hooks, and stays under the context's rules", async (t) => {
  for (const [contextPath, url] of [['', '/v1'], ['/shop', '/v1/shop']]) {
    const security = { defaultAuth: 'permitAll', rules: [{ path: '/v1/closed/**', auth: 'denyAll' }] }
    const app = await build(t, { contextPath, jwt: { secret }, security })
    app.addServlet(echo('outer', '*.do'))
    app.register(async (child) => {
      child.addHook('onRequest', async (request, reply) => { reply.header('x-child', 'yes') })
      child.addServlet(echo('inner', '*.do'))
    }, { prefix: '/v1' })

    const inner = await app.inject(`${url}/a.do`)
    const outer = await app.inject(`${contextPath}/a.do`)

    t.has(inner.json(), { name: 'inner', contextPath: url, servletPath: '/a.do' })
    t.equal(inner.headers['x-child'], 'yes')
    t.equal(outer.headers['x-child'], undefined)
    t.equal(await status(app, `${url}/closed/a.do`), 403)
  }
})

t.test('two contexts keep their own security, and other scopes are left alone', async (t) => {
  const app = server(t)
  app.register(async (a) => {
    await a.register(servlet, { contextPath: '/a', jwt: { secret }, servlets: [echo('a', '*.do')] })
  })
  app.register(async (b) => {
    await b.register(servlet, { jwt: { secret: `another ${secret}` }, servlets: [echo('b', '*.do')] })
  }, { prefix: '/b' })
  app.get('/free/:id', async (request) => request.params)
  const headers = await as('ann')

  t.equal(await status(app, '/a/x.do', headers), 200)
  t.equal(await status(app, '/b/x.do', headers), 401)

  t.equal(await status(app, '/a/unknown'), 401)
  t.equal(await status(app, '/a/unknown', headers), 404)
  t.equal(await status(app, '/unknown'), 404)

  const free = await app.inject('/free/a%2Fb')
  t.same(free.json(), { id: 'a/b' })
})

t.test('welcome files stand in for a directory, under their own rules and any that names the directory', async (t) => {
  const rules = [
    { path: '/closed/index.jsp', auth: 'denyAll' },
    { path: '/c/index.jsp', auth: 'permitAll' },
    { path: ['/shut/', '/c/**'], auth: 'denyAll' }
  ]
  const app = await build(t, {
    welcomeFiles: ['index.jsp', 'home'],
    security: { defaultAuth: 'permitAll', rules },
    servlets: [echo('jsp', '*.jsp'), echo('home', '/a/home'), echo('default', '/')]
  })

  t.equal(await winner(app, '/a/'), 'home')
  t.equal(await winner(app, '/b/'), 'jsp')
  t.equal(await winner(app, '/b'), 'default')

  t.equal(await status(app, '/closed/'), 403)
  t.equal(await status(app, '/shut/'), 403)
  t.equal(await status(app, '/c/'), 200)
})

t.test('a mistaken pattern stops start-up with its name and the fix', async (t) => {
  const fixes = {
    '/a/**': "'/a/*'",
    '/a*': "'/a/*'",
    '/a/*/b': "'/a/*'",
    '/{id}': "path: '/{id}'",
    '/a/:id': "path: '/a/{id}'",
    '*.tar.gz': "'*.gz'",
    a: "'/a'",
    '/a/*.do': "'*.do'",
    '/a//b': 'Remove',
    '/100%': '%25'
  }

  for (const [pattern, fix] of Object.entries(fixes)) {
    const error = await startUpError({ servlets: [echo('s', pattern)] })
    t.match(error, { code: 'FST_SERVLET_INVALID_PATTERN', message: `servlet 's': the pattern '${pattern}'` })
    t.match(error.message, fix)
  }
})

t.test('a mistaken option stops start-up, and an undefined one does not', async (t) => {
  const cases = [
    [{ servlets: [echo('one', '/a b'), echo('two', '/a%20b')] }, /servlet 'one' and servlet 'two' both map '\/a b'/],
    [{ servlets: [echo('one', '/a'), echo('one', '/b')] }, /another mapping has this name/],
    [{ servlets: [echo('s', '/a', { Auth: 'denyAll' })] }, /unknown option 'Auth'. Did you mean 'auth'/],
    [{ servlets: [echo('s', [])] }, /'urlPatterns' is empty/],
    [{ servlets: [echo('s', '/a', { method: 'GETT' })] }, /Did you mean 'GET'/],
    [{ servlets: [echo('s', `/${'{'.repeat(3000)}`)] }, /longer than 2048/],
    [{ sesion: true }, /Did you mean 'session'/],
    [{ contextPath: '/shop/' }, /contextPath/],
    [{ prefix: '/shop' }, /Use 'contextPath'/]
  ]

  for (const [options, message] of cases) {
    const error = await startUpError(options)
    t.match(error?.message, message)
  }
  t.equal(await startUpError({ contextPath: undefined, jwt: undefined, typo: undefined }), undefined)
})

t.test('a child plugin may not register the plugin again, nor add a servlet under a parameter', async (t) => {
  const registerAgain = async (child) => child.register(servlet)
  const addServlet = async (child) => child.addServlet(echo('s', '/a'))

  const twice = await startUpError({}, (app) => app.register(registerAgain))
  const underParameter = await startUpError({}, (app) => app.register(addServlet, { prefix: '/:tenant' }))

  t.match(twice, { message: /registered already/ })
  t.match(underParameter, { message: /holds a parameter/ })
})
