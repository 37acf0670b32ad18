import { createHash } from 'node:crypto'
import { deflateRawSync } from 'node:zlib'
import t from 'tap'
import { formLogin, memoryStore } from 'fastify-servlet'
import { testClient } from 'fastify-servlet/testing'
import { build, html, open, users } from '../support/app.mjs'
import { spyOn } from '../support/sessions.mjs'

const PASSWORD = { username: 'ann', password: 'ann-pw' }

async function site (t, session = {}) {
  const { store, calls } = spyOn(memoryStore())
  const app = await build(t, { session: { store, ...session }, users, security: { authenticators: [formLogin()] } })
  return { app, calls, client: testClient(app) }
}

t.test('the wanted page costs the store nothing, and is used once', async (t) => {
  const noise = createHash('shake256', { outputLength: 2900 }).digest('base64url')
  const repetitive = `/orders?${'id=12345&'.repeat(450)}`
  const cases = [
    ['/orders?page=2', '/orders?page=2'],
    [repetitive, repetitive],
    [`/orders?q=${noise}`, '/orders'],
    [`/${noise}`, '/']
  ]
  for (const [wanted, expected] of cases) {
    const { client, calls } = await site(t)

    const { headers } = await client.get(wanted)
    t.same(calls, [])
    t.ok(String(headers['set-cookie']).length < 3200)

    const first = await client.post('/login', PASSWORD)
    const second = await client.post('/login', PASSWORD)
    t.equal(first.headers.location, expected)
    t.equal(second.headers.location, '/')
  }
})

t.test("its cookie has the session cookie's attributes", async (t) => {
  const cookie = { name: '__Host-id', sameSite: 'none', partitioned: true }
  const { app } = await site(t, { idleTimeout: 60_000, cookie })

  const { cookies } = await app.inject({ url: '/orders', headers: html })

  t.match(cookies, [
    { name: '__Host-id-return-to', secure: true, sameSite: 'None', partitioned: true, httpOnly: true, maxAge: 60 }
  ])
})

t.test('a planted cookie leads to no other site', async (t) => {
  const { app } = await site(t)
  const plain = ['//evil.example', 'https://evil.example', '/\\evil.example', '/a\r\nx: y', '/\t/evil.example']
  const values = [
    ...plain.map((url) => `v1.${Buffer.from(url).toString('base64url')}`),
    `v1z.${deflateRawSync(`/${'a'.repeat(1e6)}`).toString('base64url')}`,
    'v1z.junk',
    '/page'
  ]
  for (const value of values) {
    const cookies = { 'return-to': value }
    const response = await app.inject({ method: 'POST', url: '/login', payload: PASSWORD, cookies })
    t.equal(response.json().redirect, '/')
  }
})

t.test('a page that an earlier version noted in the session is honoured', async (t) => {
  const { app, client } = await site(t)
  app.get('/note', open, async (request) => {
    const session = await request.getSession()
    session.set('fastify-servlet.destination', '/wanted')
    return 'ok'
  })
  await client.get('/note')

  const signedIn = await client.post('/login', PASSWORD)

  t.equal(signedIn.headers.location, '/wanted')
})
