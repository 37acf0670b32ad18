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

/** Text that is mostly made of these pieces, with any characters among them. */
function text (...pieces) {
  const known = { arbitrary: fc.constantFrom(...pieces), weight: 9 }
  const noise = fc.string({ unit: 'binary', maxLength: 2 })
  return fc.array(fc.oneof(known, noise), { maxLength: 14 }).map((parts) => parts.join(''))
}

/** Bad input may be refused, but only with one of our codes. */
function throwUnlessOurs (error) {
  if (error !== undefined && !/^FST_SERVLET_/.test(error.code)) throw error
}

async function tryStartUp (options) {
  throwUnlessOurs(await startUpError(options))
}

const asHeader = (value) => value.replace(/[^\t -~\x80-\xff]/g, '')

/** `share` is the part of the runs that a slow test gets. */
async function check (name, arbitrary, test, { share = 1 } = {}) {
  const neverThrows = fc.asyncProperty(arbitrary, async (input) => { await test(input) })
  await fc.assert(neverThrows, { seed, numRuns: Math.ceil(runs * share), includeErrorInReport: true })
  console.log(`ok ${name}`)
}

const store = memoryStore()
const app = Fastify({ routerOptions: { maxParamLength: 1e6 } })
await app.register(servlet, {
  allowEncodedSlash: true,
  rawPaths: '/raw/**',
  jwt: { secret },
  session: { store },
  users,
  throttle: false,
  security: {
    authenticators: [bearer({ query: true }), basic(), formLogin(), rememberMe()],
    rules: [{ path: ['/**/x/{a}-{b}-{c}.z', '/*a*a*a*b'], auth: 'denyAll' }]
  },
  controllers: [{
    auth: 'permitAll',
    mappings: [
      { path: '/c', produces: ['text/html', 'application/*+json'], consumes: '!text/csv', params: '!a', handler: ok },
      { path: '/**/d/{a}.{b}', handler: ok }
    ]
  }]
})
app.get('/me', async (request) => {
  const session = await request.getSession()
  return session.get('a') ?? 'none'
})
app.get('/in', open, (request) => request.login({ name: 'ann' }).then(ok))
// The decoy hash is then a cheap one.
await app.inject({ url: '/me', headers: { authorization: `Basic ${btoa('ann:x')}` } })

const explain = (url) => app.servlet.explain({ url })

async function request (url, headers) {
  const response = await app.inject({ url, headers })
  assert.ok(response.statusCode < 500, response.body)
}

const target = text(
  '/', '/', 'a', 'd', '.', '..', ';',
  '%', '%2e', '%2F', '%C3', '%A9',
  '?', '#', '\\', 'http://h', 'access_token='
)
await check('paths', target, (url) => explain(url).catch(throwUnlessOurs))
await check('raw paths', target, (url) => explain(`/raw/${url.replaceAll('%', '%25')}${url}`).catch(throwUnlessOurs))

const form = text('username=', 'password=', '_charset_=', 'latin1', 'utf-16', 'gbk', '&', '+', '%', '%FC', '%C3')
await check('sign-in forms', fc.tuple(form, form), async ([payload, charset]) => {
  const headers = { 'content-type': `application/x-www-form-urlencoded; charset=${asHeader(charset)}` }
  const response = await app.inject({ method: 'POST', url: '/login', payload, headers })
  assert.ok(response.statusCode < 500, response.body)
})

const pattern = text(
  '/', '/', 'a', '*', '**', '{', '}', '{a}', '{b:', '{*c}',
  '\\d+', '(', ')', '[', ']', '?', '.', ':', '::',
  '%', '%2A', '%41', '\\', ';', '-', '$', '\\p{L}', '#'
)
await check('servlet patterns', pattern, async (urlPatterns) => {
  await tryStartUp({ audit: 'fatal', servlets: [{ name: 's', urlPatterns, handler: ok }] })
}, { share: 0.4 })
await check('Spring patterns', fc.tuple(pattern, pattern), async ([outer, path]) => {
  await tryStartUp({ audit: 'fatal', controllers: [{ path: outer, mappings: [{ path, handler: ok }] }] })
}, { share: 0.4 })

const media = text('text', 'html', '/', '*', '+json', ';', ',', 'q=', '0', '.5', '"', '=', ' ', '!', 'text/html')
const condition = fc.constantFrom('params', 'headers', 'consumes', 'produces')
await check('conditions', fc.tuple(condition, media), async ([key, value]) => {
  await tryStartUp({ controllers: [{ mappings: [{ [key]: value, handler: ok }] }] })
}, { share: 0.2 })
await check('Accept and Content-Type', fc.tuple(media, media), async ([accept, type]) => {
  await request('/c', { accept: asHeader(accept), 'content-type': asHeader(type) })
})

