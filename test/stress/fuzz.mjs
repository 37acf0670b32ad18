// Feeds the parsers random and very long input. Usage: npm run fuzz -- [seed] [runs]
import assert from 'node:assert/strict'
import { readFileSync } from 'node:fs'
import fc from 'fast-check'
import Fastify from 'fastify'
import servlet, { basic, bearer, formLogin, memoryStore, rememberMe, verifyPassword } from 'fastify-servlet'
import { fromWebXml } from 'fastify-servlet/web-xml'
import { ok, open, secret, startUpError, users } from '../support/app.mjs'

const seed = Number(process.argv[2] ?? Date.now() % 1e6)
const runs = Number(process.argv[3] ?? 5000)
process.removeAllListeners('warning')
console.log(`seed ${seed}, ${runs} runs`)

const text = (...pieces) => fc.array(fc.oneof({ arbitrary: fc.constantFrom(...pieces), weight: 9 }, fc.string({ unit: 'binary', maxLength: 2 })), { maxLength: 14 }).map((parts) => parts.join(''))
const coded = (error) => { if (error !== undefined && !/^FST_SERVLET_/.test(error.code)) throw error }
const asHeader = (value) => value.replace(/[^\t -~\x80-\xff]/g, '')

async function check (name, arbitrary, test, share = 1) {
  await fc.assert(fc.asyncProperty(arbitrary, async (input) => { await test(input) }), { seed, numRuns: Math.ceil(runs * share), includeErrorInReport: true })
  console.log(`ok ${name}`)
}

const store = memoryStore()
const app = Fastify({ routerOptions: { maxParamLength: 1e6 } })
await app.register(servlet, {
  allowEncodedSlash: true,
  jwt: { secret },
  session: { store },
  users,
  throttle: false,
  security: { authenticators: [bearer({ query: true }), basic(), formLogin(), rememberMe()], rules: [{ path: ['/**/x/{a}-{b}-{c}.z', '/*a*a*a*b'], auth: 'denyAll' }] },
  controllers: [{ auth: 'permitAll', mappings: [{ path: '/c', produces: ['text/html', 'application/*+json'], consumes: '!text/csv', params: '!a', handler: ok }, { path: '/**/d/{a}.{b}', handler: ok }] }]
})
app.get('/me', async (request) => (await request.getSession()).get('a') ?? 'none').get('/in', open, (request) => request.login({ name: 'ann' }).then(ok))
// The decoy hash is then a cheap one.
await app.inject({ url: '/me', headers: { authorization: `Basic ${btoa('ann:x')}` } })

async function request (url, headers) {
  const response = await app.inject({ url, headers })
  assert.ok(response.statusCode < 500, response.body)
}

const pattern = text('/', '/', 'a', '*', '**', '{', '}', '{a}', '{b:', '{*c}', '\\d+', '(', ')', '[', ']', '?', '.', ':', '::', '%', '%2A', '%41', '\\', ';', '-', '$', '\\p{L}', '#')
await check('paths', text('/', '/', 'a', 'd', '.', '..', ';', '%', '%2e', '%2F', '%C3', '%A9', '?', '#', '\\', 'http://h', 'access_token='), (url) => app.servlet.explain({ url }).catch(coded))
await check('servlet patterns', pattern, async (urlPatterns) => coded(await startUpError({ audit: 'fatal', servlets: [{ name: 's', urlPatterns, handler: ok }] })), 0.4)
await check('Spring patterns', fc.tuple(pattern, pattern), async ([outer, path]) => coded(await startUpError({ audit: 'fatal', controllers: [{ path: outer, mappings: [{ path, handler: ok }] }] })), 0.4)

const media = text('text', 'html', '/', '*', '+json', ';', ',', 'q=', '0', '.5', '"', '=', ' ', '!', 'text/html')
await check('conditions', fc.tuple(fc.constantFrom('params', 'headers', 'consumes', 'produces'), media),
  async ([key, value]) => coded(await startUpError({ controllers: [{ mappings: [{ [key]: value, handler: ok }] }] })), 0.2)
await check('Accept and Content-Type', fc.tuple(media, media), ([accept, type]) => request('/c', { accept: asHeader(accept), 'content-type': asHeader(type) }))

