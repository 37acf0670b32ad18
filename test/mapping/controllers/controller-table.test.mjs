import t from 'tap'
import { as, build, raw, secret, startUpError, status } from '../../support/app.mjs'

const handler = async (request) => JSON.stringify({ name: request.mapping.name, ...request.params })
const mapping = (name, path, more) => ({ name, path, handler, ...more })
const controller = (t, ...mappings) => build(t, { controllers: [{ mappings }] })
const found = async (app, url, headers, method) => JSON.parse((await app.inject({ url, headers, method })).body)

t.test("a controller's path joins its mappings' as in Spring", async (t) => {
  const app = await build(t, {
    controllers: [
      { path: '/main/courses', mappings: [mapping('bare', ''), mapping('slash', '/')] },
      { path: '/api/v0.1', mappings: [mapping('dot', 'users/{id}')] },
      { path: '/shop/**', mappings: [mapping('cart', '/cart')] },
      { path: '/*.html', mappings: [mapping('about', '/about')] }
    ]
  })
  const cases = { '/main/courses': 'bare', '/main/courses/': 'slash', '/api/v0.1/users/7.1': 'dot', '/shop/cart': 'cart', '/about.html': 'about' }
  for (const [url, name] of Object.entries(cases)) t.equal((await found(app, url)).name, name)
  t.equal(await status(app, '/api/v0x1/users/7'), 404)
})

t.test('the most specific pattern wins, in either order of declaration', async (t) => {
  const mappings = [
    mapping('all', '/**'), mapping('vars', '/green/{id}/{name}'), mapping('welcome', '/green/basic/welcome'), mapping('digits', '/green/{id:\\d+}/{name}'),
    mapping('file', '/f/{name}.{ext}'), mapping('blob', '/blobs/{*id}'), mapping('details', '/**/details/{id}'), mapping('one', '/q/a?c'), mapping('run', '/do/{id}:run')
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
    t.same([(await found(app, '/q/abc')).name, (await found(app, '/q/ac')).name], ['one', 'all'])
    t.equal((await app.servlet.explain({ url: '/green/7/x' })).mapping.name, 'digits')
  }
})

t.test('a hundred mappings on one path differ only by params', async (t) => {
  const app = await controller(t, ...Array.from({ length: 100 }, (_, n) => mapping(`c${n}`, '/db', { method: 'GET', params: `command=C${n}` })))
  for (let n = 0; n < 100; n += 9) t.equal((await found(app, `/db?command=C${n}`)).name, `c${n}`)
  t.equal(await status(app, '/db?command=C99', {}, 'HEAD'), 200)
  t.equal(await status(app, '/db?command=none'), 400)
})

t.test('the mapping that gets furthest sets the status', async (t) => {
  const app = await controller(t, mapping('m', '/r', { method: 'POST', consumes: 'application/json', produces: 'application/json', params: 'p', headers: 'X-Api=2' }))
  const post = async (url, headers) => (await app.inject({ method: 'POST', url, payload: '{}', headers: { 'content-type': 'application/json', ...headers } })).statusCode
  t.match(await app.inject('/r'), { statusCode: 405, headers: { allow: 'POST' } })
  t.match(await app.inject({ method: 'OPTIONS', url: '/r' }), { statusCode: 200, headers: { allow: 'POST, OPTIONS' } })
  t.same(
    [await post('/r', { 'content-type': 'text/x' }), await post('/r', { accept: 'text/html' }), await post('/r'), await post('/r?p'), await post('/r?p', { 'x-api': '2' })],
    [415, 406, 400, 404, 200])
})

t.test('produces chooses by Accept, and sets the type and Vary', async (t) => {
  const app = await controller(t, mapping('page', '/r', { produces: 'text/html' }), mapping('data', '/r', { produces: ['application/json', 'text/csv'] }))
  const cases = { 'text/html': 'text/html', 'text/html;q=0.5, text/csv': 'text/csv', 'text/html;q=0, text/*': 'text/csv', 'application/*': 'application/json' }
  for (const [accept, type] of Object.entries(cases)) {
    t.match((await app.inject({ url: '/r', headers: { accept } })).headers, { 'content-type': `${type}; charset=utf-8`, vary: 'Accept' }, accept)
  }
  t.equal(await status(app, '/r', { accept: 'text/*;q=0, application/json;q=0, */*' }), 406)
})

