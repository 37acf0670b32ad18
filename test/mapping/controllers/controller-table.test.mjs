import t from 'tap'
import { as, build, raw, secret, startUpError, status } from '../../support/app.mjs'

const handler = async (request) => JSON.stringify({ name: request.mapping.name, ...request.params })
const mapping = (name, path, more) => ({ name, path, handler, ...more })
const controller = (t, ...mappings) => build(t, { controllers: [{ mappings }] })

/** The name of the mapping that takes a request, and its variables. */
async function found (app, url, headers) {
  const response = await app.inject({ url, headers })
  return JSON.parse(response.body)
}

async function winner (app, url, headers) {
  const { name } = await found(app, url, headers)
  return name
}

t.test("a controller's path joins its mappings' as in Spring", async (t) => {
  const app = await build(t, {
    controllers: [
      { path: '/main/courses', mappings: [mapping('bare', ''), mapping('slash', '/')] },
      { path: '/api/v0.1', mappings: [mapping('dot', 'users/{id}')] },
      { path: '/shop/**', mappings: [mapping('cart', '/cart')] },
      { path: '/*.html', mappings: [mapping('about', '/about')] }
    ]
  })
  const cases = {
    '/main/courses': 'bare',
    '/main/courses/': 'slash',
    '/api/v0.1/users/7.1': 'dot',
    '/shop/cart': 'cart',
    '/about.html': 'about'
  }

  for (const [url, name] of Object.entries(cases)) t.equal(await winner(app, url), name)
  t.equal(await status(app, '/api/v0x1/users/7'), 404)
})

t.test('the most specific pattern wins, in either order of declaration', async (t) => {
  const mappings = [
    mapping('all', '/**'),
    mapping('vars', '/green/{id}/{name}'),
    mapping('welcome', '/green/basic/welcome'),
    mapping('digits', '/green/{id:\\d+}/{name}'),
    mapping('file', '/f/{name}.{ext}'),
    mapping('blob', '/blobs/{*id}'),
    mapping('details', '/**/details/{id}'),
    mapping('one', '/q/a?c'),
    mapping('run', '/do/{id}:run')
  ]
  const blob = `${'aGk+/w'.repeat(200)}==`
  for (const order of [mappings, mappings.toReversed()]) {
    const app = await controller(t, ...order)

    t.same(await found(app, '/green/basic/welcome'), { name: 'welcome' })
    t.same(await found(app, '/green/basic/x'), { id: 'basic', name: 'x' })
    t.same(await found(app, '/f/a.tar.gz'), { name: 'a.tar', ext: 'gz' })
    t.same(await found(app, `/blobs/${blob}`), { name: 'blob', id: `/${blob}` })
    t.same(await found(app, `${'/details'.repeat(1500)}/9`), { name: 'details', id: '9' })
    t.same(await found(app, '/do/7:run'), { name: 'run', id: '7' })
    t.same([await winner(app, '/q/abc'), await winner(app, '/q/ac')], ['one', 'all'])

    const explanation = await app.servlet.explain({ url: '/green/7/x' })
    t.equal(explanation.mapping.name, 'digits')
  }
})

t.test('a hundred mappings on one path differ only by params', async (t) => {
  const command = (n) => mapping(`c${n}`, '/db', { method: 'GET', params: `command=C${n}` })
  const mappings = Array.from({ length: 100 }, (_, n) => command(n))
  const app = await controller(t, ...mappings)

  for (let n = 0; n < 100; n += 9) t.equal(await winner(app, `/db?command=C${n}`), `c${n}`)
  t.equal(await status(app, '/db?command=C99', {}, 'HEAD'), 200)
  t.equal(await status(app, '/db?command=none'), 400)
})

t.test('the mapping that gets furthest sets the status', async (t) => {
  const app = await controller(t, mapping('m', '/r', {
    method: 'POST',
    consumes: 'application/json',
    produces: 'application/json',
    params: 'p',
    headers: 'X-Api=2'
  }))
  async function post (url, more) {
    const headers = { 'content-type': 'application/json', ...more }
    const response = await app.inject({ method: 'POST', url, payload: '{}', headers })
    return response.statusCode
  }

  t.match(await app.inject('/r'), { statusCode: 405, headers: { allow: 'POST' } })
  t.match(await app.inject({ method: 'OPTIONS', url: '/r' }), { statusCode: 200, headers: { allow: 'POST, OPTIONS' } })
  t.equal(await post('/r', { 'content-type': 'text/x' }), 415)
  t.equal(await post('/r', { accept: 'text/html' }), 406)
  t.equal(await post('/r'), 400)
  t.equal(await post('/r?p'), 404)
  t.equal(await post('/r?p', { 'x-api': '2' }), 200)
})

t.test('produces chooses by Accept, and sets the type and Vary', async (t) => {
  const page = mapping('page', '/r', { produces: 'text/html' })
  const data = mapping('data', '/r', { produces: ['application/json', 'text/csv'] })
  const app = await controller(t, page, data)
  const cases = {
    'text/html': 'text/html',
    'text/html;q=0.5, text/csv': 'text/csv',
    'text/html;q=0, text/*': 'text/csv',
    'application/*': 'application/json'
  }

  for (const [accept, type] of Object.entries(cases)) {
    const response = await app.inject({ url: '/r', headers: { accept } })
    t.match(response.headers, { 'content-type': `${type}; charset=utf-8`, vary: 'Accept' }, accept)
  }
  t.equal(await status(app, '/r', { accept: 'text/*;q=0, application/json;q=0, */*' }), 406)
})