const toBase64Url = (value) => Buffer.from(value).toString('base64url')
const encoded = fc.oneof(fc.json(), fc.string({ unit: 'binary' })).map(toBase64Url)
const credentials = fc.oneof(
  text('Bearer ', 'Basic ', '.', '=', 'e30', 'YTpi', ' '),
  fc.tuple(encoded, encoded, encoded).map((parts) => `Bearer ${parts.join('.')}`),
  encoded.map((value) => `Basic ${value}`)
)
await check('credentials', credentials, (authorization) => request('/me', { authorization: asHeader(authorization) }))

const cookies = text('SESSION=', 'remember-me=', 'v1.', 'a'.repeat(43), '.', ';', '%', '"', '=')
await check('cookies', cookies, (cookie) => request('/me', { cookie: asHeader(cookie) }))

const hashes = text(
  '{noop}', '{bcrypt}', '{argon2}', '{scrypt}', '$',
  '$2a$04$', 'a'.repeat(53),
  '$scrypt$v=1$ln=2,r=1,p=1$', '$argon2id$v=19$m=8,t=1,p=1$', '$10101$', 'A'.repeat(22),
  '{pbkdf2}', '{sha256}', '{MD5}', '{SHA-1}', '{ldap}', '{SSHA}', '{', '}', '=', '0f'.repeat(8)
)
await check('password hashes', hashes, async (hash) => {
  await verifyPassword('a guess', hash).then((matches) => assert.equal(matches, false), throwUnlessOurs)
})

const links = text('/', '\\', '.', '%2e', '%', '?', '#', ';', '\t', '\n', '@', ':', 'evil.example')
await check('pathTo', links, (path) => {
  try {
    const written = app.servlet.pathTo(path)
    assert.match(written, /^[!-~]+$/)
    assert.equal(new URL(written, 'http://here').host, 'here')
  } catch (error) {
    throwUnlessOurs(error)
  }
})

const signedIn = await app.inject('/in')
const [{ value: id }] = signedIn.cookies
const [{ key, fields }] = store.list('sessions', undefined, 1).records
const storedField = fc.constantFrom('v', 'auth', 'user', 'created', 'a:a')
const authField = fc.constantFrom('principal', 'roles', 'scheme', 'claims')
const authWith = ([name, value]) => JSON.stringify({ ...JSON.parse(fields.auth), [name]: value })
const damage = fc.oneof(fc.json(), fc.string(), fc.tuple(authField, fc.jsonValue()).map(authWith))
await check('stored sessions', fc.tuple(storedField, damage), async ([field, value]) => {
  store.update(key, { ...fields, 'a:a': null, [field]: value })
  const response = await app.inject({ url: '/me', cookies: { SESSION: id } })
  if (response.statusCode >= 500) throwUnlessOurs(response.json())
  await app.servlet.sessions.list()
})

const descriptor = readFileSync(new URL('../java/web-xml/shop.xml', import.meta.url), 'utf8')
const tagsAndTexts = descriptor.split(/(?=<)|(?<=>)/)
const handlers = { servlets: { reports: ok, pages: ok }, filters: { audit: ok }, onWarning () {} }
const position = fc.nat(tagsAndTexts.length - 1)
const replacement = fc.oneof(pattern, fc.constantFrom(...tagsAndTexts))
await check('web.xml', fc.array(fc.tuple(position, replacement), { maxLength: 2 }), async (edits) => {
  const edited = edits.reduce((parts, [at, part]) => parts.with(at, part), tagsAndTexts)
  const options = await fromWebXml(edited.join(''), handlers).catch(throwUnlessOurs)
  if (options !== undefined) await tryStartUp({ ...options, users })
})

async function bestTime (run, n) {
  let least = Infinity
  for (let round = 0; round < 7; round++) {
    const start = performance.now()
    await run(n)
    least = Math.min(least, performance.now() - start)
  }
  return least
}

// Input 16 times as long may take 64 times as long. Quadratic work would take 256 times.
const LONG = {
  segments: (n) => explain('/d'.repeat(n)),
  'dot segments': (n) => explain('/a/..'.repeat(n)),
  'encoded slashes': (n) => explain(`/${'%2F'.repeat(n)}`),
  dashes: (n) => explain(`/x/${'-'.repeat(n)}`),
  stars: (n) => explain(`/${'a'.repeat(n)}`),
  dots: (n) => explain(`/d/${'.a'.repeat(n)}`),
  'raw dots': (n) => explain(`/raw/${'.'.repeat(n / 4 - 10)}a`),
  'raw escapes': (n) => explain(`/raw/%${'25'.repeat(n / 8 - 10)}41`),
  cookies: (n) => request('/me', { cookie: 'SESSION=a; '.repeat(n) }),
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
  const long = await bestTime(run, 32_000)
  const short = await bestTime(run, 2000)
  assert.ok(long < 64 * short + 5, `${name}: ${short.toFixed(2)} ms grew to ${long.toFixed(2)} ms`)
  console.log(`ok long ${name}: ${short.toFixed(2)} ms, then ${long.toFixed(2)} ms`)
}
await app.close()
