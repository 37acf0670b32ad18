import { createHook } from 'node:async_hooks'
import { scryptSync } from 'node:crypto'
import { hashSync as argon2 } from '@node-rs/argon2'
import { hashSync as bcrypt } from '@node-rs/bcrypt'
import t from 'tap'
import { basic, hashPassword, inMemoryUsers, verifyPassword } from 'fastify-servlet'
import { accounts, build, clock, open, status, users, whoami, withPassword } from '../../support/app.mjs'

async function guarded (t, options) {
  const app = await build(t, { users, security: { authenticators: [basic({ realm: 'My "shop"' })] }, ...options })
  app.all('/', whoami)
  app.get('/open', open, whoami)

  function attempt (name, password, remoteAddress) {
    return app.inject({ url: '/', headers: withPassword(name, password), remoteAddress })
  }
  async function statusOf (name, password, remoteAddress) {
    const response = await attempt(name, password, remoteAddress)
    return response.statusCode
  }
  return { app, attempt, statusOf }
}

t.test('our own hashes and those of a Spring database verify', async (t) => {
  const own = await hashPassword('pässword')
  t.match(own, /^\$scrypt\$v=1\$ln=15,r=8,p=3\$/)
  t.not(await hashPassword('pässword'), own)

  const bare = bcrypt('pässword', 4)
  const scryptKey = scryptSync('pässword', 'some salt', 32, { N: 1024 }).toString('base64')
  const hashes = [
    own,
    `{bcrypt}${bare}`,
    ...['2a', '2b', '2y'].map((version) => `$${version}${bare.slice(3)}`),
    `{argon2}${argon2('pässword')}`,
    `{scrypt@SpringSecurity_v5_8}$a0801$${btoa('some salt')}$${scryptKey}`,
    '{noop}pässword'
  ]
  for (const hash of hashes) {
    const kind = hash.slice(0, 10)
    t.equal(await verifyPassword('pässword', hash), true, kind)
    t.equal(await verifyPassword('password', hash), false, kind)
  }
})

t.test('a hash of an unknown kind matches nothing', async (t) => {
  const unknown = [
    'plain',
    '',
    undefined,
    '{md5}abc',
    '{bcrypt}plain',
    '$scrypt$v=1$ln=15,r=8,p=3$AAAA$',
    `$scrypt$v=1$ln=40,r=8,p=3$AAAA$${'A'.repeat(43)}`
  ]
  for (const hash of unknown) {
    await t.rejects(verifyPassword('plain', hash), { code: 'FST_SERVLET_UNKNOWN_HASH' })
  }
  await t.rejects(hashPassword('x'.repeat(1025)), { code: 'FST_SERVLET_INVALID_ARGUMENT' })
})

t.test('Basic takes UTF-8 and colons, and starts no session', async (t) => {
  const users = inMemoryUsers([{ name: 'zoë', password: '{noop}a:b:ü' }])
  const { app, attempt } = await guarded(t, { session: true, users })

  const accepted = await attempt('zoë', 'a:b:ü')
  t.match(accepted, { body: '{"name":"zoë","scheme":"basic"}', headers: { 'set-cookie': undefined } })

  const challenge = 'Basic realm="My \\"shop\\"", charset="UTF-8"'
  for (const authorization of ['Basic', 'Basic !!!', `Basic ${btoa('no colon')}`, `Basic ${btoa('zo\xeb:x')}`]) {
    const refused = await app.inject({ url: '/', headers: { authorization } })
    t.match(refused, { statusCode: 401, headers: { 'www-authenticate': challenge } })
  }

  const crossSite = { ...withPassword('zoë', 'a:b:ü'), origin: 'https://evil.example' }
  t.equal(await status(app, '/', crossSite, 'POST'), 403, 'a browser sends these credentials unasked')
})

t.test('an unknown user, a wrong password and an unusable account look the same', async (t) => {
  const password = '{noop}pw'
  const fine = { name: 'fine', password, enabled: Buffer.of(1), locked: 0, expired: null }
  const unusable = [
    { name: 'off', password, enabled: false },
    { name: 'zero', password, enabled: 0 },
    { name: 'bit', password, enabled: Buffer.of(0) },
    { name: 'text', password, enabled: 'N' },
    { name: 'locked', password, locked: true },
    { name: 'old', password, expired: 1 },
    { name: 'none', password: null },
    { name: 'plain', password: 'pw' }
  ]
  const { attempt, statusOf } = await guarded(t, { users: inMemoryUsers(accounts(fine, ...unusable)) })
  const look = ({ statusCode, body, headers: { date, ...headers } }) => ({ statusCode, body, headers })

  const wrong = look(await attempt('ann', 'pw'))
  t.equal(wrong.statusCode, 401)
  t.equal(await statusOf('fine', 'pw'), 200)

  for (const name of ['nobody', ...unusable.map((user) => user.name)]) {
    const response = await attempt(name, 'pw')
    t.same(look(response), wrong, name)
  }
})

