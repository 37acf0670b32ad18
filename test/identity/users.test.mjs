import { hashSync as bcrypt } from '@node-rs/bcrypt'
import t from 'tap'
import { basic, formLogin, memoryStore } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { build, ok, open, secret, sign, status, withPassword, withToken } from '../support/app.mjs'
import { spyOn, wrapStore } from '../support/sessions.mjs'

const hash = bcrypt('pw', 4)

async function site (t, row, store = memoryStore()) {
  const app = await build(t, {
    session: { store },
    jwt: { secret },
    users: { findByName: () => row },
    security: { authenticators: [formLogin(), basic()] }
  })
  app.get('/in', open, (request) => request.login(row).then(ok))
  app.get('/seen', async (request) => ({ principal: request.principal, user: await request.currentUser() }))
  return { app, client: testClient(app) }
}

t.test("Spring's flags close an account by every way in", async (t) => {
  const flags = ['accountNonLocked', 'accountNonExpired', 'credentialsNonExpired']
  const columns = ['account_non_locked', 'account_non_expired', 'credentials_non_expired']
  const falseValues = [false, 0, '0', Buffer.of(0)]
  const closed = [...flags, ...columns].flatMap((flag) => falseValues.map((value) => ({ [flag]: value })))
  const usable = [Object.fromEntries([...flags, ...columns].map((flag) => [flag, 1])), { account_non_locked: 'Y' }]
  for (const fields of [...closed, { accountNonLocked: 'N' }, ...usable]) {
    const row = { name: 'ann', password: hash, ...fields }
    const { app } = await site(t, row)
    const expected = usable.includes(fields) ? 200 : 401

    const byToken = await app.servlet.tokens.issue(row).then(() => 200, ({ statusCode }) => statusCode)
    const byPassword = await status(app, '/seen', withPassword('ann', 'pw'))
    const byLogin = await status(app, '/in')

    t.same([byPassword, byLogin, byToken], [expected, expected, expected], JSON.stringify(fields))
  }
})

t.test('the password hash reaches neither the principal, the current user nor the store, under any name', async (t) => {
  class Entity {
    get password () { return hash }
    toJSON () { return { name: 'ann', secret: hash } }
    name = 'ann'
  }
  const rows = {
    copied: { name: 'ann', password: hash, encrypted_password: hash },
    labelled: { name: 'ann', password: `{bcrypt}${hash}`, pwd: hash },
    nested: { name: 'ann', password: hash, credentials: [{ type: 'password', value: hash }], claims: { h: hash } },
    'in a list': { name: 'ann', password: hash, history: ['x', hash] },
    'in JSON text': { name: 'ann', password: hash, raw: JSON.stringify({ hash }) },
    'as bytes': { name: 'ann', password: hash, blob: Buffer.from(hash) },
    "another's": { name: 'ann', password: bcrypt('pw', 4), manager: { encrypted_password: hash } },
    'never copied to password': { name: 'ann', digest: hash },
    'behind a getter': new Entity()
  }
  for (const [name, row] of Object.entries(rows)) {
    const { store, calls } = spyOn(memoryStore())
    const { client } = await site(t, row, store)
    await client.get('/in')

    const { statusCode, body } = await client.get('/seen')

    const everything = body + JSON.stringify(calls)
    t.equal(statusCode, 200, name)
    t.notOk(everything.includes(hash), name)
    t.notOk(everything.includes('Buffer'), name)
  }
})

t.test("other frameworks' hashes are known by their form, and Devise's column by its name", async (t) => {
  const tail = 'c2FsdHNhbHRzYWx0$aGFzaGhhc2hoYXNoaGFzaA'
  const hashes = [
    `pbkdf2:sha256:600000$${tail}`,
    `pbkdf2_sha256$600000$${tail}`,
    `argon2$argon2id$v=19$m=1,t=2,p=8$${tail}`,
    `${hash}   `
  ]
  const { client } = await site(t, { name: 'ann', encrypted_password: 'f'.repeat(40), hashes })
  await client.get('/in')
  t.same((await client.get('/seen')).json().principal, { name: 'ann', hashes: [] })
})

t.test('fields that only resemble the password stay', async (t) => {
  const rows = [
    { name: 'admin', password: '{noop}admin', username: 'admin' },
    { name: 'ann', password: '{noop}STAFF', roles: ['STAFF'] },
    { name: 'ann', password: '', note: '' },
    { name: 'ann', password: hash, pinDigest: bcrypt('1234', 4), passwordChangedAt: '2026-01-01', price: '$2a$' }
  ]
  for (const row of rows) {
    const { client } = await site(t, row)
    await client.get('/in')
    const { password, ...fields } = row
    t.same((await client.get('/seen')).json().user, fields)
  }
})

t.test('a hash that an earlier version left in a session is not shown', async (t) => {
  // In a replacement, '$$' stands for one '$'.
  const escapedHash = hash.replaceAll('$', '$$$$')
  const taint = (json) => json?.replace('"name":"ann"', `"name":"ann","encrypted_password":"${escapedHash}"`)
  const store = wrapStore(memoryStore(), (call, method, [key]) => {
    const fields = call()
    const isSession = method === 'read' && key.startsWith('session:')
    return isSession ? { ...fields, auth: taint(fields.auth), user: taint('{"name":"ann"}') } : fields
  })
  const { client } = await site(t, { name: 'ann' }, store)
  await client.get('/in')
  t.same((await client.get('/seen')).json(), { principal: { name: 'ann' }, user: { name: 'ann' } })
})

t.test('nor is one that it left deeper in the stored user, whose other fields stay as they were', async (t) => {
  const user = JSON.stringify({ name: 'ann', manager: { name: 'bob', encrypted_password: hash }, passes: ['x', hash] })
  const store = wrapStore(memoryStore(), (call, method, [key]) => {
    return method === 'read' && key.startsWith('session:') ? { ...call(), user } : call()
  })
  const { app, client } = await site(t, { name: 'ann' }, store)
  app.get('/changed', async (request) => Object.assign((await request.currentUser()).manager, { name: 'eve' }))
  await client.get('/in')
  t.same((await client.get('/seen')).json().user, { name: 'ann', manager: { name: 'bob' }, passes: ['x'] })
  t.same((await client.get('/changed')).json(), { name: 'eve' })
})

t.test("a token's principal shows no hash either", async (t) => {
  class Account {
    name = 'ann'
    digest = hash
  }
  const app = await build(t, { jwt: { secret, principal: () => new Account() } })
  app.get('/', async (request) => request.principal)

  const response = await app.inject({ url: '/', headers: withToken(await sign()) })

  t.same(response.json(), { name: 'ann' })
})