t.test("a mapping has its own schema, and its auth replaces its controller's", async (t) => {
  const schema = { params: { type: 'object', properties: { id: { type: 'integer' } } } }
  const app = await build(t, { jwt: { secret }, controllers: [{ auth: { roles: ['A'] }, mappings: [mapping('n', '/n/{id}', { schema, auth: 'permitAll' }), mapping('s', '/s/{id}', { schema })] }] })
  t.strictSame(await found(app, '/n/1234'), { name: 'n', id: 1234 })
  t.same([await status(app, '/n/1234aaa'), await status(app, '/s/1234aaa'), await status(app, '/s/1', await as('bob'))], [400, 401, 403])
})

t.test('servlets come before controllers, and the default servlet after', async (t) => {
  const app = await build(t, {
    servlets: ['/assets/*', '*.ftl', '/'].map((name) => ({ name, urlPatterns: name, handler })),
    controllers: [{ mappings: [mapping('all', '/**', { headers: 'x-all' })] }]
  })
  const names = await Promise.all(['/assets/a', '/a/b.ftl', '/a'].map(async (url) => (await found(app, url, { 'x-all': '1' })).name))
  t.same([...names, (await found(app, '/a')).name], ['/assets/*', '*.ftl', 'all', '/'])
})

t.test('urlFor builds a URL that leads back to its mapping', async (t) => {
  const app = await build(t, {
    contextPath: '/my shop',
    servlets: [{ name: 'files', urlPatterns: '/files/*', handler }],
    controllers: [{ mappings: [mapping('item', '/items/{id}'), mapping('number', '/n/{n:\\d+}'), mapping('blob', '/b/{*id}')] }]
  })
  const { urlFor } = app.servlet
  t.equal(urlFor('item', { id: 'a b?#;%é' }, { q: ['x&y', 2], none: undefined }), '/my%20shop/items/a%20b%3F%23%3B%25%C3%A9?q=x%26y&q=2')
  t.equal((await found(app, urlFor('item', { id: 'a b?#;%é' }))).id, 'a b?#;%é')
  t.equal((await found(app, urlFor('blob', { id: 'a/b+c=' }))).id, '/a/b+c=')
  t.equal(urlFor('files', { '*': 'a/b.txt' }), '/my%20shop/files/a/b.txt')
  t.throws(() => urlFor('iten'), /Did you mean 'item'/)
  t.throws(() => urlFor('item'), /'id' is missing/)
  for (const [name, variables] of [['item', { id: '..' }], ['item', { id: 'a/b' }], ['item', { id: '' }], ['item', { id: 'a\r\n' }], ['number', { n: 'x' }], ['blob', { id: '//evil.example' }]]) {
    t.throws(() => urlFor(name, variables), { code: 'FST_SERVLET_INVALID_ARGUMENT' })
  }
})

t.test('a mistaken controller stops start-up', async (t) => {
  // eslint-disable-next-line no-template-curly-in-string
  const cases = [['/${id}', "Write '/{id}'"], ['/:id', "Write '/{id}'"], ['/{id', 'brace'], ['/**/a/**', 'two catch-alls'], ['/a**', 'inside a segment'], ['/{a}/{a}', 'twice'], ['/{a:(}', 'does not compile'], ['/{a:\\Ax}', 'only Java'], ['/a%20b', 'decoded'], ['{'.repeat(3000), 'longer than 2048']]
  for (const [path, message] of cases) t.match(await startUpError({ controllers: [{ mappings: [mapping('m', path)] }] }), { code: 'FST_SERVLET_INVALID_PATTERN', message })
  t.match(await startUpError({ controllers: [{ mappings: [mapping('a', '/x'), mapping('b', '/x')] }] }), { code: 'FST_SERVLET_DUPLICATE_MAPPING' })
  t.match(await startUpError({ controllers: [{ mappings: [mapping('a', '/x', { produces: 'json' })] }] }), { message: 'not a media type' })
  t.match(await startUpError({ controllers: [{ path: '/x', mappings: [] }] }), { message: 'at least one' })
})

t.test('a params condition reads the first value of the whole, decoded name', async (t) => {
  const app = await controller(t, mapping('full', '/a', { params: 'view=full' }), mapping('named', '/b', { params: 'view' }))
  const cases = {
    '/a?x&view=full': 200, '/a?%76iew=f%75ll': 200, '/a?view=full&view=x': 200, '/a?view=x&view=full': 400, '/a?preview=full': 400, '/b?view': 200, '/b?viewer=1': 400
  }
  for (const [url, expected] of Object.entries(cases)) t.equal((await raw(app, url)).status, expected, url)
})

t.test('a variable takes no empty segment', async (t) => {
  const app = await build(t, { controllers: [{ mappings: [mapping('item', '/items/{id}')] }], servlets: [{ name: 'default', urlPatterns: '/', handler }] })
  t.same([(await found(app, '/items/7')).name, (await found(app, '/items/')).name], ['item', 'default'])
})