t.test("a mapping has its own schema, and its auth replaces its controller's", async (t) => {
  const schema = { params: { type: 'object', properties: { id: { type: 'integer' } } } }
  const mappings = [mapping('n', '/n/{id}', { schema, auth: 'permitAll' }), mapping('s', '/s/{id}', { schema })]
  const app = await build(t, { jwt: { secret }, controllers: [{ auth: { roles: ['A'] }, mappings }] })

  t.strictSame(await found(app, '/n/1234'), { name: 'n', id: 1234 })
  t.equal(await status(app, '/n/1234aaa'), 400)
  t.equal(await status(app, '/s/1234aaa'), 401)
  t.equal(await status(app, '/s/1', await as('bob')), 403)
})

t.test('servlets come before controllers, and the default servlet after', async (t) => {
  const app = await build(t, {
    servlets: ['/assets/*', '*.ftl', '/'].map((name) => ({ name, urlPatterns: name, handler })),
    controllers: [{ mappings: [mapping('all', '/**', { headers: 'x-all' })] }]
  })
  const headers = { 'x-all': '1' }

  t.equal(await winner(app, '/assets/a', headers), '/assets/*')
  t.equal(await winner(app, '/a/b.ftl', headers), '*.ftl')
  t.equal(await winner(app, '/a', headers), 'all')
  t.equal(await winner(app, '/a'), '/')
})

t.test('urlFor builds a URL that leads back to its mapping', async (t) => {
  const mappings = [mapping('item', '/items/{id}'), mapping('number', '/n/{n:\\d+}'), mapping('blob', '/b/{*id}')]
  const app = await build(t, {
    contextPath: '/my shop',
    servlets: [{ name: 'files', urlPatterns: '/files/*', handler }],
    controllers: [{ mappings }]
  })
  const { urlFor } = app.servlet

  const withQuery = urlFor('item', { id: 'a b?#;%é' }, { q: ['x&y', 2], none: undefined })
  t.equal(withQuery, '/my%20shop/items/a%20b%3F%23%3B%25%C3%A9?q=x%26y&q=2')

  const item = await found(app, urlFor('item', { id: 'a b?#;%é' }))
  t.equal(item.id, 'a b?#;%é')

  const blob = await found(app, urlFor('blob', { id: 'a/b+c=' }))
  t.equal(blob.id, '/a/b+c=')

  t.equal(urlFor('files', { '*': 'a/b.txt' }), '/my%20shop/files/a/b.txt')
  t.throws(() => urlFor('iten'), /Did you mean 'item'/)
  t.throws(() => urlFor('item'), /'id' is missing/)

  const refused = [
    ['item', { id: '..' }],
    ['item', { id: 'a/b' }],
    ['item', { id: '' }],
    ['item', { id: 'a\r\n' }],
    ['number', { n: 'x' }],
    ['blob', { id: '//evil.example' }]
  ]
  for (const [name, variables] of refused) {
    t.throws(() => urlFor(name, variables), { code: 'FST_SERVLET_INVALID_ARGUMENT' })
  }
})

t.test('a mistaken controller stops start-up', async (t) => {
  const errorOf = (declaration) => startUpError({ controllers: [declaration] })
  const cases = [
    // eslint-disable-next-line no-template-curly-in-string
    ['/${id}', "Write '/{id}'"],
    ['/:id', "Write '/{id}'"],
    ['/{id', 'brace'],
    ['/**/a/**', 'two catch-alls'],
    ['/a**', 'inside a segment'],
    ['/{a}/{a}', 'twice'],
    ['/{a:(}', 'does not compile'],
    ['/{a:\\Ax}', 'only Java'],
    ['/a%20b', 'decoded'],
    ['{'.repeat(3000), 'longer than 2048']
  ]

  for (const [path, message] of cases) {
    const error = await errorOf({ mappings: [mapping('m', path)] })
    t.match(error, { code: 'FST_SERVLET_INVALID_PATTERN', message })
  }

  const duplicate = await errorOf({ mappings: [mapping('a', '/x'), mapping('b', '/x')] })
  t.match(duplicate, { code: 'FST_SERVLET_DUPLICATE_MAPPING' })

  const badType = await errorOf({ mappings: [mapping('a', '/x', { produces: 'json' })] })
  t.match(badType, { message: 'not a media type' })

  const empty = await errorOf({ path: '/x', mappings: [] })
  t.match(empty, { message: 'at least one' })
})

t.test('a params condition reads the first value of the whole, decoded name', async (t) => {
  const byValue = mapping('full', '/a', { params: 'view=full' })
  const byName = mapping('named', '/b', { params: 'view' })
  const app = await controller(t, byValue, byName)
  const cases = {
    '/a?x&view=full': 200,
    '/a?%76iew=f%75ll': 200,
    '/a?view=full&view=x': 200,
    '/a?view=x&view=full': 400,
    '/a?preview=full': 400,
    '/b?view': 200,
    '/b?viewer=1': 400
  }

  for (const [url, expected] of Object.entries(cases)) {
    const response = await raw(app, url)
    t.equal(response.status, expected, url)
  }
})

t.test('a variable takes no empty segment', async (t) => {
  const app = await build(t, {
    controllers: [{ mappings: [mapping('item', '/items/{id}')] }],
    servlets: [{ name: 'default', urlPatterns: '/', handler }]
  })

  t.equal(await winner(app, '/items/7'), 'item')
  t.equal(await winner(app, '/items/'), 'default')
})