const encoded = fc.oneof(fc.json(), fc.string({ unit: 'binary' })).map((value) => Buffer.from(value).toString('base64url'))
const credentials = fc.oneof(text('Bearer ', 'Basic ', '.', '=', 'e30', 'YTpi', ' '), fc.tuple(encoded, encoded, encoded).map((parts) => `Bearer ${parts.join('.')}`), encoded.map((value) => `Basic ${value}`))
await check('credentials', credentials, (authorization) => request('/me', { authorization: asHeader(authorization) }))
await check('cookies', text('SESSION=', 'remember-me=', 'v1.', 'a'.repeat(43), '.', ';', '%', '"', '='), (cookie) => request('/me', { cookie: asHeader(cookie) }))
await check('password hashes', text('{noop}', '{bcrypt}', '{argon2}', '{scrypt}', '$', '$2a$04$', 'a'.repeat(53), '$scrypt$v=1$ln=2,r=1,p=1$', '$argon2id$v=19$m=8,t=1,p=1$', '$10101$', 'A'.repeat(22)),
  (hash) => verifyPassword('a guess', hash).then((matches) => assert.equal(matches, false), coded))

const [{ value: id }] = (await app.inject('/in')).cookies
const [{ key, fields }] = store.list('sessions', undefined, 1).records
const damage = fc.oneof(fc.json(), fc.string(), fc.tuple(fc.constantFrom('principal', 'roles', 'scheme', 'claims'), fc.jsonValue()).map(([name, value]) => JSON.stringify({ ...JSON.parse(fields.auth), [name]: value })))
await check('stored sessions', fc.tuple(fc.constantFrom('v', 'auth', 'user', 'created', 'a:a'), damage), async ([field, value]) => {
  store.update(key, { ...fields, 'a:a': null, [field]: value })
  const response = await app.inject({ url: '/me', cookies: { SESSION: id } })
  if (response.statusCode >= 500) coded(response.json())
  await app.servlet.sessions.list()
})

const descriptor = readFileSync(new URL('../java/web-xml/shop.xml', import.meta.url), 'utf8').split(/(?=<)|(?<=>)/)
const handlers = { servlets: { reports: ok, pages: ok }, filters: { audit: ok }, onWarning () {} }
await check('web.xml', fc.array(fc.tuple(fc.nat(descriptor.length - 1), fc.oneof(pattern, fc.constantFrom(...descriptor))), { maxLength: 2 }), async (edits) => {
  const options = await fromWebXml(edits.reduce((parts, [at, part]) => parts.with(at, part), descriptor).join(''), handlers).catch(coded)
  if (options !== undefined) coded(await startUpError({ ...options, users }))
})

// Input 16 times as long may take 64 times as long. Quadratic work would take 256 times.
const explain = (url) => app.servlet.explain({ url })
const LONG = {
  segments: (n) => explain('/d'.repeat(n)),
  'dot segments': (n) => explain('/a/..'.repeat(n)),
  'encoded slashes': (n) => explain(`/${'%2F'.repeat(n)}`),
  dashes: (n) => explain(`/x/${'-'.repeat(n)}`),
  stars: (n) => explain(`/${'a'.repeat(n)}`),
  dots: (n) => explain(`/d/${'.a'.repeat(n)}`),
  query: (n) => explain(`/c?${'b=1&access_token=1&'.repeat(n)}`),
  accept: (n) => request('/c', { accept: `text/html${';a="b'.repeat(n)}` }),
  'accept list': (n) => request('/c', { accept: 'a/b,'.repeat(n) }),
  basic: (n) => request('/me', { authorization: `Basic ${'A'.repeat(n)}!` }),
  spaces: (n) => request('/me', { authorization: `Bearer ${' '.repeat(n)}a` }),
  'servlet pattern': (n) => startUpError({ servlets: [{ name: 's', urlPatterns: `/${'{'.repeat(n)}`, handler: ok }] }),
  'Spring pattern': (n) => startUpError({ controllers: [{ mappings: [{ path: `/${'{a'.repeat(n)}`, handler: ok }] }] }),
  'web.xml': (n) => fromWebXml(`${' '.repeat(n)}<web-app>${'<a/>'.repeat(n)}</web-app>`, handlers)
}
for (const [name, run] of Object.entries(LONG)) {
  const best = async (n) => {
    let least = Infinity
    for (let round = 0; round < 7; round++) {
      const start = performance.now()
      await run(n)
      least = Math.min(least, performance.now() - start)
    }
    return least
  }
  const [long, short] = [await best(32_000), await best(2000)]
  assert.ok(long < 64 * short + 5, `${name}: ${short.toFixed(2)} ms grew to ${long.toFixed(2)} ms`)
  console.log(`ok long ${name}: ${short.toFixed(2)} ms, then ${long.toFixed(2)} ms`)
}
await app.close()
