import { scryptSync } from 'node:crypto'
import { hashSync as argon2 } from '@node-rs/argon2'
import { hashSync as bcrypt } from '@node-rs/bcrypt'
import t from 'tap'
import { basic, hashPassword, inMemoryUsers, verifyPassword } from 'fastify-servlet'
import { accounts, build, clock, open, status, users, whoami, withPassword } from '../../support/app.mjs'

async function guarded (t, options) {
  const app = await build(t, { users, security: { authenticators: [basic({ realm: 'My "shop"' })] }, ...options })
  app.all('/', whoami).get('/open', open, whoami)
  return { app, attempt: (name, password, remoteAddress) => app.inject({ url: '/', headers: withPassword(name, password), remoteAddress }) }
}

t.test('our own hashes and those of a Spring database verify', async (t) => {
  const own = await hashPassword('pässword')
  t.match(own, /^\$scrypt\$v=1\$ln=15,r=8,p=3\$/)
  t.not(await hashPassword('pässword'), own)
  const bare = bcrypt('pässword', 4)
  const springScrypt = `{scrypt@SpringSecurity_v5_8}$a0801$${btoa('some salt')}$${scryptSync('pässword', 'some salt', 32, { N: 1024 }).toString('base64')}`
  for (const hash of [own, `{bcrypt}${bare}`, ...['2a', '2b', '2y'].map((version) => `$${version}${bare.slice(3)}`), `{argon2}${argon2('pässword')}`, springScrypt, '{noop}pässword']) {
    t.same([await verifyPassword('pässword', hash), await verifyPassword('password', hash)], [true, false], hash.slice(0, 10))
  }
})

t.test('a hash of an unknown kind matches nothing', async (t) => {
  for (const hash of ['plain', '', undefined, '{md5}abc', '{bcrypt}plain', '$scrypt$v=1$ln=15,r=8,p=3$AAAA$', `$scrypt$v=1$ln=40,r=8,p=3$AAAA$${'A'.repeat(43)}`]) {
    await t.rejects(verifyPassword('plain', hash), { code: 'FST_SERVLET_UNKNOWN_HASH' })
  }
  await t.rejects(hashPassword('x'.repeat(1025)), { code: 'FST_SERVLET_INVALID_ARGUMENT' })
})

t.test('Basic takes UTF-8 and colons, and starts no session', async (t) => {
  const { app, attempt } = await guarded(t, { session: true, users: inMemoryUsers([{ name: 'zoë', password: '{noop}a:b:ü' }]) })
  t.match(await attempt('zoë', 'a:b:ü'), { body: '{"name":"zoë","scheme":"basic"}', headers: { 'set-cookie': undefined } })
  for (const authorization of ['Basic', 'Basic !!!', `Basic ${btoa('no colon')}`, `Basic ${btoa('zo\xeb:x')}`]) {
    t.match(await app.inject({ url: '/', headers: { authorization } }), { statusCode: 401, headers: { 'www-authenticate': 'Basic realm="My \\"shop\\"", charset="UTF-8"' } })
  }
  t.equal(await status(app, '/', { ...withPassword('zoë', 'a:b:ü'), origin: 'https://evil.example' }, 'POST'), 403, 'a browser sends these credentials unasked')
})

t.test('an unknown user, a wrong password and an unusable account look the same', async (t) => {
  const password = '{noop}pw'
  const unusable = [{ name: 'off', enabled: false }, { name: 'zero', enabled: 0 }, { name: 'bit', enabled: Buffer.of(0) }, { name: 'text', enabled: 'N' }, { name: 'locked', locked: true }, { name: 'old', expired: 1 }, { name: 'none', password: null }, { name: 'plain', password: 'pw' }]
  const { attempt } = await guarded(t, { users: inMemoryUsers(accounts({ name: 'fine', password, enabled: Buffer.of(1), locked: 0, expired: null }, ...unusable.map((user) => ({ password, ...user })))) })
  const look = ({ statusCode, body, headers: { date, ...headers } }) => ({ statusCode, body, headers })
  const wrong = look(await attempt('ann', 'pw'))
  t.same([wrong.statusCode, (await attempt('fine', 'pw')).statusCode], [401, 200])
  for (const name of ['nobody', ...unusable.map((user) => user.name)]) t.same(look(await attempt(name, 'pw')), wrong, name)
})

