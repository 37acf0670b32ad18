import { createHook } from 'node:async_hooks'
import { createHash } from 'node:crypto'
import t from 'tap'
import { basic, verifyPassword } from 'fastify-servlet'
import { injectAs } from 'fastify-servlet/testing'
import { build, collectWarnings, ok, status, withPassword } from '../../support/app.mjs'

const PASSWORD = 'grün 🌷 42'

// What Spring Security's own encoders made of that password.
const FROM_SPRING = [
  '{pbkdf2}6254d6754014289509cfe9c5d52af56a64a24d748e2ed6079ad096f6ed3661c1c2fa3794a9f9a1ea',
  '{pbkdf2@SpringSecurity_v5_8}' +
    '978eefe53743f296889967e25f73c499f848719e372b0c0d04afe008b48f2b99161b3f859faa2f886898749c2ce6c373',
  '{sha256}443d3a02f6ba570c751fe9eb1135e894b6b113f0eb0b4cb0527298bb3509ade291eca9e6f4db05dc',
  '{MD5}{TYf3xL3ULGDUBBnVnHWwdHHtu5dch0UWR4rmoU/Lz2I=}c100678215be8ee323fe5c05530e6cd9',
  '{SHA-1}{zP7+luI/nZ9/KW2/jq+WhnVi+HDq6OAseUEFXZXR95I=}cb37a9412581dc437b3eae780631d23a41b5fc91',
  '{SHA-256}{MJdt7ZkQgLxM5u5IeFc0KGnp2Osw9VZZeZEIrLehmrY=}' +
    '1e3f6c5e350f8e5bbb0ff1e2c9cdde4957cc50499faa7d78912ca3ac2336b342',
  '{ldap}{SSHA}kwaBvQZpfbY14lZf0rq2uHC53nkG2D3KmJKJEA==',
  '{SHA-256}{/ZqmLu9QS6qF1b915GtPB02zbSCv/LMWu7Ce50gtVNs=}hJLv5in9eMNh10zQb0xnwCVmVZIDIUQqbn+IbpdC8uA=',
  '{pbkdf2@SpringSecurity_v5_8}nLVmfM+EBwMwuQer873+eTfp3IP2ViYMCGXmBdFB46q15UUeFf3t0+SNJ4kjP01Q',
  '{ldap}{sha}EnQHs+vTFu6B0QeJAv7VDVy2h6M='
]

const md5 = createHash('md5').update(PASSWORD).digest('hex')
const ssha = FROM_SPRING.find((hash) => hash.includes('{SSHA}'))

t.test('the weak ones warn once between them, and PBKDF2 does not', async (t) => {
  const warnings = collectWarnings(t, 'FST_SERVLET_WEAK_PASSWORD_HASH')

  await verifyPassword(PASSWORD, FROM_SPRING[0])
  t.equal((await warnings()).length, 0)

  for (const hash of [`{MD5}${md5}`, `{MD5}${md5}`, ssha]) await verifyPassword(PASSWORD, hash)
  t.equal((await warnings()).length, 1)
})

t.test('each takes its password and no other', async (t) => {
  const variants = [
    FROM_SPRING[1].replace('@SpringSecurity_v5_8', ''),
    `{MD5}${md5}`,
    `{MD5}${md5.toUpperCase()}`,
    ssha.replace('{ldap}', ''),
    `{ldap}${PASSWORD}`
  ]

  for (const hash of [...FROM_SPRING, ...variants]) {
    const verdicts = await Promise.all([PASSWORD, 'grün 🌷 43', hash].map((typed) => verifyPassword(typed, hash)))

    t.same(verdicts, [true, false, false], hash.slice(0, 30))
  }
})

t.test('one that is cut short, too long or of another kind is unknown', async (t) => {
  const inHex = FROM_SPRING.filter((hash) => /\}[0-9a-f]+$/.test(hash))
  const damaged = [
    ...inHex.flatMap((hash) => [hash.slice(0, -2), `${hash}0`, hash.replace(/[0-9a-f]+$/, '')]),
    `{MD4}${md5}`,
    md5,
    '{SSHA}',
    '{SSHA}AAAA',
    ssha.replace('SSHA', 'SHA'),
    '{ldap}{CRYPT}abc'
  ]

  for (const hash of damaged) await t.rejects(verifyPassword(PASSWORD, hash), { code: 'FST_SERVLET_UNKNOWN_HASH' })
})

async function signingIn (t, users) {
  const app = await build(t, { users, throttle: false, security: { authenticators: [basic()] } })
  app.get('/', ok)
  return (name, password) => status(app, '/', withPassword(name, password))
}

t.test('each is replaced at sign-in, and only with the right password', async (t) => {
  for (const hash of FROM_SPRING.slice(0, 7)) {
    const account = { name: 'ann', password: hash }
    const updatePassword = (_name, password) => Object.assign(account, { password })
    const signIn = await signingIn(t, { findByName: () => ({ ...account }), updatePassword })

    t.same([await signIn('ann', 'wrong'), account.password], [401, hash])
    t.equal(await signIn('ann', PASSWORD), 200)
    t.match(account.password, /^\$scrypt\$v=1\$/)
  }
})

t.test('a weak hash costs what an unknown name costs, and does not make that cheap', async (t) => {
  const signIn = await signingIn(t, { findByName: (name) => name === 'ann' ? { name, password: ssha } : null })
  let hashes = 0
  const hook = createHook({ init (_id, type) { if (type === 'SCRYPTREQUEST') hashes++ } }).enable()
  t.teardown(() => hook.disable())

  await signIn('ann', 'wrong')
  t.equal(hashes, 1)
  await signIn('nobody', 'wrong')
  t.equal(hashes, 2)
})

t.test('none of them reaches the principal, under any name', async (t) => {
  const app = await build(t, { session: true })
  app.get('/', async (request) => request.principal)

  const response = await injectAs(app, { name: 'ann', ...FROM_SPRING }, '/')

  t.same(response.json(), { name: 'ann' })
})