t.test('an unknown user costs a hash too', async (t) => {
  const users = inMemoryUsers([{ name: 'ann', password: await hashPassword('pw') }])
  const { statusOf } = await guarded(t, { users })
  let hashes = 0
  const hook = createHook({
    init (id, type) {
      if (type === 'SCRYPTREQUEST') hashes++
    }
  })
  hook.enable()
  t.teardown(() => hook.disable())

  for (const [position, name] of ['nobody', 'ann', 'nobody'].entries()) {
    t.equal(await statusOf(name, 'x'), 401)
    t.equal(hashes, position + 1)
  }
})

t.test('an old hash is upgraded at sign-in', async (t) => {
  const stored = { name: 'ann', password: `{bcrypt}${bcrypt('pw', 4)}` }
  let upgrades = 0
  function updatePassword (name, hash) {
    upgrades++
    stored.password = hash
  }
  const { statusOf } = await guarded(t, { users: { findByName: () => stored, updatePassword } })

  t.equal(await statusOf('ann', 'no'), 401)
  t.equal(await statusOf('ann', 'pw'), 200)
  t.equal(await statusOf('ann', 'pw'), 200)

  t.equal(upgrades, 1)
  t.match(stored.password, /^\$scrypt/)
})

t.test('failures are throttled by name and address, so a stranger locks nobody out', async (t) => {
  const advance = clock(t)
  const { attempt, statusOf } = await guarded(t)
  const stranger = '2001:db8::1'
  for (const name of ['ann', 'ANN', 'ann ', 'ánn', 'ann']) t.equal(await statusOf(name, 'no', stranger), 401)

  const fromSameNetwork = await attempt('ann', 'ann-pw', '2001:db8:0:0:ffff::2')
  t.match(fromSameNetwork, { statusCode: 429, headers: { 'retry-after': /^(899|900)$/ } })
  t.equal(await statusOf('ann', 'ann-pw', '192.0.2.1'), 200)
  t.equal(await statusOf('bob', 'bob-pw', stranger), 200)

  advance(15 * 60_000)
  t.equal(await statusOf('ann', 'ann-pw', stranger), 200)
})

t.test('parallel guesses get no more answers than the limit, and parallel sign-ins all pass', async (t) => {
  const { statusOf } = await guarded(t, { throttle: { perName: 3, perAddress: 40 } })
  const atOnce = (length, send) => Promise.all(Array.from({ length }, (_, n) => send(n)))

  const signIns = await atOnce(30, () => statusOf('bob', 'bob-pw'))
  t.same(new Set(signIns), new Set([200]))

  const passwords = [...Array(20).fill('no'), 'ann-pw']
  const guesses = await Promise.all(passwords.map((password) => statusOf('ann', password)))
  const answered = guesses.filter((code) => code === 401)
  t.equal(answered.length, 3)
  t.equal(guesses.at(-1), 429)

  const onEveryName = await atOnce(41, (n) => statusOf(`user${n}`, 'no'))
  t.ok(onEveryName.includes(429), 'one address cannot try one password on every name')
})

t.test('a user service that fails or hangs is a 503 that tells nothing', async (t) => {
  for (const findByName of [() => { throw new Error('db password is hunter2') }, () => new Promise(() => {})]) {
    const { app, attempt } = await guarded(t, { users: { findByName }, timeouts: { users: 20 } })
    const keepAlive = setInterval(() => {}, 1000)

    const response = await attempt('ann', 'pw')

    t.match(response.json(), { statusCode: 503, message: /^The user service is unavailable$/ })
    t.equal(await status(app, '/open', withPassword('ann', 'pw')), 200)
    clearInterval(keepAlive)
  }
})

t.test('Basic credentials that only a lenient decoder could read are refused', async (t) => {
  const app = await build(t, { users, security: { authenticators: [basic()] } })
  const { authorization } = withPassword('ann', 'ann-pw')
  app.get('/', whoami)

  t.equal(await status(app, '/', { authorization }), 200)
  t.equal(await status(app, '/', { authorization: authorization.replace('YW', 'Y!W') }), 401)
})