t.test('an unknown user costs a hash too', async (t) => {
  const { createHook } = await import('node:async_hooks')
  const { attempt } = await guarded(t, { users: inMemoryUsers([{ name: 'ann', password: await hashPassword('pw') }]) })
  let hashes = 0
  const hook = createHook({ init: (id, type) => { hashes += type === 'SCRYPTREQUEST' } }).enable()
  t.teardown(() => hook.disable())
  for (const [position, name] of ['nobody', 'ann', 'nobody'].entries()) t.same([(await attempt(name, 'x')).statusCode, hashes], [401, position + 1])
})

t.test('an old hash is upgraded at sign-in', async (t) => {
  const stored = { name: 'ann', password: `{bcrypt}${bcrypt('pw', 4)}` }
  let upgrades = 0
  const { attempt } = await guarded(t, { users: { findByName: () => stored, updatePassword: (name, hash) => { upgrades++; stored.password = hash } } })
  t.same([(await attempt('ann', 'no')).statusCode, (await attempt('ann', 'pw')).statusCode, (await attempt('ann', 'pw')).statusCode, upgrades], [401, 200, 200, 1])
  t.match(stored.password, /^\$scrypt/)
})

t.test('failures are throttled by name and address, so a stranger locks nobody out', async (t) => {
  const advance = clock(t)
  const { attempt } = await guarded(t)
  for (const name of ['ann', 'ANN', 'ann ', 'ánn', 'ann']) t.equal((await attempt(name, 'no', '2001:db8::1')).statusCode, 401)
  t.match(await attempt('ann', 'ann-pw', '2001:db8:0:0:ffff::2'), { statusCode: 429, headers: { 'retry-after': /^(899|900)$/ } })
  t.same([(await attempt('ann', 'ann-pw', '192.0.2.1')).statusCode, (await attempt('bob', 'bob-pw', '2001:db8::1')).statusCode], [200, 200])
  advance(15 * 60_000)
  t.equal((await attempt('ann', 'ann-pw', '2001:db8::1')).statusCode, 200)
})

t.test('parallel guesses get no more answers than the limit, and parallel sign-ins all pass', async (t) => {
  const { attempt } = await guarded(t, { throttle: { perName: 3, perAddress: 40 } })
  const all = async (attempts) => (await Promise.all(attempts)).map(({ statusCode }) => statusCode)
  t.same(new Set(await all(Array.from({ length: 30 }, () => attempt('bob', 'bob-pw')))), new Set([200]))
  const guesses = await all([...Array.from({ length: 20 }, () => attempt('ann', 'no')), attempt('ann', 'ann-pw')])
  t.same([guesses.filter((code) => code === 401).length, guesses.at(-1)], [3, 429])
  t.ok((await all(Array.from({ length: 41 }, (_, n) => attempt(`user${n}`, 'no')))).includes(429), 'one address cannot try one password on every name')
})

t.test('a user service that fails or hangs is a 503 that tells nothing', async (t) => {
  for (const findByName of [() => { throw new Error('db password is hunter2') }, () => new Promise(() => {})]) {
    const { app, attempt } = await guarded(t, { users: { findByName }, timeouts: { users: 20 } })
    const keepAlive = setInterval(() => {}, 1000)
    t.match((await attempt('ann', 'pw')).json(), { statusCode: 503, message: /^The user service is unavailable$/ })
    t.equal(await status(app, '/open', withPassword('ann', 'pw')), 200)
    clearInterval(keepAlive)
  }
})

t.test('Basic credentials that only a lenient decoder could read are refused', async (t) => {
  const app = await build(t, { users, security: { authenticators: [basic()] } })
  const { authorization } = withPassword('ann', 'ann-pw')
  app.get('/', whoami)
  t.same([await status(app, '/', { authorization }), await status(app, '/', { authorization: authorization.replace('YW', 'Y!W') })], [200, 401])
})
